//! The public way to describe and run a query.

use std::ops::{Bound, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::batches::Batches;
use super::cache::TileCache;
use super::filter::{Filter, Number};
use super::region::Region;
use super::request::Request;
use super::scan::Scan;
use super::stats::Stats;
use super::walk::Walk;
use super::{detail, placement};
use crate::archive::{Archive, Bounds, TileInfo};
use crate::error::Result;
use crate::model::{Batch, Length};

/// A description of some points of an archive. Every condition must hold.
///
/// Nothing is checked or read until it is run, which can be done any number of times.
#[derive(Clone, Debug)]
#[must_use = "a query does nothing until it is run"]
pub struct Query(pub(super) Arc<Request>);

/// The parts of a query that can make it cost much more than reading the tiles in its bounds.
#[cfg(feature = "server")]
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Demands {
    /// The vertices of all its polygons.
    pub vertices: usize,
    pub transforms: bool,
    pub nearest: Option<u64>,
    pub max_points: Option<u64>,
}

impl Archive {
    /// A query for all points and columns, to be narrowed.
    pub fn query(&self) -> Query {
        Query(Arc::new(Request::new(self.clone())))
    }

    /// All columns of the points in a region.
    pub fn get_region(&self, region: impl Into<Region>) -> Result<Batch> {
        self.query().within(region).collect()
    }

    /// All columns of the points in a region whose value in one column lies in a range.
    pub fn filter_attribute_region<N: Copy + Into<Number>>(
        &self,
        region: impl Into<Region>,
        column: &str,
        range: impl RangeBounds<N>,
    ) -> Result<Batch> {
        self.query().within(region).filter(column, range).collect()
    }
}

impl Query {
    fn with(mut self, change: impl FnOnce(&mut Request)) -> Self {
        change(Arc::make_mut(&mut self.0));
        self
    }

    /// The request in the terms of the archive.
    pub(super) fn placed(&self) -> Result<Arc<Request>> {
        placement::placed(&self.0, &mut Vec::new())
    }

    /// Keeps the points in a region: a [`Bounds`], or any other [`Region`].
    pub fn within(self, region: impl Into<Region>) -> Self {
        self.with(|request| request.regions.push(region.into()))
    }

    /// Takes the x and y of all regions, and of the position of [`Query::nearest`], to be in
    /// another CRS. See [`Region::in_crs`].
    #[cfg(feature = "formats")]
    pub fn region_crs(self, crs: &str) -> Self {
        self.with(|request| request.region_crs = Some(crs.into()))
    }

    /// Widens each region by all that lies within a distance of it: points become circles, lines
    /// become corridors, and polygons and boxes grow with round corners. A plain number is in the
    /// archive's unit, also for regions in another CRS.
    pub fn buffer(self, distance: impl Into<Length>) -> Self {
        self.with(|request| request.buffer = Some(distance.into()))
    }

    /// Keeps the points whose value in a column, scaled, lies in a range. NaN and the column's
    /// no-data value lie in none.
    pub fn filter<N: Copy + Into<Number>>(self, column: &str, range: impl RangeBounds<N>) -> Self {
        let end = |bound: Bound<&N>| bound.map(|&number| number.into());
        self.filter_ranges(column, vec![(end(range.start_bound()), end(range.end_bound()))], false)
    }

    /// Keeps the points whose value in a column is one of these.
    pub fn filter_values(self, column: &str, values: impl IntoIterator<Item = impl Into<Number>>) -> Self {
        self.filter_ranges(column, values.into_iter().map(|value| value.into().as_range()).collect(), false)
    }

    /// Keeps the points whose value in a column is none of these. A point without a value is left out too.
    pub fn exclude_values(self, column: &str, values: impl IntoIterator<Item = impl Into<Number>>) -> Self {
        self.filter_ranges(column, values.into_iter().map(|value| value.into().as_range()).collect(), true)
    }

    pub(super) fn filter_ranges(
        self,
        column: &str,
        ranges: Vec<(Bound<Number>, Bound<Number>)>,
        excludes: bool,
    ) -> Self {
        self.with(|request| request.filters.push(Filter { column: column.into(), ranges, excludes }))
    }

    /// Returns only these columns, in this order, and then any
    /// [remainders](crate::REMAINDER_COLUMNS) of the coordinates among them.
    pub fn columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.with(|request| request.columns = Some(names.into_iter().map(Into::into).collect()))
    }

    /// Keeps the `k` matches nearest to a position in 3D, and returns the nearest first. The
    /// distance is the true one, also in longitude and latitude, or if heights have a unit of their own.
    pub fn nearest(self, position: [f64; 3], k: usize) -> Self {
        self.with(|request| request.nearest = Some((position, k)))
    }

    /// Keeps one match in each cube with this side, in world units.
    ///
    /// Without filters, a large archive answers from an overview, at the cost of what it returns.
    /// A cube may then stay empty if one next to it is not.
    pub fn resolution(self, side: f64) -> Self {
        self.with(|request| (request.resolution, request.resolution_in_metres) = (Some(side), false))
    }

    /// Like [`Query::resolution`], with the side in metres whatever the unit of the coordinates.
    pub fn resolution_in_metres(self, side: f64) -> Self {
        self.with(|request| (request.resolution, request.resolution_in_metres) = (Some(side), true))
    }

    /// If more points match, keeps an evenly spread sample of at most this many. It comes from an
    /// overview if one has enough, and otherwise from one pass over the points.
    pub fn max_points(self, points: u64) -> Self {
        self.with(|request| request.max_points = Some(points))
    }

    /// Lets a level of detail with filters use overviews too. That is as fast as without filters,
    /// but an overview was thinned without regard to them, so rare matches may be missing.
    /// [`Stats::filtered_overview`] says whether it did.
    pub fn filter_overviews(self) -> Self {
        self.with(|request| request.filter_overviews = true)
    }

    /// Lets an export to a format with one grid, such as LAS, round the coordinates of archives
    /// that have no exact common grid. A warning says by how much. Without it the export is refused.
    pub fn round_coordinates(self) -> Self {
        self.with(|request| request.round_coordinates = true)
    }

    /// Applies boxes to the coordinates as a data set shows them, without their remainders.
    #[cfg(feature = "formats")]
    pub(crate) fn on_shared_grid(self) -> Self {
        self.with(|request| request.on_shared_grid = true)
    }

    /// Lets a level of detail take coarse positions and colours from `octree` tiles, which is much
    /// faster than decoding their real points. There are then no other columns, and no filters.
    /// [`Stats::approximate`] says whether it did.
    pub fn approximate(self) -> Self {
        self.with(|request| request.approximate = true)
    }

    /// Returns the points as they are stored, even if the archive keeps the order of its sources.
    /// That is faster.
    pub fn any_order(self) -> Self {
        self.with(|request| request.any_order = true)
    }

    /// Takes decoded tiles from a cache, and leaves them there. Only a query with a region, or for
    /// nearest points, does so: one over a whole archive would only push out what others need.
    pub fn cache(self, cache: &TileCache) -> Self {
        self.with(|request| request.cache = Some(cache.clone()))
    }

    /// Decodes on this many threads. The default, zero, means one for each core. The result and
    /// its order do not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        self.with(|request| request.threads = threads)
    }

    /// Ends the query with [`ErrorKind::Cancelled`](crate::ErrorKind) soon after the flag is set.
    pub fn cancel_on(self, flag: Arc<AtomicBool>) -> Self {
        self.with(|request| request.cancel = Some(flag))
    }

    /// Starts the query. Its points come in batches, in bounded memory.
    pub fn batches(&self) -> Result<Batches> {
        Batches::new(self.placed()?)
    }

    /// Runs the query, and returns all of its points in one batch. If they do not fit the memory,
    /// the error is of the kind [`Io`](crate::ErrorKind::Io) with `OutOfMemory`.
    pub fn collect(&self) -> Result<Batch> {
        self.batches()?.collect_rest()
    }

    /// The number of points. Tiles that match as a whole are counted without being read.
    pub fn count(&self) -> Result<u64> {
        Ok(self.count_with_stats()?.points)
    }

    /// Counts as [`Query::count`] does, and says what that took.
    pub fn count_with_stats(&self) -> Result<Stats> {
        self.0.check()?;
        if self.0.is_thinned() || self.0.nearest.is_some() {
            let query = if self.0.approximate { self.clone() } else { self.clone().columns(["x"]) };
            let mut batches = query.any_order().batches()?;
            while batches.next_batch()?.is_some() {}
            return Ok(batches.stats());
        }
        let mut scan = Scan::counting(self.placed()?);
        let mut nothing = scan.empty_batch();
        while scan.append_next(&mut nothing)? {}
        Ok(scan.stats.with_skipped(&self.0.archive))
    }

    /// The tiles that the regions and filters cannot rule out. This reads only the index.
    pub fn tiles(&self) -> Result<Vec<TileInfo>> {
        self.0.check()?;
        let (mut walk, mut hits, mut tiles) = (Walk::new(self.placed()?), Vec::new(), Vec::new());
        loop {
            walk.next_hits(u64::MAX, &mut hits, &mut Stats::default())?;
            let Some(stage) = walk.stage.as_ref().filter(|_| !hits.is_empty()) else { return Ok(tiles) };
            let first_id = self.0.archive.parts()[..stage.part].iter().map(|part| part.info.tiles).sum();
            tiles.extend(hits.iter().map(|hit| TileInfo::new(&stage.file, first_id, hit.tile)));
        }
    }

    /// The archive that the query is of.
    pub fn archive(&self) -> &Archive {
        &self.0.archive
    }

    /// A box that holds every match. It is [`Bounds::ALL`] for a query without a region.
    pub fn bounds(&self) -> Result<Bounds> {
        Ok(self.placed()?.bounds())
    }

    /// What the user should be told about how the query is understood, such as that its region
    /// misses the archive. This reads nothing.
    pub fn notes(&self) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        let miss = placement::placed(&self.0, &mut notes)?.miss();
        notes.extend(miss);
        if self.0.filter_overviews && self.0.is_thinned() && !self.0.filters.is_empty() {
            notes.push(
                "where overviews stand in for the points, rare matches of the filters may be missing".into(),
            );
        }
        Ok(notes)
    }

    /// What the query asks for, for a caller that sets limits on it.
    #[cfg(feature = "server")]
    pub(crate) fn demands(&self) -> Demands {
        Demands {
            vertices: self.0.regions.iter().map(Region::vertices).sum(),
            transforms: self.0.region_crs.is_some(),
            nearest: self.0.nearest.map(|(_, k)| k as u64),
            max_points: self.0.max_points,
        }
    }

    /// Limits the memory for finding the points of [`Query::max_points`] in one pass.
    #[cfg(feature = "server")]
    pub(crate) fn sample_memory(self, bytes: usize) -> Self {
        self.with(|request| request.sample_bytes = bytes)
    }

    /// Refuses a query that is wrong, without running it.
    #[cfg(feature = "server")]
    pub(crate) fn check(&self) -> Result<()> {
        self.0.check().map(drop)
    }

    /// The numbers of the archives that hold a match, before any level of detail is applied.
    #[cfg(feature = "formats")]
    pub(crate) fn archives_with_matches(&self) -> Result<Vec<usize>> {
        let (request, mut numbers) = (self.placed()?, Vec::new());
        let meets = request.meeting();
        for (number, _) in request.archive.parts().iter().enumerate().filter(|(_, part)| meets(part)) {
            let mut scan = Scan::counting(request.clone());
            (scan.walk.parts, scan.walk.enough) = (number..number + 1, 0);
            let mut nothing = scan.empty_batch();
            while scan.stats.points == 0 && scan.append_next(&mut nothing)? {}
            numbers.extend((scan.stats.points > 0).then_some(number));
        }
        Ok(numbers)
    }

    /// Like [`Query::within`], for a box in the archive's own CRS whatever that of the other regions.
    #[cfg(feature = "formats")]
    pub(crate) fn narrowed_to(&self, bounds: Bounds) -> Result<Self> {
        Ok(Self(self.placed()?).with(|request| request.region_crs = None).within(bounds))
    }

    /// Whether an export may round coordinates.
    #[cfg(feature = "formats")]
    pub(crate) fn may_round(&self) -> bool {
        self.0.round_coordinates
    }

    /// The number of threads that was asked for, and the flag that cancels.
    #[cfg(feature = "formats")]
    pub(crate) fn settings(&self) -> (usize, Option<Arc<AtomicBool>>) {
        (self.0.threads, self.0.cancel.clone())
    }

    /// Whether the order of the result means something: that of the sources, or of distance.
    #[cfg(feature = "formats")]
    pub(crate) fn has_meaningful_order(&self) -> bool {
        self.0.nearest.is_some() || (self.0.restores_order() && !self.0.is_thinned())
    }

    /// Whether the query asks for all columns of all points, in the order that the archive keeps.
    #[cfg(feature = "formats")]
    pub(crate) fn is_everything(&self) -> bool {
        let Request { regions, filters, columns, nearest, any_order, .. } = &*self.0;
        regions.is_empty()
            && filters.is_empty()
            && columns.is_none()
            && nearest.is_none()
            && !any_order
            && !self.0.is_thinned()
    }

    /// A resolution that leaves about this many points, judged from every `stride`th tile.
    pub(crate) fn estimate_resolution(&self, points: u64, stride: usize) -> Result<f64> {
        detail::resolution_for(&self.0, points, stride, &mut Stats::default())
    }
}
