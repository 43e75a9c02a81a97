//! Overviews: thinned copies of a large archive's points, each with its own tree.

use super::layer::write_layer;
use super::options::BuildLimits;
use super::staging::Staging;
use crate::archive::Archive;
use crate::codec::Roles;
use crate::container::{ArchiveWriter, Description};
use crate::error::Result;
use crate::model::Grid;

/// A smaller archive is thinned about as fast as it is read, and gets none.
const MIN_POINTS: u64 = 4_000_000;
/// The finest overview has at most one point in this many, and the coarsest about this many points.
const THINNING: u64 = 100;
const COARSEST_POINTS: u64 = 8192;
/// All overviews take at most this share of what the points do; the finest most of it.
const SHARE: f64 = 0.029;
const FINEST_SHARE: f64 = 0.021;

/// Adds overviews to an archive whose points take `bytes`, and notes them in its description.
pub(super) fn write_overviews(
    writer: &mut ArchiveWriter,
    description: &mut Description,
    grid: &Grid,
    settings: &BuildLimits,
    points: u64,
    bytes: u64,
) -> Result<()> {
    if points < MIN_POINTS {
        return Ok(());
    }
    let mut settings = settings.clone();
    settings.options.progress = None;
    // Half of the memory is left for the query that thins the points.
    settings.capacity = (settings.capacity / 2).max(settings.leaf_points);
    settings.options.codec = settings.options.codec.for_overviews();
    let roles = Roles::new(&description.schema, false);
    let query = |writer: &mut ArchiveWriter, description: &Description| -> Result<_> {
        let query =
            Archive::from_file(writer.read_back(description)?).query().any_order().threads(settings.threads);
        Ok(settings.options.cancel.iter().fold(query, |query, flag| query.cancel_on(flag.clone())))
    };

    let stride = (points >> 20) as usize | 1;
    let mut resolution = query(writer, description)?.estimate_resolution(points / THINNING, stride)?;
    let (mut room, mut attempts) = (SHARE * bytes as f64, 0);
    while resolution.is_finite() && attempts < 3 && description.overviews.len() < 32 {
        let mut staging = Staging::new(description.schema.clone(), settings.clone());
        let mut batches = query(writer, description)?.resolution(resolution).batches()?;
        while let Some(batch) = batches.next_batch()? {
            staging.add(batch)?;
        }
        drop(batches);
        let kept = staging.points;
        let size = write_layer(writer, staging, &roles, grid)? as f64;
        let allowed = if description.overviews.is_empty() { FINEST_SHARE * bytes as f64 } else { room };
        if size > allowed {
            writer.drop_layer()?;
            resolution *= 1.1 * (size / allowed).sqrt();
            attempts += 1;
            continue;
        }
        description.overviews.push(resolution);
        if kept <= COARSEST_POINTS {
            break;
        }
        (room, resolution) = (room - size, 2.0 * resolution);
    }
    Ok(())
}
