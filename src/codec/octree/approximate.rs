//! The points that stand for the cells of an unfinished tree.

use std::array;

use super::front::{CellState, each_child};
use super::surface::{Gaussian, Gaussians, Neighbourhood};
use super::tree::TreeCoder;
use crate::simd::{LaneWork, Lanes};

/// The variance added to a fitted surface in every direction, in cells squared.
const BLUR: f32 = 0.1;
/// How strongly the surface pulls a point, and the most that it may move it, in sides of its cell.
const PULL: f32 = 0.02;
const MAX_SHIFT: f32 = 0.3;

/// A point in each cell of the front, or in each child of those that are split, and the slot of each.
pub(super) fn approximate(tree: &TreeCoder, span: [u32; 3]) -> (Vec<[u32; 3]>, Vec<u32>) {
    tree.isa.with_lanes(Approximate { tree, span })
}

struct Approximate<'a> {
    tree: &'a TreeCoder,
    span: [u32; 3],
}

impl LaneWork for Approximate<'_> {
    type Output = (Vec<[u32; 3]>, Vec<u32>);

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        let TreeCoder { front, level, .. } = self.tree;
        let (mut points, mut slots) = (Vec::with_capacity(front.order.len()), Vec::new());
        for &slot in &front.order {
            let cell = front.cells[slot as usize];
            let mut surface = None;
            if cell.state != CellState::Isolated {
                let around = Neighbourhood::<V>::of(front, slot);
                surface = Some(Gaussians::fit([(around.offsets, around.closeness, BLUR)]).get(0));
            }
            if cell.children == 0 {
                points.push(self.place(cell.index, *level, smoothing(surface.as_ref(), [0.0; 3], 1.0)));
            }
            for halves in each_child(cell.children) {
                let shift = smoothing(surface.as_ref(), halves.map(|half| half as f32 * 0.5 - 0.25), 0.5);
                points.push(self.place(
                    array::from_fn(|axis| cell.index[axis] << 1 | halves[axis]),
                    level - 1,
                    shift,
                ));
            }
            slots.resize(points.len(), slot);
        }
        (points, slots)
    }
}

impl Approximate<'_> {
    /// The grid point that lies `shift` sides from a cell's centre, kept within the span.
    fn place(&self, index: [u32; 3], level: u32, shift: [f32; 3]) -> [u32; 3] {
        array::from_fn(|axis| {
            let within = (f64::from(0.5 + shift[axis]) * (1u64 << level) as f64) as u64;
            ((u64::from(index[axis]) << level) + within).min(self.span[axis].into()) as u32
        })
    }
}

/// How far to move the centre of a box toward the surface, in sides of the box.
///
/// Applying the inverse covariance twice keeps the move across the surface and damps any along it,
/// and fades the move out where the surface is thicker than the box.
fn smoothing(surface: Option<&Gaussian>, centre: [f32; 3], side: f32) -> [f32; 3] {
    let Some(surface) = surface else { return [0.0; 3] };
    let pull = surface.solve(surface.solve(array::from_fn(|axis| surface.mean[axis] - centre[axis])));
    pull.map(|pull| (pull * side * PULL).clamp(-MAX_SHIFT, MAX_SHIFT))
}
