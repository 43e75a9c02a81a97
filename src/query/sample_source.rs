//! Chooses what a query for at most so many points reads: the coarsest overview that has enough.

use std::sync::Arc;

use super::request::Request;
use super::sample::SampleSource;
use super::scan::Scan;
use super::stats::Stats;
use super::walk::Walk;
use crate::error::Result;

/// An overview will do if it has this share of the points allowed. The finest will do with less,
/// since the points themselves would cost a hundred times as much.
const ENOUGH: f64 = 0.7;
const ENOUGH_OF_THE_FINEST: f64 = 0.5;
/// Resolutions that differ by less than this factor are not both tried.
const DISTINCT: f64 = 1.4;
/// Under a filter, the finest overview is taken however few matches it has, if the alternative is to
/// read this many times the points allowed.
const TOO_COSTLY: u64 = 256;
/// The index is asked about this many points at a time.
const STEP_POINTS: u64 = 1 << 20;

/// What the index alone says about the number of matches.
pub(super) struct MatchBounds {
    pub at_least: u64,
    /// Counting stops once this passes a limit, so it is a bound only if it has not.
    pub at_most: u64,
}

impl MatchBounds {
    /// Walks until it is sure that more than `most` points match, or that finding out costs too much.
    pub fn of(request: &Arc<Request>, most: u64, work: &mut Stats) -> Result<Self> {
        let (mut walk, mut hits, mut stats) = (Walk::counting(request.clone()), Vec::new(), Stats::default());
        let (mut in_doubt, limit) = (0_u64, most.saturating_mul(TOO_COSTLY));
        walk.enough = most;
        while stats.points <= most && in_doubt <= limit {
            walk.next_hits(most.min(STEP_POINTS), &mut hits, &mut stats)?;
            let Some(target) = walk.target().filter(|_| !hits.is_empty()) else { break };
            in_doubt = hits
                .iter()
                .map(|hit| target.layer.index.points_in(hit.tile))
                .fold(in_doubt, u64::saturating_add);
        }
        work.nodes_visited += stats.nodes_visited;
        Ok(Self { at_least: stats.points, at_most: stats.points.saturating_add(in_doubt) })
    }
}

/// Only overviews are read here. What that takes is added to `work`.
pub(super) fn source_for(
    request: &Arc<Request>,
    most: u64,
    matches: MatchBounds,
    work: &mut Stats,
) -> Result<SampleSource> {
    let resolutions = resolutions_to_try(request)?;
    for (at, &resolution) in resolutions.iter().enumerate() {
        let mut scan = Scan::counting(request.clone());
        scan.walk.only_overviews = true;
        scan.walk.allow_overviews(resolution)?;
        let mut nothing = scan.empty_batch();
        while scan.append_next(&mut nothing)? {}
        work.add(&Stats { points: 0, used_overview: false, ..scan.stats.clone() });

        let (count, is_finest) = (scan.stats.points, at + 1 == resolutions.len());
        let share = if is_finest { ENOUGH_OF_THE_FINEST } else { ENOUGH };
        // If no more points match than are allowed, all of them must be returned.
        let has_enough = count > most || (matches.at_least > most && count as f64 >= share * most as f64);
        let is_last_resort =
            is_finest && !request.filters.is_empty() && matches.at_most > most.saturating_mul(TOO_COSTLY);
        let finest_met = scan.walk.resolutions_met.iter().copied().filter(|&met| met > 0.0).reduce(f64::min);
        if let Some(finest_met) = finest_met.filter(|_| has_enough || is_last_resort) {
            return Ok(SampleSource {
                overviews: Some(resolution),
                side: Some(finest_met.max(request.resolution.unwrap_or(0.0))),
                is_thinned: scan.walk.resolutions_met.len() == 1 && request.resolution.is_none(),
            });
        }
    }
    Ok(SampleSource { overviews: request.resolution, side: request.resolution, is_thinned: false })
}

/// The resolutions of the overviews that the request may use, the coarsest first.
fn resolutions_to_try(request: &Request) -> Result<Vec<f64>> {
    let coarsest = request.coarsest_overview(f64::INFINITY);
    if coarsest == 0.0 {
        return Ok(Vec::new());
    }
    let (archive, meets) = (&request.archive, request.meeting());
    let own = archive
        .parts()
        .iter()
        .filter(|part| meets(part))
        .flat_map(|part| part.info.overviews.iter().copied());
    let mut all: Vec<f64> =
        archive.overviews().map_or(Ok(Vec::new()), |overviews| overviews.resolutions())?;
    all.extend(own);
    all.retain(|&resolution| request.resolution.unwrap_or(0.0) <= resolution && resolution <= coarsest);
    all.sort_by(|one, two| two.total_cmp(one));
    all.dedup_by(|finer, coarser| *coarser < DISTINCT * *finer);
    Ok(all)
}
