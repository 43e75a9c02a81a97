//! Overviews: thinned copies of a large archive's points, each with its own tree.

use std::borrow::Cow;

use super::layer::write_layer;
use super::options::BuildLimits;
use super::staging::Staging;
use crate::archive::Archive;
use crate::codec::Roles;
use crate::container::{ArchiveWriter, Description};
use crate::error::Result;
use crate::model::Grid;
use crate::query::Query;

/// A smaller archive is thinned about as fast as it is read, and gets none.
pub(super) const MIN_POINTS: u64 = 4_000_000;
/// The finest overview has at most one point in this many.
pub(super) const THINNING: u64 = 100;
/// An overview with no more points than this is the last.
pub(super) const COARSEST_POINTS: u64 = 8192;
/// All overviews take at most this share of what the points do; the finest most of it.
const SHARE: f64 = 0.029;
const FINEST_SHARE: f64 = 0.021;
/// The first resolution is estimated from tiles with about `2^SAMPLE_BITS` points in all.
const SAMPLE_BITS: u32 = 20;
/// An overview that is too large is made again, this much coarser than should just fit.
pub(super) const RETRY_MARGIN: f64 = 1.1;
const MAX_RETRIES: usize = 3;
/// Each overview is twice as coarse as the one before, so this many span any grid.
pub(super) const MAX_OVERVIEWS: usize = 32;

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

    let stride = (points >> SAMPLE_BITS) as usize | 1;
    let mut resolution =
        read_back(writer, description, &settings)?.estimate_resolution(points / THINNING, stride)?;
    let (mut room, mut attempts) = (SHARE * bytes as f64, 0);
    while resolution.is_finite() && attempts < MAX_RETRIES && description.overviews.len() < MAX_OVERVIEWS {
        let staging =
            stage(read_back(writer, description, &settings)?.resolution(resolution), description, &settings)?;
        let kept = staging.points;
        let size = write_layer(writer, staging, &roles, grid)? as f64;
        let allowed = if description.overviews.is_empty() { FINEST_SHARE * bytes as f64 } else { room };
        if size > allowed {
            writer.drop_layer()?;
            resolution *= RETRY_MARGIN * (size / allowed).sqrt();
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

/// A query for all points of the layers written so far.
fn read_back(writer: &mut ArchiveWriter, description: &Description, settings: &BuildLimits) -> Result<Query> {
    let query =
        Archive::from_file(writer.read_back(description)?).query().any_order().threads(settings.threads);
    Ok(settings.options.cancel.iter().fold(query, |query, flag| query.cancel_on(flag.clone())))
}

/// Gathers the points of a query for a new layer.
fn stage(query: Query, description: &Description, settings: &BuildLimits) -> Result<Staging> {
    let mut staging = Staging::new(description.schema.clone(), settings.clone());
    let mut batches = query.batches()?;
    while let Some(batch) = batches.next_batch()? {
        staging.add(Cow::Borrowed(batch))?;
    }
    Ok(staging)
}
