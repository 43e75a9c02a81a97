//! The shape of a k³-tree: the bitmaps T and H.
//!
//! Every inner node has k³ slots, and the slots lie in level order. T has a one for each slot that
//! is an inner node. H has a bit for every other slot: one for a leaf, zero for an empty cell. The
//! slots of the deepest possible level cannot be inner nodes, so T may end before them.

use sucds::bit_vectors::{BitVector, Rank9Sel, Select};

use super::{Bitmap, IndexReader, IndexWriter};
use crate::Error;
use crate::error::ensure;

/// A cell that is not empty. Inner nodes and leaves are each numbered in level order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TreeSlot {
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

    pub fn write(self, writer: &mut IndexWriter) {
        writer.bits(self.t);
        writer.bits(self.h);
    }
}

pub(crate) struct K3Tree {
    t: Rank9Sel,
    h: Rank9Sel,
    arity: usize,
}

impl K3Tree {
    /// Reads a tree with `arity` slots to a node and no leaf deeper than `max_depth`.
    pub fn read(reader: &mut IndexReader, arity: usize, max_depth: usize) -> Result<Self, Error> {
        let t = Rank9Sel::new(reader.bits("bitmap T")?);
        let h = Rank9Sel::new(reader.bits("bitmap H")?);
        let tree = Self { t, h, arity };
        let (inner, slots) = (tree.inner_nodes(), tree.t.num_ones() + tree.h.len());
        ensure!(
            inner.checked_mul(arity) == Some(slots) && tree.t.len() <= slots,
            Corrupt,
            "T and H hold {slots} slots for {inner} inner nodes"
        );
        let reached = tree.inner_above(max_depth);
        ensure!(reached >= inner, Corrupt, "the tree has nodes outside its {max_depth} levels");
        Ok(tree)
    }

    pub fn root(&self) -> TreeSlot {
        if self.inner_nodes() == 0 { TreeSlot::Leaf(0) } else { TreeSlot::Inner(0) }
    }

    pub fn inner_nodes(&self) -> usize {
        if self.t.is_empty() && self.h.is_empty() { 0 } else { self.t.num_ones() + 1 }
    }

    pub fn leaves(&self) -> usize {
        if self.inner_nodes() == 0 { 1 } else { self.h.num_ones() }
    }

    /// The number of leaves that are less deep than `depth`, which is at least 1.
    pub fn leaves_above(&self, depth: usize) -> usize {
        self.cursor(self.inner_above(depth - 1) * self.arity).leaves_seen
    }

    /// The cells of an inner node that are not empty.
    #[inline]
    pub fn children(&self, inner: usize) -> impl Iterator<Item = TreeSlot> {
        let mut cursor = self.cursor(inner * self.arity);
        (0..self.arity).filter_map(move |_| cursor.advance())
    }

    /// A cursor at a slot. The slots of inner node `i` start at `i * arity`.
    #[inline]
    pub fn cursor(&self, position: usize) -> SlotCursor<'_> {
        let inner_seen = self.inner_before(position);
        SlotCursor { tree: self, position, inner_seen, leaves_seen: self.h.rank(position - inner_seen) }
    }

    /// The position of a leaf's slot, then that of its parent, and so on up to a child of the root.
    pub fn ancestry(&self, leaf: usize) -> impl Iterator<Item = usize> {
        let in_h = self.h.select(leaf);
        let position = self.t.select0(in_h).unwrap_or(in_h + self.t.num_ones());
        std::iter::successors(Some(position), |position| {
            Some(self.t.select((position / self.arity).checked_sub(1)?))
        })
    }

    /// The number of inner nodes that are less deep than `depth`.
    fn inner_above(&self, depth: usize) -> usize {
        (0..depth).fold(0, |above, _| 1 + self.inner_before(above * self.arity))
    }

    /// The number of inner nodes in the slots before `position`.
    #[inline]
    fn inner_before(&self, position: usize) -> usize {
        self.t.rank(position.min(self.t.len()))
    }
}

/// Reads consecutive slots without a rank for each.
pub(crate) struct SlotCursor<'a> {
    tree: &'a K3Tree,
    position: usize,
    inner_seen: usize,
    leaves_seen: usize,
}

impl SlotCursor<'_> {
    #[inline]
    pub fn seek(&mut self, position: usize) {
        if position != self.position {
            *self = self.tree.cursor(position);
        }
    }

    /// Steps over a slot and returns it, unless it is empty.
    #[inline]
    pub fn advance(&mut self) -> Option<TreeSlot> {
        let (K3Tree { t, h, .. }, position) = (self.tree, self.position);
        self.position += 1;
        if position < t.len() && t.bit(position) {
            self.inner_seen += 1;
            Some(TreeSlot::Inner(self.inner_seen))
        } else if h.bit(position - self.inner_seen) {
            self.leaves_seen += 1;
            Some(TreeSlot::Leaf(self.leaves_seen - 1))
        } else {
            None
        }
    }
}
