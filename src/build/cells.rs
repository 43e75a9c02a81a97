//! The cells of the k³-tree: which one a point is in, and which are leaves.

use std::sync::atomic::{AtomicU64, Ordering};

use k3pc_index::Cell;

use crate::model::Extent;

/// The deepest level that the index can name.
const MAX_LEVEL: u32 = 21;
/// A histogram looks at most this many levels down, where its 8⁶ counts take 2 MiB.
const MAX_HISTOGRAM_DEPTH: u32 = 6;

/// Real land is neither flat nor evenly covered, so a histogram looks this many levels further down.
const SPARE_DEPTH: u32 = 3;

/// Moves each of six bits to every third position, for a Morton code.
#[inline(always)]
fn spread(bits: u32) -> u32 {
    let bits = (bits | bits << 8) & 0x0000_f00f;
    let bits = (bits | bits << 4) & 0x000c_30c3;
    (bits | bits << 2) & 0x0024_9249
}

/// The cell that holds all points.
#[derive(Clone, Copy)]
pub(super) struct RootCell {
    origin: [i32; 3],
    /// Its side along each axis is `2^bits` steps.
    bits: [u32; 3],
}

impl RootCell {
    /// Cells are `2^height_shift` times as high as wide, so that land is seldom cut by height.
    pub fn new(extent: Extent, height_shift: u32) -> Self {
        let [x, y, z] = extent.map(|[least, most]| 32 - most.abs_diff(least).leading_zeros());
        let bits = x.max(y).max(z.saturating_sub(height_shift));
        Self { origin: extent.map(|[least, _]| least), bits: [bits, bits, bits + height_shift] }
    }

    /// The levels that there are below a cell.
    pub fn levels_below(self, cell: Cell) -> u32 {
        self.bits[0].min(MAX_LEVEL) - u32::from(cell.level)
    }
}

/// The number of points in each cell some levels below one cell.
pub(super) struct CellHistogram {
    root: RootCell,
    cell: Cell,
    depth: u32,
    /// Several threads count at once.
    counts: Vec<AtomicU64>,
}

/// A cell that a histogram does not look into further.
#[derive(Clone, Copy)]
pub(super) struct CountedCell {
    pub cell: Cell,
    pub points: u64,
}

impl CellHistogram {
    /// A histogram deep enough that flat land of `points` is likely to fall into cells of `limit`.
    pub fn new(root: RootCell, cell: Cell, points: u64, limit: usize) -> Self {
        // Each level cuts flat land into four.
        let wanted = (points / limit as u64).max(1).ilog2() / 2 + SPARE_DEPTH;
        let depth = wanted.min(MAX_HISTOGRAM_DEPTH).min(root.levels_below(cell));
        Self { root, cell, depth, counts: (0..1 << (3 * depth)).map(|_| AtomicU64::new(0)).collect() }
    }

    /// The number, within the histogram, of the cell that a point is in.
    #[inline(always)]
    pub fn code(&self, point: [i32; 3]) -> u32 {
        let level = u32::from(self.cell.level) + self.depth;
        let along = |axis: usize| {
            let steps = point[axis].wrapping_sub(self.root.origin[axis]) as u32;
            spread(steps.checked_shr(self.root.bits[axis] - level).unwrap_or(0) & ((1 << self.depth) - 1))
                << axis
        };
        along(0) | along(1) | along(2)
    }

    pub fn count(&self, codes: &[u32]) {
        // Neighbours in a file are mostly neighbours in space.
        for run in codes.chunk_by(|a, b| a == b) {
            self.counts[run[0] as usize].fetch_add(run.len() as u64, Ordering::Relaxed);
        }
    }

    /// The largest cells with at most `limit` points, or else the deepest, in depth-first order;
    /// and for each code the place of its cell among them.
    pub fn cells(&self, limit: usize) -> (Vec<CountedCell>, Vec<u32>) {
        let (mut cells, mut places) = (Vec::new(), Vec::with_capacity(self.counts.len()));
        let mut pending = vec![(self.cell, &self.counts[..])];
        while let Some((cell, counts)) = pending.pop() {
            let points: u64 = counts.iter().map(|count| count.load(Ordering::Relaxed)).sum();
            if points > limit as u64 && counts.len() > 1 {
                let child = |(child, counts)| {
                    (Cell { level: cell.level + 1, path: cell.path << 3 | child as u64 }, counts)
                };
                pending.extend(counts.chunks(counts.len() / 8).enumerate().rev().map(child));
            } else {
                places.resize(places.len() + counts.len(), cells.len() as u32);
                cells.extend((points > 0).then_some(CountedCell { cell, points }));
            }
        }
        (cells, places)
    }
}
