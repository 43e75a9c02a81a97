//! Building k³-lidar, level by level.

use std::cmp::Ordering;
use std::fmt;

use sucds::bit_vectors::BitVector;

use super::{K3Lidar, MAGIC, MAX_K, Value, last_level};
use crate::Error;
use crate::error::ensure;
use crate::succinct::{DacsBuilder, IndexWriter, TreeBuilder};

/// The parameters that Ladra et al. use.
const PAPER_K: usize = 2;
const PAPER_LEAF_POINTS: usize = 100;

/// Builds a [`K3Lidar`]: first the tree from the positions, and then one attribute at a time.
pub struct K3LidarBuilder {
    k: usize,
    min: [i32; 3],
    extent: u32,
    scale: [f64; 3],
    offset: [f64; 3],
    tree: TreeBuilder,
    /// The bitmap N: a one at the last point of each leaf.
    leaf_ends: BitVector,
    /// For each stored point, its index in the input.
    order: Vec<u32>,
    /// The name and type tag of each attribute.
    attributes: Vec<(String, u64)>,
    arrays: DacsBuilder,
}

#[derive(Clone, Copy)]
struct IndexedPoint {
    /// The position within the deepest cell that the point has been sorted into so far.
    local: [u32; 3],
    index: u32,
}

impl K3LidarBuilder {
    /// Starts with the paper's parameters: k = 2, and at most 100 points to a leaf.
    ///
    /// # Errors
    ///
    /// If there are 2³² points or more.
    pub fn new(positions: &[[i32; 3]]) -> Result<Self, Error> {
        Self::with_parameters(positions, PAPER_K, PAPER_LEAF_POINTS)
    }

    /// Starts a tree that cuts a cell into `k` parts on each axis while it has over `l` points.
    ///
    /// # Errors
    ///
    /// If `k` is not from 2 to 256, or there are 2³² points or more.
    pub fn with_parameters(positions: &[[i32; 3]], k: usize, l: usize) -> Result<Self, Error> {
        ensure!((2..=MAX_K).contains(&k), InvalidInput, "k is {k}, but must be from 2 to {MAX_K}");
        ensure!(
            u32::try_from(positions.len()).is_ok(),
            InvalidInput,
            "{} points are too many",
            positions.len()
        );
        let min = [0, 1, 2].map(|axis| positions.iter().map(|position| position[axis]).min().unwrap_or(0));
        let item = |(position, index): (&[i32; 3], u32)| IndexedPoint {
            local: [0, 1, 2].map(|axis| position[axis].abs_diff(min[axis])),
            index,
        };
        let items: Vec<IndexedPoint> = positions.iter().zip(0..).map(item).collect();
        let mut builder = Self {
            k,
            min,
            extent: items.iter().flat_map(|item| item.local).max().unwrap_or(0),
            scale: [1.0; 3],
            offset: [0.0; 3],
            tree: TreeBuilder::default(),
            leaf_ends: BitVector::from_bit(false, items.len()),
            order: Vec::with_capacity(items.len()),
            attributes: Vec::new(),
            arrays: DacsBuilder::default(),
        };
        for axis in builder.subdivide(items, l) {
            builder.arrays.push(axis.iter().map(|&local| local.into()));
        }
        Ok(builder)
    }

    /// Records that a coordinate `c` stands for `c * scale + offset`. Queries take the integers.
    pub fn set_grid(&mut self, scale: [f64; 3], offset: [f64; 3]) {
        (self.scale, self.offset) = (scale, offset);
    }

    /// Adds an attribute, with a value for each of the positions in their order.
    ///
    /// # Errors
    ///
    /// If the name is taken or the number of values is wrong.
    pub fn add_attribute<T: Value>(&mut self, name: &str, values: &[T]) -> Result<(), Error> {
        let points = self.order.len();
        ensure!(
            values.len() == points,
            InvalidInput,
            "{name:?} has {} values for {points} points",
            values.len()
        );
        ensure!(
            self.attributes.iter().all(|(taken, _)| taken != name),
            InvalidInput,
            "{name:?} is given twice"
        );
        let stored: Vec<T> = self.order.iter().map(|&index| values[index as usize]).collect();
        self.arrays.push(stored.iter().map(|value| value.key()));
        self.attributes.push((name.to_owned(), T::no_values().tag()));
        Ok(())
    }

    /// Returns the structure, in the form in which it is saved.
    pub fn finish(self) -> K3Lidar {
        let mut writer = IndexWriter::default();
        [MAGIC, self.k as u64, self.extent.into()].into_iter().for_each(|number| writer.number(number));
        for axis in 0..3 {
            writer.number(self.min[axis].cast_unsigned().into());
            writer.number(self.scale[axis].to_bits());
            writer.number(self.offset[axis].to_bits());
        }
        writer.number(self.attributes.len() as u64);
        for (name, tag) in &self.attributes {
            writer.text(name);
            writer.number(*tag);
        }
        self.tree.write(&mut writer);
        writer.bits(self.leaf_ends);
        self.arrays.write(&mut writer);
        K3Lidar::load(writer.finish()).expect("the builder writes a valid structure")
    }

    /// Fills the tree, N and the order, and returns the arrays X, Y and Z.
    fn subdivide(&mut self, mut items: Vec<IndexedPoint>, l: usize) -> [Vec<u32>; 3] {
        let mut coordinates: [Vec<u32>; 3] = Default::default();
        let (mut sorted, mut ends) = (items.clone(), vec![0; self.k.pow(3)]);
        let mut nodes = Vec::from_iter(Some(0..items.len()));
        for levels_below in (0..last_level(self.k, self.extent)).rev() {
            let (side, is_last) = ((self.k as u32).pow(levels_below), levels_below == 0);
            for node in std::mem::take(&mut nodes) {
                sort_into_slots(&items[node.clone()], &mut sorted[node.clone()], self.k, side, &mut ends);
                let mut start = node.start;
                for end in ends.iter().map(|end| node.start + end) {
                    let cell = &mut sorted[start..end];
                    if cell.len() > l && !is_last {
                        self.tree.push_inner();
                        nodes.push(start..end);
                    } else {
                        self.push_terminal(cell, is_last, &mut coordinates);
                    }
                    start = end;
                }
            }
            std::mem::swap(&mut items, &mut sorted);
        }
        coordinates
    }

    fn push_terminal(&mut self, cell: &mut [IndexedPoint], is_last: bool, coordinates: &mut [Vec<u32>; 3]) {
        self.tree.push_terminal(!cell.is_empty(), is_last);
        if cell.is_empty() {
            return;
        }
        if !is_last {
            cell.sort_by(|a, b| z_order(a.local, b.local));
            for (axis, values) in coordinates.iter_mut().enumerate() {
                values.extend(cell.iter().map(|item| item.local[axis]));
            }
        }
        self.order.extend(cell.iter().map(|item| item.index));
        self.leaf_ends.set_bit(self.order.len() - 1, true).expect("N has a bit for every point");
    }
}

/// A counting sort of a node's points into its slots of `side` positions, which leaves each slot's end
/// in `ends` and makes the positions local to the slots.
fn sort_into_slots(
    items: &[IndexedPoint],
    sorted: &mut [IndexedPoint],
    k: usize,
    side: u32,
    ends: &mut [usize],
) {
    let slot =
        |item: &IndexedPoint| item.local.iter().fold(0, |slot, local| slot * k + (local / side) as usize);
    ends.fill(0);
    items.iter().for_each(|item| ends[slot(item)] += 1);
    let mut start = 0;
    ends.iter_mut().for_each(|count| start += std::mem::replace(count, start));
    for item in items {
        let next = &mut ends[slot(item)];
        sorted[*next] = IndexedPoint { local: item.local.map(|local| local % side), index: item.index };
        *next += 1;
    }
}

/// Compares on the axis whose coordinates differ in the highest bit.
fn z_order(a: [u32; 3], b: [u32; 3]) -> Ordering {
    let axis = (0..3).min_by_key(|&axis| (a[axis] ^ b[axis]).leading_zeros()).unwrap_or(0);
    a[axis].cmp(&b[axis])
}

impl fmt::Debug for K3LidarBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("K3LidarBuilder")
            .field("k", &self.k)
            .field("points", &self.order.len())
            .finish_non_exhaustive()
    }
}
