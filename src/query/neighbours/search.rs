//! Finds the nearest points for groups of positions, and joins what the groups have found.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use super::branches::{Branch, Branches, Leaf};
use super::kd_tree::{self, KdPoint, gaps, squared};
use crate::error::{Error, Result};
use crate::model::{Batch, Schema};
use crate::query::builder::Query;
use crate::query::distance::MAX_MAGNITUDE;
use crate::query::projection::schema_of;
use crate::query::room;
use crate::query::stats::Stats;

/// A group has the positions for about this many points.
const GROUP_POINTS: usize = 1 << 14;
const MAX_GROUP_POSITIONS: usize = 1024;
/// A search for one position seldom reaches more branches than this.
const USUAL_BRANCHES: usize = 64;
/// A group copies its points out of their leaves when it holds this many, so that those can be dropped.
const HELD_LEAVES: usize = 32;

/// The bits of a squared distance, which sort as the distances do.
type Distance = u64;
/// A match: its distance, the id of its leaf, its row there, and the place of the leaf among those held.
type Candidate = (Distance, (usize, usize), u32, usize);

/// The nearest points of some positions, in no order.
pub(crate) struct Found {
    points: Batch,
    /// For each point, the number of its position, its rank there, and its distance.
    labels: Vec<(u32, u32, f64)>,
}

/// A leaf, and those of its rows that are to be copied, with their labels.
struct Held {
    leaf: Arc<Leaf>,
    rows: Vec<u32>,
    labels: Vec<(u32, u32, f64)>,
}

pub(crate) struct NeighbourSearch<'a> {
    branches: Branches<'a>,
    schema: Arc<Schema>,
    /// In an order that keeps near ones together.
    positions: Vec<KdPoint>,
    k: usize,
}

impl<'a> NeighbourSearch<'a> {
    /// The query must come from [`Query::settled`]. `memory` bounds the decoded tiles that are kept.
    pub fn new(query: &'a Query, positions: &[[f64; 3]], k: usize, memory: usize) -> Result<Self> {
        let columns = query.0.check()?;
        if let Some(number) =
            positions.iter().position(|position| !position.iter().all(|value| value.abs() < MAX_MAGNITUDE))
        {
            return Err(Error::argument(format!("position {number} is not finite")));
        }
        let k = k.min(query.archive().info().points.try_into().unwrap_or(usize::MAX));
        let points = positions.len().saturating_mul(k.max(1));
        if u32::try_from(points).is_err() {
            return Err(Error::limit(format!("one call finds at most {} nearest points", u32::MAX)));
        }
        let schema = schema_of(query.archive().schema(), &columns);
        // The result is held twice while it is put in order, so see first that it fits.
        room::hold_all(&mut Batch::empty(schema.clone()), 2 * points, 0)?;
        let branches = Branches::new(&query.0, columns, memory);
        let point =
            |(position, number): (&[f64; 3], u32)| KdPoint::new(branches.ruler.embed(*position), number);
        let mut positions: Vec<KdPoint> = positions.iter().zip(0..).map(point).collect();
        let corners = kd_tree::corners_of(&positions);
        kd_tree::arrange(&mut positions, corners);
        Ok(Self { branches, schema, positions, k })
    }

    /// The ranges of positions to give to [`NeighbourSearch::find`].
    pub fn groups(&self) -> Vec<Range<usize>> {
        let (size, count) =
            ((GROUP_POINTS / self.k.max(1)).clamp(1, MAX_GROUP_POSITIONS), self.positions.len());
        (0..count).step_by(size).map(|start| start..count.min(start + size)).collect()
    }

    pub fn find(&self, group: Range<usize>) -> Result<Found> {
        let mut found = Found { points: Batch::empty(self.schema.clone()), labels: Vec::new() };
        let (mut held, mut best) = (Vec::new(), BinaryHeap::new());
        for position in self.positions[group].iter().filter(|_| self.k > 0) {
            self.search(position.place, &mut held, &mut best)?;
            let mut nearest_first = best.into_sorted_vec();
            for ((distance, _, row, slot), rank) in nearest_first.drain(..).zip(0..) {
                held[slot].rows.push(row);
                held[slot].labels.push((position.number, rank, f64::from_bits(distance).sqrt()));
            }
            best = nearest_first.into();
            if held.len() >= HELD_LEAVES {
                found.copy_from(&mut held);
            }
        }
        found.copy_from(&mut held);
        Ok(found)
    }

    /// Opens branches in the order of their distance, until none can improve on `best`.
    fn search(&self, place: [f64; 3], held: &mut Vec<Held>, best: &mut BinaryHeap<Candidate>) -> Result<()> {
        let (mut reached, mut queue): (Vec<&Branch>, _) =
            (Vec::with_capacity(USUAL_BRANCHES), BinaryHeap::with_capacity(USUAL_BRANCHES));
        let (mut next, mut limit) = (&self.branches.roots[..], f64::INFINITY);
        loop {
            for branch in next {
                queue.push(Reverse((squared(gaps(branch.corners, place)).to_bits(), reached.len())));
                reached.push(branch);
            }
            let Some(Reverse((_, number))) = queue.pop().filter(|nearest| nearest.0.0 <= limit.to_bits())
            else {
                return Ok(());
            };
            let branch = reached[number];
            let Some(leaf) = self.branches.leaf(branch)? else {
                next = self.branches.children(branch)?;
                continue;
            };
            next = &[];
            let slot = held.iter().rposition(|own| own.leaf.id == leaf.id).unwrap_or(held.len());
            let mut is_used = false;
            let mut offer = |distance: f64, row: u32| {
                let candidate = (distance.to_bits(), leaf.id, row, slot);
                is_used = true;
                if best.len() < self.k {
                    best.push(candidate);
                } else if let Some(mut worst) = best.peek_mut().filter(|worst| candidate < **worst) {
                    *worst = candidate;
                }
                best.peek()
                    .filter(|_| best.len() == self.k)
                    .map_or(f64::INFINITY, |worst| f64::from_bits(worst.0))
            };
            kd_tree::search(&leaf.tree, place, gaps(branch.corners, place), &mut limit, &mut offer);
            if is_used && slot == held.len() {
                held.push(Held { leaf, rows: Vec::new(), labels: Vec::new() });
            }
        }
    }

    /// The points and distances of each position in turn, the nearest first, and the work of finding them.
    pub fn join(self, groups: Vec<Found>) -> (Batch, Vec<f64>, Stats) {
        let count: usize = groups.iter().map(|group| group.labels.len()).sum();
        let stats = Stats { points: count as u64, ..self.branches.stats() };
        drop(self.branches);
        // Every position has as many: all matches, if those are fewer than were asked for.
        let each = count / self.positions.len().max(1);
        let (mut all, mut order, mut distances) =
            (Batch::empty(self.schema), vec![0; count], vec![0.0; count]);
        all.reserve(count, count);
        for Found { points, labels } in groups {
            for ((position, rank, distance), row) in labels.into_iter().zip(all.len() as u32..) {
                let place = position as usize * each + rank as usize;
                (order[place], distances[place]) = (row, distance);
            }
            all.extend_range(&points, 0..points.len());
        }
        (all.take(&order), distances, stats)
    }
}

impl Found {
    fn copy_from(&mut self, held: &mut Vec<Held>) {
        for Held { leaf, rows, labels } in held.drain(..) {
            self.points.extend_rows(&leaf.points, &rows);
            self.labels.extend(labels);
        }
    }
}
