//! k3pc, through its public API and with its defaults.

use std::path::Path;

use k3pc::{Archive, Bounds, BuildOptions, Codec, InputOptions, TileCache};
use k3pc_datasets::Region;

use super::names::{Contender, Kind};
use super::store::{Reader, Store};
use crate::error::Result;

pub fn build(input: &Path, path: &Path, contender: Contender) -> Result<()> {
    let mut options = BuildOptions::default();
    options.codec = match contender.kind {
        Kind::Auto => Codec::Auto,
        Kind::Scan => Codec::Scan,
        Kind::Octree => Codec::Octree,
        _ => Codec::Lepcc,
    };
    options.tile_points = contender.size.map(|points| points as usize);
    options.threads = 1;
    k3pc::build(&[input], path, &InputOptions::default(), &options)?;
    Ok(())
}

/// Enough for all tiles of the surveys in the published comparison.
const CACHE_BYTES: usize = 256 << 20;

pub fn open(path: &Path, has_cache: bool) -> Result<Box<dyn Store>> {
    Ok(Box::new(OpenArchive {
        archive: Archive::open(path)?,
        cache: has_cache.then(|| TileCache::new(CACHE_BYTES)),
    }))
}

struct OpenArchive {
    archive: Archive,
    cache: Option<TileCache>,
}

impl Store for OpenArchive {
    fn reader(&self) -> Result<Reader<'_>> {
        Ok(Box::new(|request, answer| {
            let mut query = self.archive.query().threads(1);
            if let Some(cache) = &self.cache {
                query = query.cache(cache);
            }
            if request.region != Region::ALL {
                query = query.within(world_bounds(&self.archive, &request.region));
            }
            if let Some(filter) = request.filter {
                query = query.filter(filter.attribute.name(), filter.low..=filter.high);
            }
            if request.coordinates_only {
                query = query.columns(["x", "y", "z"]);
            }
            let mut batches = query.batches()?;
            while let Some(batch) = batches.next_batch()? {
                answer.take_columns(batch.columns());
            }
            Ok(())
        }))
    }
}

/// The box in the units of the CRS, as a user gives it.
fn world_bounds(archive: &Archive, region: &Region) -> Bounds {
    let to_world = |corner: [i32; 3]| {
        [0, 1, 2].map(|axis| match corner[axis] {
            i32::MIN => f64::NEG_INFINITY,
            i32::MAX => f64::INFINITY,
            steps => archive.schema().fields()[axis].to_world(steps.into()),
        })
    };
    Bounds::new(to_world(region.min), to_world(region.max))
}
