//! Finds the resolution at which a query returns about a given number of points, by trying some.
//!
//! That is for the few cases in which a [sample](super::sample) from one pass cannot be had.

use std::sync::Arc;

use super::distance::MAX_MAGNITUDE;
use super::lattice::cube_height;
use super::request::Request;
use super::scan::Scan;
use super::stats::Stats;
use super::thin::Thinned;
use super::walk::Walk;
use crate::error::Result;

/// A search stops at a count between this share of the most allowed, and the most.
const CLOSE_ENOUGH: f64 = 0.7;
const MAX_TRIALS: usize = 10;
/// The first trial is this much coarser than the estimate, and each is at least this share of the one before.
const FIRST_FACTOR: f64 = 1.5;
const LEAST_FACTOR: f64 = 0.125;

/// The points at a resolution, counted in every `stride`th tile. Counting stops past `enough`.
fn count_at(
    request: &Arc<Request>,
    resolution: f64,
    stride: usize,
    enough: u64,
    work: &mut Stats,
) -> Result<u64> {
    let mut scan = Scan::new(Walk::new(request.clone()), request.position_columns().collect());
    scan.stride = stride;
    let (mut batch, mut count) = (scan.empty_batch(), 0);
    let mut thinned = Thinned::new(scan, resolution)?;
    while count <= enough && thinned.append_next(&mut batch)? {
        count += (batch.len() * stride) as u64;
        batch.resize(0);
    }
    work.add(&Stats { points: 0, used_overview: false, approximate: false, ..thinned.scan.stats });
    Ok(count)
}

/// Whether more than `most` points match, found with as little decoding as will tell.
pub(super) fn exceeds(request: &Arc<Request>, most: u64, work: &mut Stats) -> Result<bool> {
    let mut scan = Scan::counting(request.clone());
    let mut nothing = scan.empty_batch();
    scan.walk.enough = most;
    while scan.stats.points <= most && scan.append_next(&mut nothing)? {}
    work.add(&Stats { points: 0, ..scan.stats.clone() });
    Ok(scan.stats.points > most)
}

/// A resolution, no finer than the request's own, that gives at most `most` points and if possible
/// nearly as many. With a `stride` above one that is only an estimate.
pub(super) fn resolution_for(
    request: &Arc<Request>,
    most: u64,
    stride: usize,
    work: &mut Stats,
) -> Result<f64> {
    let archive = &request.archive;
    let bounds = archive.bounds().map_or(request.bounds(), |bounds| bounds.intersection(request.bounds()));
    let mut size = bounds.size();
    size[2] /= cube_height(archive.schema());
    size.sort_by(f64::total_cmp);
    let finest = request.resolution.unwrap_or(archive.schema().fields()[0].scale / 4.0);
    let aim = most as f64 * (1.0 + CLOSE_ENOUGH) / 2.0;

    // Begin as if the points covered a plane, on the coarse side, where a trial costs least.
    let mut resolution =
        (size[2] * size[1] / aim).sqrt().max(size[2] / aim).max(finest).min(MAX_MAGNITUDE) * FIRST_FACTOR;
    let (mut too_fine, mut fitting) = (0.0_f64, f64::INFINITY);
    for trial in 0.. {
        let count = count_at(request, resolution, stride, most.saturating_mul(4), work)?;
        *(if count > most { &mut too_fine } else { &mut fitting }) = resolution;
        let good = count <= most && (count as f64 >= CLOSE_ENOUGH * most as f64 || resolution <= finest);
        if good || (fitting.is_finite() && trial >= MAX_TRIALS) {
            break;
        }
        // Points on either side of zero never share a cube, so fewer than eight may be out of reach.
        if !fitting.is_finite() && resolution > 4.0 * size[2].max(finest) {
            return Ok(resolution);
        }
        let guess = (resolution * (count.max(1) as f64 / aim).sqrt().max(LEAST_FACTOR)).max(finest);
        resolution = if too_fine < guess && guess < fitting { guess } else { (too_fine * fitting).sqrt() };
    }
    Ok(fitting)
}
