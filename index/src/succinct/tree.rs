//! The shape of a k³-tree: the bitmaps T and H.
//!
//! Every inner node has k³ slots, and the slots lie in level order. T has a one for each slot that
//! is an inner node. H has a bit for every other slot: one for a leaf, zero for an empty cell. The
//! slots of the deepest possible level cannot be inner nodes, so T may end before them.

use sucds::bit_vectors::{BitVector, Rank9Sel};

use super::{Bitmap, Reader, Writer};
use crate::Error;
use crate::error::ensure;

/// A cell that is not empty. Inner nodes and leaves are each numbered in level order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    Inner(usize),
    Leaf(usize),
}

/// Takes the slots in level order. With no slot at all, the root is a leaf.
#[derive(Default)]
pub(crate) struct TreeBuilder {
    t: BitVector,
    h: BitVector,
}

impl TreeBuilder {
    pub fn push_inner(&mut self) {
        self.t.push_bit(true);
    }

    /// Adds a leaf or an empty cell, which T leaves out if it is on the `last_level`.
    pub fn push_terminal(&mut self, occupied: bool, last_level: bool) {
        if !last_level {
            self.t.push_bit(false);
        }
        self.h.push_bit(occupied);
    }

    pub fn write(self, writer: &mut Writer) {
        writer.bits(self.t);
        writer.bits(self.h);
    }
}

pub(crate) struct Tree {
    t: Rank9Sel,
    h: Rank9Sel,
    arity: usize,
}

impl Tree {
    /// Reads a tree with `arity` slots to a node and no leaf deeper than `max_depth`.
    pub fn read(reader: &mut Reader, arity: usize, max_depth: usize) -> Result<Self, Error> {
        let t = Rank9Sel::new(reader.bits("bitmap T")?);
        let h = Rank9Sel::new(reader.bits("bitmap H")?);
        let tree = Self { t, h, arity };
        let (inner, slots) = (tree.inner_nodes(), tree.t.num_ones() + tree.h.len());
        ensure!(
            inner.checked_mul(arity) == Some(slots) && tree.t.len() <= slots,
            Corrupt,
            "T and H hold {slots} slots for {inner} inner nodes"
        );
        let reached = (0..max_depth).fold(0, |above, _| 1 + tree.inner_before(above * arity));
        ensure!(reached >= inner, Corrupt, "the tree has nodes outside its {max_depth} levels");
        Ok(tree)
    }

    pub fn root(&self) -> Slot {
        if self.inner_nodes() == 0 { Slot::Leaf(0) } else { Slot::Inner(0) }
    }

    pub fn inner_nodes(&self) -> usize {
        if self.t.is_empty() && self.h.is_empty() { 0 } else { self.t.num_ones() + 1 }
    }

    pub fn leaves(&self) -> usize {
        if self.inner_nodes() == 0 { 1 } else { self.h.num_ones() }
    }

    /// The cells of an inner node that are not empty, each with its place among the node's slots.
    #[inline]
    pub fn children(&self, inner: usize) -> impl Iterator<Item = (usize, Slot)> {
        let first = inner * self.arity;
        let mut inner_seen = self.inner_before(first);
        let mut leaves_seen = self.h.rank(first - inner_seen);
        (0..self.arity).filter_map(move |place| {
            let position = first + place;
            if position < self.t.len() && self.t.bit(position) {
                inner_seen += 1;
                Some((place, Slot::Inner(inner_seen)))
            } else if self.h.bit(position - inner_seen) {
                leaves_seen += 1;
                Some((place, Slot::Leaf(leaves_seen - 1)))
            } else {
                None
            }
        })
    }

    /// The number of inner nodes in the slots before `position`.
    #[inline]
    fn inner_before(&self, position: usize) -> usize {
        self.t.rank(position.min(self.t.len()))
    }
}
