//! Coding one level of the tree.

use super::front::{AHEAD, CellSample, CellState, Front, FrontCell};
use super::occupancy::{CellContext, Occupancy, Surroundings};
use super::placement::Placement;
use super::range::RangeCoder;
use crate::simd::Lanes;

/// For each axis, the mask of the children in the lower half.
const LOWER_HALVES: [u8; 3] = [0x55, 0x33, 0x0f];

/// What the encoder knows of a cell.
#[derive(Clone, Copy, Default)]
pub(super) struct CellSplit {
    pub children: u8,
    /// Whether all its points are at one position.
    pub single: bool,
}

impl CellSplit {
    /// The number of the first child.
    fn child(self) -> usize {
        self.children.trailing_zeros() as usize
    }
}

pub(super) struct Geometry {
    /// The greatest coordinate on each axis.
    span: [u32; 3],
    placement: Placement,
    occupancy: Occupancy,
}

impl Geometry {
    pub fn new(span: [u32; 3]) -> Self {
        Self { span, placement: Placement::new(), occupancy: Occupancy::new() }
    }

    /// Splits the cells, whose side is `2^level`, and says whether the coder had bytes for all.
    /// A decoder gives no `actuals`.
    #[inline(always)]
    pub fn code_level<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        front: &mut Front,
        level: u32,
        actuals: &[CellSplit],
    ) -> bool {
        self.placement.slabs.begin_level(front.order.len());
        for i in 0..front.order.len() {
            front.prefetch::<V>(front.order.get(i + AHEAD), true);
            front.prefetch_neighbours::<V, _>(front.order.get(i + AHEAD / 4), &front.samples);
            let slot = front.order[i];
            let actual = actuals.get(i).copied().unwrap_or_default();
            let mut cell = front.cells[slot as usize];
            let allowed = self.within_span(cell.index, level);
            let sample = if cell.state == CellState::Isolated {
                cell.children = 1 << self.placement.slabs.code_child(coder, &cell, allowed, actual.child());
                CellSample::of_split(&cell, [0.0; 3])
            } else {
                let prediction = self.placement.predict::<V>(front, slot, allowed);
                if cell.state < CellState::Single {
                    let around = Surroundings::of(front, slot, &prediction);
                    let context = CellContext { level, allowed, around: &around, prediction: &prediction };
                    self.code_occupancy(coder, &context, &mut cell, actual);
                }
                if cell.state == CellState::Single {
                    cell.children = 1 << coder.symbol(prediction.shares(), actual.child());
                }
                self.placement.learn(&prediction, &mut cell)
            };
            if coder.ran_out() {
                return false;
            }
            (front.cells[slot as usize], front.samples[slot as usize]) = (cell, sample);
        }
        true
    }

    /// Codes whether a cell has several positions, unless that is known, and if so its children.
    #[inline(always)]
    fn code_occupancy<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        context: &CellContext<V>,
        cell: &mut FrontCell,
        actual: CellSplit,
    ) {
        if cell.state == CellState::Unknown {
            let is_single = self.occupancy.code_single(coder, context, cell.family, actual.single);
            cell.state = if is_single { CellState::Single } else { CellState::Multiple };
        }
        if cell.state == CellState::Multiple {
            cell.children = self.occupancy.code_children(coder, context, actual.children);
        }
    }

    /// The children of a cell that begin within the span.
    #[inline(always)]
    fn within_span(&self, index: [u32; 3], level: u32) -> u8 {
        let mut allowed = 0xff;
        for (axis, lower_half) in LOWER_HALVES.into_iter().enumerate() {
            if index[axis] << 1 >= self.span[axis] >> (level - 1) {
                allowed &= lower_half;
            }
        }
        allowed
    }
}
