//! Writing a tile index.

use std::collections::VecDeque;
use std::ops::Range;

use sucds::bit_vectors::BitVector;

use super::{ARITY, MAX_COLUMNS, MAX_LEVEL};
use crate::Error;
use crate::error::ensure;
use crate::succinct::{DacsBuilder, EliasFano, IndexWriter, TreeBuilder, push_varint, take_varint};

/// A cell of the k³-tree with k = 2.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cell {
    /// The depth, from 0 for the root to 21.
    pub level: u8,
    /// The way from the root in the low `3 * level` bits, the root's choice most significant. Each
    /// choice is `x | y << 1 | z << 2`.
    pub path: u64,
}

impl Cell {
    /// The paths of the cells of the deepest level that this cell covers.
    fn extent(self) -> Range<u64> {
        let shift = 3 * (MAX_LEVEL - self.level);
        self.path << shift..(self.path + 1) << shift
    }

    /// Which child of its ancestor at `level` leads to this cell.
    fn choice(self, level: u8) -> usize {
        (self.path >> (3 * (self.level - level - 1))) as usize % ARITY
    }
}

/// What the index records about one tile.
#[derive(Debug, Clone, Copy)]
pub struct TileEntry<'a> {
    /// The leaf that holds the tile.
    pub cell: Cell,
    /// The number of points.
    pub points: u32,
    /// The stored size.
    pub bytes: u64,
    /// The minimum and maximum of each column, as order-preserving keys.
    pub ranges: &'a [(u64, u64)],
    /// The classes present: class `c` is bit `c % 64` of word `c / 64`.
    pub classes: [u64; 4],
}

/// One number for each tile, kept as the difference from the last, which mostly takes a byte or two.
#[derive(Debug, Clone, Default)]
struct DeltaSeries {
    differences: Vec<u8>,
    last: u64,
}

impl DeltaSeries {
    fn push(&mut self, value: u64) {
        let difference = value.wrapping_sub(self.last) as i64;
        // Zigzag coding keeps small negative differences short.
        push_varint(&mut self.differences, (difference << 1 ^ difference >> 63) as u64);
        self.last = value;
    }

    /// The value of every tile, then of every branch, whose tiles' values `merge` combines.
    fn into_rows(self, branches: &[Range<usize>], merge: impl Fn(u64, u64) -> u64) -> Vec<u64> {
        let (mut rows, mut rest, mut value) = (Vec::new(), &self.differences[..], 0u64);
        while let Some(zigzag) = take_varint(&mut rest) {
            value = value.wrapping_add(zigzag >> 1 ^ (zigzag & 1).wrapping_neg());
            rows.push(value);
        }
        for tiles in branches {
            rows.push(rows[tiles.clone()].iter().copied().reduce(&merge).unwrap_or(0));
        }
        rows
    }
}

/// Collects tiles and writes the bytes that [`TileIndex::load`](super::TileIndex::load) reads.
#[derive(Debug, Clone)]
pub struct TileIndexBuilder {
    cells: Vec<Cell>,
    ends: Vec<u64>,
    points: DeltaSeries,
    classes: [DeltaSeries; 4],
    ranges: Vec<[DeltaSeries; 2]>,
}

impl TileIndexBuilder {
    /// Starts an index whose tiles each have `columns` ranges, at most 65,536.
    pub fn new(columns: usize) -> Self {
        Self {
            cells: Vec::new(),
            ends: Vec::new(),
            points: DeltaSeries::default(),
            classes: Default::default(),
            ranges: vec![Default::default(); columns],
        }
    }

    /// Adds the next tile in depth-first order. Consecutive tiles with one cell share a leaf.
    ///
    /// # Errors
    ///
    /// If the cell is malformed, out of order or overlaps an earlier one, or the ranges are not one
    /// to a column with the minimum first. The builder is then unchanged.
    pub fn push(&mut self, tile: TileEntry<'_>) -> Result<(), Error> {
        let (cell, columns) = (tile.cell, self.ranges.len());
        ensure!(columns <= MAX_COLUMNS, InvalidInput, "{columns} columns are more than {MAX_COLUMNS}");
        ensure!(
            cell.level <= MAX_LEVEL && cell.path >> (3 * cell.level) == 0,
            InvalidInput,
            "{cell:?} is not a cell of the tree"
        );
        if let Some(&last) = self.cells.last() {
            let in_order = last == cell || last.extent().end <= cell.extent().start;
            ensure!(in_order, InvalidInput, "{cell:?} does not follow {last:?} in depth-first order");
        }
        ensure!(
            tile.ranges.len() == columns,
            InvalidInput,
            "{} ranges for {columns} columns",
            tile.ranges.len()
        );
        for (column, (min, max)) in tile.ranges.iter().enumerate() {
            ensure!(min <= max, InvalidInput, "column {column} has minimum {min} above maximum {max}");
        }
        let end = self.ends.last().unwrap_or(&0).checked_add(tile.bytes);
        self.ends.push(end.ok_or_else(|| Error::InvalidInput("the tiles exceed 2^64 bytes".into()))?);
        self.cells.push(cell);
        self.points.push(tile.points.into());
        self.classes.iter_mut().zip(tile.classes).for_each(|(series, word)| series.push(word));
        for ([minima, maxima], &(min, max)) in self.ranges.iter_mut().zip(tile.ranges) {
            minima.push(min);
            maxima.push(max);
        }
        Ok(())
    }

    /// Returns the index, a multiple of 8 bytes long.
    pub fn finish(self) -> Vec<u8> {
        let TreeShape { tree, inner, leaves } = TreeShape::of(&self.cells);
        let nodes = inner.iter().cloned().chain(leaves.iter().map(|tiles| (tiles.clone(), tiles.len())));
        let is_branch = BitVector::from_bits(nodes.clone().map(|(_, children)| children > 1));
        let branches: Vec<_> = nodes.filter(|(_, children)| *children > 1).map(|(tiles, _)| tiles).collect();

        let mut writer = IndexWriter::default();
        writer.number(self.ranges.len() as u64);
        tree.write(&mut writer);
        writer.bits(is_branch);
        EliasFano::write(&self.ends, &mut writer);

        let mut arrays = DacsBuilder::default();
        arrays.push(leaves.iter().map(|tiles| tiles.start as u64));
        arrays.push(leaves.iter().map(|tiles| tiles.len() as u64));
        arrays.push(self.points.into_rows(&branches, |a, b| a + b).iter().copied());
        for word in self.classes {
            arrays.push(word.into_rows(&branches, |a, b| a | b).iter().copied());
        }
        for [minima, maxima] in self.ranges {
            let minima = minima.into_rows(&branches, u64::min);
            let maxima = maxima.into_rows(&branches, u64::max);
            arrays.push(minima.iter().copied());
            arrays.push(maxima.iter().zip(&minima).map(|(max, min)| max - min));
        }
        arrays.write(&mut writer);
        writer.finish()
    }
}

/// The tree over the tiles' cells, with its nodes in level order.
#[derive(Default)]
struct TreeShape {
    tree: TreeBuilder,
    /// The tiles below each inner node, and its number of children.
    inner: Vec<(Range<usize>, usize)>,
    /// The tiles of each leaf.
    leaves: Vec<Range<usize>>,
}

impl TreeShape {
    fn of(cells: &[Cell]) -> Self {
        let mut shape = Self::default();
        if cells.first().is_none_or(|cell| cell.level == 0) {
            shape.leaves.push(0..cells.len());
            return shape;
        }
        let mut queue = VecDeque::from([(0..cells.len(), 0)]);
        while let Some((tiles, level)) = queue.pop_front() {
            let (mut start, mut children) = (tiles.start, 0);
            for choice in 0..ARITY {
                let end =
                    start + cells[start..tiles.end].partition_point(|cell| cell.choice(level) <= choice);
                let occupied = start < end;
                if occupied && cells[start].level > level + 1 {
                    shape.tree.push_inner();
                    queue.push_back((start..end, level + 1));
                } else {
                    shape.tree.push_terminal(occupied, level + 1 == MAX_LEVEL);
                    shape.leaves.extend(occupied.then_some(start..end));
                }
                children += usize::from(occupied);
                start = end;
            }
            shape.inner.push((tiles, children));
        }
        shape
    }
}
