//! Coding one level of the tree.

use super::front::{AHEAD, Front, Kind, Sample};
use super::occupancy::{Occupancy, Surroundings};
use super::placement::Placement;
use super::range::Coder;
use crate::simd::Lanes;

/// What the encoder knows of a cell.
#[derive(Clone, Copy, Default)]
pub(super) struct Split {
    pub children: u8,
    /// Whether all its points are at one position.
    pub lone: bool,
}

impl Split {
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
    /// A decoder gives no `truths`.
    #[inline(always)]
    pub fn code_level<V: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        front: &mut Front,
        level: u32,
        truths: &[Split],
    ) -> bool {
        self.placement.slabs.begin_level(front.order.len());
        for i in 0..front.order.len() {
            front.prefetch::<V>(front.order.get(i + AHEAD), true);
            front.prefetch_neighbours::<V, _>(front.order.get(i + AHEAD / 4), &front.samples);
            let slot = front.order[i];
            let truth = truths.get(i).copied().unwrap_or_default();
            let mut cell = front.cells[slot as usize];
            let allowed = self.within_span(cell.index, level);
            let sample = if cell.kind == Kind::Adrift {
                cell.children = 1 << self.placement.slabs.code_child(coder, &cell, allowed, truth.child());
                Sample::of_split(&cell, [0.0; 3])
            } else {
                let forecast = self.placement.forecast::<V>(front, slot, allowed);
                if cell.kind < Kind::Lone {
                    let around = Surroundings::of(front, slot, &forecast);
                    if cell.kind == Kind::Unknown {
                        let lone = self.occupancy.code_lone(
                            coder,
                            level,
                            cell.family,
                            &around,
                            &forecast,
                            truth.lone,
                        );
                        cell.kind = if lone { Kind::Lone } else { Kind::Crowded };
                    }
                    if cell.kind == Kind::Crowded {
                        cell.children = self.occupancy.code_children(
                            coder,
                            level,
                            allowed,
                            &around,
                            &forecast,
                            truth.children,
                        );
                    }
                }
                if cell.kind == Kind::Lone {
                    cell.children = 1 << coder.symbol(forecast.shares(), truth.child());
                }
                self.placement.learn(&forecast, &mut cell)
            };
            if coder.starved() {
                return false;
            }
            (front.cells[slot as usize], front.samples[slot as usize]) = (cell, sample);
        }
        true
    }

    /// The children of a cell that begin within the span.
    #[inline(always)]
    fn within_span(&self, index: [u32; 3], level: u32) -> u8 {
        let mut allowed = 0xff;
        for (axis, lower_half) in [0x55, 0x33, 0x0f].into_iter().enumerate() {
            if index[axis] << 1 >= self.span[axis] >> (level - 1) {
                allowed &= lower_half;
            }
        }
        allowed
    }
}
