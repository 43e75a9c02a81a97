//! A request's conditions in the terms of one archive file, and what they say of a node.

use std::ops::Bound;

use k3pc_index::Node;

use super::cache::TileCache;
use super::filter::{KeyRanges, intersect, key_range, range_reaching};
use super::request::Request;
use super::shape::{Shape, Verdict};
use crate::container::{ArchiveFile, Layer};
use crate::error::{Error, Result};
use crate::merge::{ColumnOrigin, shown_between};
use crate::model::{Column, Field, Value};

/// One bit for each test, and then each shape, that is not yet known to hold.
pub(super) type Open = u64;

/// The stored values of one column must lie in these ranges.
pub(super) struct Test {
    pub column: usize,
    pub ranges: KeyRanges,
    /// The same as a set, if this is the column of classes.
    classes: Option<[u64; 4]>,
}

pub(super) struct Plan {
    pub tests: Vec<Test>,
    pub shapes: Vec<Shape>,
    /// A tile whose codec can approximate may give one point for each cell of this many steps.
    pub cell_size: u64,
    pub cache: Option<TileCache>,
    /// Whether nothing can match, because the file lacks a filtered column and its fill value fails the filter.
    impossible: bool,
}

impl Plan {
    /// `number` is that of the file's [part](crate::Archive::part). `sequence` keeps only the points whose
    /// number in the order of their sources lies in that range.
    pub fn new(
        request: &Request,
        number: usize,
        file: &ArchiveFile,
        sequence: Option<(u64, u64)>,
    ) -> Result<Self> {
        let part = request.archive.part(number);
        let (schema, roles) = (&file.description.schema, &file.layers[0].roles);
        let shapes = request.regions.iter().filter_map(|region| region.shape(schema)).collect();
        let cache =
            request.cache.clone().filter(|_| !request.regions.is_empty() || request.nearest.is_some());
        let mut plan = Self { tests: Vec::new(), shapes, cell_size: 1, cache, impossible: false };
        let bounds = request.bounds();
        for axis in
            (0..3).filter(|&axis| bounds.min[axis] > f64::NEG_INFINITY || bounds.max[axis] < f64::INFINITY)
        {
            let own = stored_range(
                request,
                number,
                &schema.fields()[axis],
                axis,
                [bounds.min[axis], bounds.max[axis]],
            );
            plan.add(axis, own.into_iter().collect());
        }
        for filter in &request.filters {
            let shared = request.archive.schema().require(&filter.column)?;
            let shown = &request.archive.schema().fields()[shared];
            if request.archive.rounded_axes().iter().flatten().any(|axis| axis.remainder == shared) {
                return Err(Error::argument(format!(
                    "{:?} is not stored, and cannot be filtered",
                    filter.column
                )));
            }
            match &part.conversion.origins[shared] {
                ColumnOrigin::Same(axis @ 0..3) => {
                    plan.add(*axis, filter.key_ranges(&schema.fields()[*axis]))
                }
                ColumnOrigin::Same(own) => plan.add(*own, filter.key_ranges(shown)),
                ColumnOrigin::Changed(own, change) => {
                    plan.add(*own, filter.key_ranges_before(change, &schema.fields()[*own], shown)?);
                }
                ColumnOrigin::Filled(key) => {
                    plan.impossible |= intersect(&filter.key_ranges(shown), &[(*key, *key)]).is_empty();
                }
            }
        }
        if let (Some(column), Some(range)) = (roles.sequence, sequence) {
            plan.add(column, vec![range]);
        }
        for test in plan.tests.iter_mut().filter(|test| roles.class == Some(test.column)) {
            let classes: Vec<u8> =
                test.ranges.iter().flat_map(|&(low, high)| low as u8..=high as u8).collect();
            test.classes = Some(Column::from(classes).byte_set());
        }
        Ok(plan)
    }

    fn add(&mut self, column: usize, ranges: KeyRanges) {
        match self.tests.iter_mut().find(|test| test.column == column) {
            Some(test) => test.ranges = intersect(&test.ranges, &ranges),
            None => self.tests.push(Test { column, ranges, classes: None }),
        }
    }

    /// The root of a layer with all conditions open, unless nothing can match.
    pub fn root(&self, layer: &Layer) -> Option<(Node, Open)> {
        Some((
            layer.index.root().filter(|_| !self.impossible)?,
            (1 << (self.tests.len() + self.shapes.len())) - 1,
        ))
    }

    /// Of the conditions that were open at a node's parent, those that still are at the node; or
    /// `None` if no point below it can match.
    pub fn narrow(&self, layer: &Layer, node: Node, mut open: Open) -> Option<Open> {
        let mut left = open;
        while left != 0 {
            let condition = left.trailing_zeros() as usize;
            left &= left - 1;
            let verdict = match self.tests.get(condition) {
                Some(test) => test.verdict(layer, node),
                None => self.shapes[condition - self.tests.len()].verdict(layer.extent(node)),
            };
            match verdict {
                Verdict::NoneMatch => return None,
                Verdict::SomeMay => {}
                Verdict::AllMatch => open &= !(1 << condition),
            }
        }
        Some(open)
    }

    pub fn open_tests(&self, open: Open) -> impl Iterator<Item = &Test> + Clone {
        self.tests.iter().enumerate().filter(move |(at, _)| open >> at & 1 != 0).map(|(_, test)| test)
    }

    pub fn open_shapes(&self, open: Open) -> impl Iterator<Item = &Shape> {
        self.shapes
            .iter()
            .enumerate()
            .filter(move |(at, _)| open >> (self.tests.len() + at) & 1 != 0)
            .map(|(_, shape)| shape)
    }
}

/// The keys of a file's coordinates along an axis that lie between two ends. `own` is its field.
fn stored_range(
    request: &Request,
    number: usize,
    own: &Field,
    axis: usize,
    ends: [f64; 2],
) -> Option<(u64, u64)> {
    let (archive, [low, high]) = (&request.archive, ends);
    let range_in = |field: &Field, margin: f64| {
        key_range(field, Bound::Included((low + margin).into()), Bound::Included((high - margin).into()))
    };
    let shared = &archive.schema().fields()[axis];
    let (is_rounded, is_member) = (archive.rounded_axes()[axis].is_some(), number < archive.parts().len());
    if is_rounded && !request.on_shared_grid {
        // The index of an overview knows a position only to half a step.
        return range_in(own, if is_member { 0.0 } else { shared.scale / 2.0 });
    }
    // The box is snapped to the data set's grid, so that all its archives agree on where it ends.
    let (low, high) = range_in(shared, 0.0).map(|(low, high)| (i32::from_key(low), i32::from_key(high)))?;
    let (low, high) = match is_rounded && is_member {
        true => shown_between(own, shared, low, high)?,
        false => archive.part(number).conversion.regrids[axis].own_range(low, high)?,
    };
    Some((low.key(), high.key()))
}

impl Test {
    fn verdict(&self, layer: &Layer, node: Node) -> Verdict {
        let (some, all) = if let Some(wanted) = self.classes {
            let present = layer.index.classes(node);
            (
                (0..4).any(|word| present[word] & wanted[word] != 0),
                (0..4).all(|word| present[word] & !wanted[word] == 0),
            )
        } else {
            let (least, most) = layer.index.range(node, self.column);
            range_reaching(&self.ranges, least)
                .map_or((false, false), |(low, high)| (low <= most, low <= least && most <= high))
        };
        match (some, all) {
            (false, _) => Verdict::NoneMatch,
            (true, false) => Verdict::SomeMay,
            (true, true) => Verdict::AllMatch,
        }
    }
}
