//! Prepares a query for an analysis, and finds what the index says about it before any tile is read.

use std::ops::Bound;

use super::builder::Query;
use super::filter::key_range;
use super::placement;
use super::stage::{Hit, Target};
use super::stats::Stats;
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::merge::ColumnOrigin;
use crate::model::widening::value_of_key;

/// The tiles of about this many points are looked at together.
const STEP_POINTS: u64 = 1 << 22;

impl Query {
    /// The query in the terms of its archive, so that running it many times places its regions only once.
    pub(crate) fn settled(&self, notes: &mut Vec<String>) -> Result<Self> {
        self.0.check()?;
        let placed = placement::placed(&self.0, notes)?;
        notes.extend(placed.miss());
        Ok(Self(placed))
    }

    /// Refuses a query that chooses among its matches, for work that is done in pieces.
    pub(crate) fn check_takes_all_matches(&self, work: &str) -> Result<()> {
        match self.0.is_thinned() || self.0.nearest.is_some() {
            true => {
                Err(Error::argument(format!("{work} cannot be combined with a level of detail or nearest")))
            }
            false => Ok(()),
        }
    }

    /// Leaves out the points whose value in a column lies from `low` to `high`.
    pub(crate) fn beyond(self, column: &str, [low, high]: [f64; 2]) -> Self {
        self.filter_ranges(column, vec![(Bound::Included(low.into()), Bound::Included(high.into()))], true)
    }

    fn for_each_hit(&self, mut take: impl FnMut(Target, &[Hit])) -> Result<()> {
        let (mut walk, mut hits) = (Walk::new(self.placed()?), Vec::new());
        loop {
            walk.next_hits(STEP_POINTS, &mut hits, &mut Stats::default())?;
            let Some(target) = walk.target().filter(|_| !hits.is_empty()) else { return Ok(()) };
            take(target, &hits);
        }
    }

    /// The number of tiles that running it will visit.
    pub(crate) fn tile_count(&self) -> Result<u64> {
        let mut count = 0;
        self.for_each_hit(|_, hits| count += hits.len() as u64).map(|()| count)
    }

    /// The least and greatest value of a column in the tiles that match as a whole. There is none
    /// unless those are most of the tiles, so that little is left to decode.
    pub(crate) fn indexed_range(&self, name: &str) -> Result<Option<[f64; 2]>> {
        let schema = self.archive().schema();
        let column = schema.require(name)?;
        if schema.remainder_of(name).is_some() {
            return Ok(None);
        }
        let (mut range, mut known, mut all) = ([f64::INFINITY, f64::NEG_INFINITY], 0, 0);
        self.for_each_hit(|Target { part, file, layer, .. }, hits| {
            all += hits.len();
            let ColumnOrigin::Same(own) = part.conversion.origins[column] else { return };
            let (field, marker) = (&file.description.schema.fields()[own], schema.fields()[column].marker);
            let (first, last) = key_range(field, Bound::Unbounded, Bound::Unbounded).unwrap_or_default();
            // An end that is NaN or the no-data value hides the true one.
            let is_number = |key: u64| (first..=last).contains(&key) && Some(key) != marker;
            let ends = hits.iter().filter(|hit| hit.open == 0).map(|hit| layer.index.range(hit.tile, own));
            let ends =
                ends.filter(|&(least, most)| is_number(least) && is_number(most)).inspect(|_| known += 1);
            let keys = ends.reduce(|one, two| (one.0.min(two.0), one.1.max(two.1)));
            for key in keys.into_iter().flat_map(<[u64; 2]>::from) {
                let value = value_of_key(field.ty, key);
                // The other zero of a float is no-data too.
                if marker.is_none_or(|marker| value != value_of_key(field.ty, marker)) {
                    range = [range[0].min(field.to_world(value)), range[1].max(field.to_world(value))];
                }
            }
        })?;
        Ok((2 * known > all && range[0] <= range[1]).then_some(range))
    }
}
