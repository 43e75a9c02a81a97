//! Which halves were taken by the cells of a level that share one coordinate. This reveals data that
//! lies on a grid, in rows or along walls.

use super::counter::BitModel;
use super::front::FrontCell;
use super::range::RangeCoder;

/// The most slabs remembered along one axis.
const MAX_SLABS: usize = 1 << 12;

#[derive(Clone, Copy, Default)]
pub(super) struct Slab {
    index: u32,
    /// The weight of points in the lower and the upper half.
    pub halves: [f32; 2],
    /// A moving average, from -1 for the lower half to 1 for the upper.
    pub average: f32,
}

impl Slab {
    /// Counts a cell whose children's mean lies `mean` cells from its centre.
    #[inline(always)]
    pub fn record(&mut self, mean: f32) {
        self.halves = [self.halves[0] + (0.5 - 2.0 * mean), self.halves[1] + (0.5 + 2.0 * mean)];
        // Adding one rounds off what would otherwise decay into a slow, subnormal number.
        self.average = (self.average * 0.75 + mean + 1.0) - 1.0;
    }
}

#[derive(Default)]
pub(super) struct Slabs {
    slabs: [Vec<Slab>; 3],
    /// By axis, and by the slab's recent history.
    counters: [[BitModel; 9]; 3],
}

impl Slabs {
    pub fn begin_level(&mut self, cells: usize) {
        for slabs in &mut self.slabs {
            slabs.clear();
            slabs.resize(cells.next_power_of_two().min(MAX_SLABS), Slab::default());
        }
    }

    /// The slab of a coordinate. It starts afresh if another had its place.
    #[inline(always)]
    pub fn at(&mut self, axis: usize, index: u32) -> &mut Slab {
        claim(&mut self.slabs[axis], index)
    }

    /// Codes the number of the only child of a cell from the slabs alone, which is quick.
    #[inline(always)]
    pub fn code_child(
        &mut self,
        coder: &mut impl RangeCoder,
        cell: &FrontCell,
        allowed: u8,
        actual: usize,
    ) -> usize {
        let mut child = 0;
        for (axis, &index) in cell.index.iter().enumerate() {
            if allowed >> (1 << axis) & 1 == 1 {
                let slab = claim(&mut self.slabs[axis], index);
                let history = (slab.average * 4.0 + 4.5) as i32 as usize;
                let upper = self.counters[axis][history].code(coder, actual >> axis & 1 == 1);
                slab.record(f32::from(u8::from(upper)) * 0.5 - 0.25);
                child |= usize::from(upper) << axis;
            }
        }
        child
    }
}

#[inline(always)]
fn claim(slabs: &mut [Slab], index: u32) -> &mut Slab {
    let slab = &mut slabs[index as usize & (slabs.len() - 1)];
    let kept = f32::from(u8::from(slab.index == index));
    *slab =
        Slab { index, halves: [slab.halves[0] * kept, slab.halves[1] * kept], average: slab.average * kept };
    slab
}
