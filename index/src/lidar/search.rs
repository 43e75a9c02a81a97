//! Finding the leaves that a box meets.
//!
//! The paper walks depth first. Here the walk goes level by level, which is the order of storage: the
//! leaves come out sorted, so neighbours join into long runs, and a subtree inside the box takes no rank.

use std::fmt;
use std::ops::RangeInclusive;

use super::block::{PointBlock, PointTests};
use super::structure::first_point;
use super::values::key_range;
use super::{FIRST_ATTRIBUTE, K3Lidar, Points, Value};
use crate::Error;
use crate::succinct::{SlotCursor, TreeSlot};

/// A box, with an optional condition on one attribute.
#[derive(Debug, Clone, Copy)]
pub struct Query<'a> {
    min: [i32; 3],
    max: [i32; 3],
    /// The attribute's name and type tag, and the least and greatest key.
    filter: Option<(&'a str, u64, [u64; 2])>,
    with_attributes: bool,
}

impl<'a> Query<'a> {
    /// The points in a box that includes both corners.
    pub fn region(min: [i32; 3], max: [i32; 3]) -> Self {
        Self { min, max, filter: None, with_attributes: true }
    }

    /// Keeps only the points with an attribute in a range. It replaces an earlier filter.
    pub fn filter<T: Value>(self, attribute: &'a str, range: RangeInclusive<T>) -> Self {
        Self {
            filter: Some((attribute, T::no_values().tag(), key_range(*range.start(), *range.end()))),
            ..self
        }
    }

    /// Leaves the attributes out of the result.
    pub fn coordinates_only(self) -> Self {
        Self { with_attributes: false, ..self }
    }
}

impl K3Lidar {
    /// The points in a box that includes both corners: the paper's `getRegion`.
    pub fn get_region(&self, min: [i32; 3], max: [i32; 3]) -> Points {
        self.searcher().collect(&Query::region(min, max)).expect("only a filter can be wrong")
    }

    /// The points in a box with an attribute in a range: the paper's `filterAttributeRegion`.
    ///
    /// # Errors
    ///
    /// If no attribute has this name and the type `T`.
    pub fn filter_attribute_region<T: Value>(
        &self,
        min: [i32; 3],
        max: [i32; 3],
        attribute: &str,
        range: RangeInclusive<T>,
    ) -> Result<Points, Error> {
        self.searcher().collect(&Query::region(min, max).filter(attribute, range))
    }

    /// Working memory for a series of queries, which can also stream their results.
    pub fn searcher(&self) -> Searcher<'_> {
        Searcher::new(self)
    }
}

/// An inner node and the corner of its cell, measured from the root's.
type Inner = (usize, [u64; 3]);

/// Runs queries on a [`K3Lidar`], reusing its buffers from one to the next.
pub struct Searcher<'a> {
    lidar: &'a K3Lidar,
    level: Vec<Inner>,
    next_level: Vec<Inner>,
    block: PointBlock<'a>,
}

impl<'a> Searcher<'a> {
    fn new(lidar: &'a K3Lidar) -> Self {
        Self { lidar, level: Vec::new(), next_level: Vec::new(), block: PointBlock::new(lidar) }
    }

    /// Returns the whole answer.
    ///
    /// # Errors
    ///
    /// If no attribute has the filter's name and type.
    pub fn collect(&mut self, query: &Query<'_>) -> Result<Points, Error> {
        self.search(query, &mut |_| {})?;
        Ok(std::mem::take(&mut self.block.found))
    }

    /// Passes the answer to `take` a few thousand points at a time, so that it stays in the CPU's cache.
    ///
    /// # Errors
    ///
    /// If no attribute has the filter's name and type.
    pub fn for_each(&mut self, query: &Query<'_>, mut take: impl FnMut(&Points)) -> Result<(), Error> {
        const BATCH: usize = 2048;
        self.search(query, &mut |found| {
            if found.len() >= BATCH {
                take(found);
                found.clear();
            }
        })?;
        if !self.block.found.is_empty() {
            take(&self.block.found);
        }
        Ok(())
    }

    /// Adds the answer to the block's points, and calls `grown` whenever there may be more of them.
    fn search(&mut self, query: &Query<'_>, grown: &mut dyn FnMut(&mut Points)) -> Result<(), Error> {
        let lidar = self.lidar;
        let tests = PointTests { min: query.min, max: query.max, filter: self.resolve_filter(query)? };
        self.block.start(tests, query.with_attributes);
        let mut side = (lidar.k as u64).pow(lidar.last_level);
        let [low, high] = [query.min, query.max]
            .map(|corner| [0, 1, 2].map(|axis| i64::from(corner[axis]) - i64::from(lidar.min[axis])));
        if (0..3).any(|axis| low[axis].max(0) > high[axis].min(side as i64 - 1)) {
            return Ok(());
        }
        let [low, high] = [low, high].map(|corner| corner.map(|value| value.max(0) as u64));
        let mut walk = LevelWalk { lidar, low, high, cursor: lidar.tree.cursor(0), next_leaf: (0, 0) };
        self.level.clear();
        self.level.push((0, [0; 3]));
        while !self.level.is_empty() {
            side /= lidar.k as u64;
            for node in self.level.drain(..) {
                walk.visit(node, side, &mut self.next_level, &mut self.block, grown);
            }
            std::mem::swap(&mut self.level, &mut self.next_level);
        }
        self.block.flush(grown);
        Ok(())
    }

    /// The filter's array and keys.
    fn resolve_filter(&self, query: &Query<'_>) -> Result<Option<(usize, [u64; 2])>, Error> {
        let Some((name, tag, keys)) = query.filter else { return Ok(None) };
        match self.lidar.attribute_names().position(|known| known == name) {
            Some(index) if self.lidar.attributes[index].1.tag() == tag => {
                Ok(Some((FIRST_ATTRIBUTE + index, keys)))
            }
            Some(_) => {
                Err(Error::InvalidInput(format!("the range for {name:?} is not of that attribute's type")))
            }
            None => Err(Error::InvalidInput(format!("there is no attribute {name:?}"))),
        }
    }
}

struct LevelWalk<'a> {
    lidar: &'a K3Lidar,
    /// The box, measured from the root's corner.
    low: [u64; 3],
    high: [u64; 3],
    cursor: SlotCursor<'a>,
    /// The leaf after the last one met, and its first point.
    next_leaf: (usize, usize),
}

impl LevelWalk<'_> {
    /// Goes through those slots of an inner node that meet the box. Each has `side` positions on an axis.
    #[inline]
    fn visit(
        &mut self,
        (inner, corner): Inner,
        side: u64,
        next_level: &mut Vec<Inner>,
        block: &mut PointBlock<'_>,
        grown: &mut dyn FnMut(&mut Points),
    ) {
        let k = self.lidar.k;
        let slots_met = |axis: usize| {
            let (before, reach) =
                (self.low[axis].saturating_sub(corner[axis]), self.high[axis] - corner[axis]);
            let first = if before < side { 0 } else { (before / side) as usize };
            first..if reach >= side * (k as u64 - 1) { k } else { (reach / side) as usize + 1 }
        };
        let (xs, ys, zs) = (slots_met(0), slots_met(1), slots_met(2));
        for x in xs {
            for y in ys.clone() {
                self.cursor.seek(((inner * k + x) * k + y) * k + zs.start);
                for z in zs.clone() {
                    let Some(slot) = self.cursor.advance() else { continue };
                    let corner = [
                        corner[0] + x as u64 * side,
                        corner[1] + y as u64 * side,
                        corner[2] + z as u64 * side,
                    ];
                    match slot {
                        TreeSlot::Inner(child) => next_level.push((child, corner)),
                        TreeSlot::Leaf(leaf) => self.take_leaf(leaf, corner, side, block, grown),
                    }
                }
            }
        }
    }

    #[inline]
    fn take_leaf(
        &mut self,
        leaf: usize,
        corner: [u64; 3],
        side: u64,
        block: &mut PointBlock<'_>,
        grown: &mut dyn FnMut(&mut Points),
    ) {
        let ends = &self.lidar.leaf_ends;
        let start = if leaf == self.next_leaf.0 { self.next_leaf.1 } else { first_point(ends, leaf) };
        let end = ends.bit_vector().successor1(start).expect("N has a one for every leaf") + 1;
        self.next_leaf = (leaf + 1, end);
        let inside =
            (0..3).all(|axis| self.low[axis] <= corner[axis] && corner[axis] + side - 1 <= self.high[axis]);
        let origin = [0, 1, 2].map(|axis| self.lidar.min[axis].wrapping_add(corner[axis] as i32));
        block.push(start..end, origin, inside, grown);
    }
}

impl fmt::Debug for Searcher<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Searcher").field("lidar", self.lidar).finish_non_exhaustive()
    }
}
