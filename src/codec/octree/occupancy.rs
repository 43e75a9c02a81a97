//! Whether a cell holds several positions, and then which of its children are occupied.

use super::front::{CellState, Front};
use super::math::log2;
use super::mixer::Mixer;
use super::placement::ChildPrediction;
use super::range::RangeCoder;
use crate::simd::Lanes;

/// A block is a bit for each of 4 × 4 × 4 child-sized cells: the children, and a layer around them.
const fn bit(x: usize, y: usize, z: usize) -> u64 {
    1 << (x + 4 * y + 16 * z)
}

/// For each mask of children, the block in which every cell has those children.
static TILED: [u64; 256] = {
    let mut blocks = [0; 256];
    let mut i = 0;
    while i < 256 * 64 {
        let (mask, x, y, z) = (i / 64, i % 4, i / 4 % 4, i / 16 % 4);
        if mask >> ((x + 1) % 2 + (y + 1) % 2 * 2 + (z + 1) % 2 * 4) & 1 == 1 {
            blocks[mask] |= bit(x, y, z);
        }
        i += 1;
    }
    blocks
};

/// For each of the 3 × 3 × 3 cells around a cell, the part of the block that lies in it.
const PARTS: [u64; 27] = {
    let mut parts = [0; 27];
    let mut i = 0_usize;
    while i < 64 {
        let (x, y, z) = (i % 4, i / 4 % 4, i / 16);
        parts[x.div_ceil(2) + 3 * y.div_ceil(2) + 9 * z.div_ceil(2)] |= bit(x, y, z);
        i += 1;
    }
    parts
};

/// The children of the cell itself.
const OWN: u64 = PARTS[13];

/// The 27 bits of a block around a child: bit `x + 3y + 9z`, with the child at 13.
#[inline(always)]
fn window(block: u64, child: usize) -> u32 {
    let block = block >> ((child & 1) + (child >> 1 & 1) * 4 + (child >> 2) * 16);
    let rows = block & 0x7_0007_0007 | block >> 1 & 0x38_0038_0038 | block >> 2 & 0x1c0_01c0_01c0;
    (rows & 0x1ff | rows >> 7 & 0x1ff << 9 | rows >> 14 & 0x1ff << 18) as u32
}

const FACES: u32 = 1 << 4 | 1 << 10 | 1 << 12 | 1 << 14 | 1 << 16 | 1 << 22;
const CORNERS: u32 = 0b101_000_101 | 0b101_000_101 << 18;
/// The edges of a window that are most often known.
const EDGES: [u32; 8] = [1, 3, 5, 7, 9, 11, 15, 19];

/// What is known around a cell that may hold several positions.
pub(super) struct Surroundings<V> {
    /// The block of cells known to be occupied.
    occupied: u64,
    /// The block of cells whose parent is occupied and not yet split.
    possible: u64,
    /// Measures of how densely points lie here.
    summary: V,
}

impl<V: Lanes> Surroundings<V> {
    #[inline(always)]
    pub fn of(front: &Front, slot: u32, prediction: &ChildPrediction<V>) -> Self {
        let index = front.cells[slot as usize].index;
        let (mut occupied, mut possible) = (0, 0);
        let (mut touching, mut split, mut children, mut single, mut multiple, mut families) =
            (0, 0, 0, 0, 0, 0);
        for &neighbour in &front.neighbours[slot as usize] {
            let cell = &front.cells[neighbour as usize];
            let [x, y, z] =
                [0, 1, 2].map(|axis| cell.index[axis].wrapping_sub(index[axis]).wrapping_add(1).min(3));
            let touches = (x < 3) & (y < 3) & (z < 3) & (neighbour != slot);
            let part = PARTS[(x + 3 * y + 9 * z) as usize * usize::from(touches)] * u64::from(touches);
            occupied |= part & TILED[usize::from(cell.children)];
            possible |= part * u64::from(cell.children == 0);
            touching += u32::from(touches);
            split += u32::from(cell.children != 0);
            children += cell.children.count_ones();
            single += u32::from(cell.state >= CellState::Single);
            multiple += u32::from(cell.state == CellState::Multiple);
            families += u32::from(cell.family);
        }
        // Logarithms of ratios, each centred and scaled to about ±1. The last is a constant.
        let counts = V::from_bits([single, children, families, touching, 0, 0, 0, 0]).int_to_float();
        let focus = (prediction.probabilities * prediction.probabilities).sum();
        let above =
            counts + V::new([0.4, 0.75, 0.0, 1.0, prediction.density, prediction.sharpness, focus, 2.0]);
        let below = V::from_bits([multiple, split, 0, 0, 0, 0, 0, 0]).int_to_float()
            + V::new([0.4, 0.5, 20.0, 7.0, 4.0, 8.0, 0.25, 1.0]);
        let summary = log2(above / below) * V::new([0.5, 2.0, 2.0, 2.0, 2.0, 1.0, 1.0, 1.0])
            - V::new([0.0, 1.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
        Self { occupied, possible, summary }
    }
}

pub(super) struct Occupancy {
    single: Mixer<2, 3>,
    children: Mixer<4, 3>,
}

impl Occupancy {
    pub fn new() -> Self {
        let mut prior = [[0.0; 8]; 4];
        prior[1][0] = 0.5;
        Self {
            single: Mixer::new([1, 33, 9], [[0.0; 8]; 2], 0.1, 1.0),
            children: Mixer::new([1, 32, 64], prior, 0.12, 4.0),
        }
    }

    /// Codes whether a cell, whose parent has `family` children, holds just one position.
    #[inline(always)]
    pub fn code_single<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        level: u32,
        family: u8,
        around: &Surroundings<V>,
        prediction: &ChildPrediction<V>,
        actual: bool,
    ) -> bool {
        let [near, wide, lattice, _, _, crowding, gap, _] = prediction.shape;
        let means = V::sums([
            near,
            wide,
            lattice,
            crowding,
            gap,
            wide * prediction.probabilities * 8.0,
            crowding * prediction.probabilities * 8.0,
            V::splat(around.occupied.count_ones() as f32),
        ]);
        let shape = means * V::new([0.125, 0.125, 0.125, 0.05, 0.125, 0.125, 0.05, 0.04])
            - V::new([2.5, 2.5, 3.0, 2.5, 0.0, 2.5, 2.5, 1.0]);
        self.single.code(coder, [0, level as usize, family.into()], [around.summary, shape], actual)
    }

    /// Codes which of the `allowed` children of a cell with several positions are occupied.
    #[inline(always)]
    pub fn code_children<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        level: u32,
        allowed: u8,
        around: &Surroundings<V>,
        prediction: &ChildPrediction<V>,
        actual: u8,
    ) -> u8 {
        let probabilities = prediction.probabilities + 0.002;
        let mut later = [0.002; 8];
        for child in (0..7).rev() {
            later[child] = later[child + 1] + probabilities.to_array()[child + 1];
        }
        let [near, wide, lattice, _, _, crowding, gap, _] = prediction.shape;
        let likely = log2(probabilities * 8.0);
        let urgent = log2(probabilities / V::new(later)) * 0.5;
        let by_child = V::transpose([
            likely,
            urgent,
            near - 2.5,
            wide - 2.5,
            lattice - 3.0,
            crowding * 0.4 - 2.5,
            gap,
            likely * around.summary.lane(1) * 0.5,
        ]);

        // On the last level, several positions are several children.
        let needed = if level == 1 { 2 } else { 1 };
        let (mut children, mut found) = (0u8, 0);
        for (child, &own) in by_child.iter().enumerate() {
            if allowed >> child & 1 == 0 {
                continue;
            }
            let bit = (allowed >> child).count_ones() + found <= needed || {
                let occupied = window(around.occupied | TILED[usize::from(children)] & OWN, child);
                let possible =
                    window(around.possible | TILED[usize::from(allowed & 0xfe << child)] & OWN, child);
                let edges = V::splat(0.0)
                    .less(V::splat_bits(occupied).and(V::from_bits(EDGES.map(|at| 1 << at))).int_to_float())
                    .and(V::splat(1.0));
                let counts = V::from_bits([
                    occupied >> 4 & 1,
                    occupied >> 10 & 1,
                    occupied >> 12 & 1,
                    occupied >> 21 & 1,
                    (occupied & CORNERS).count_ones(),
                    (possible & FACES).count_ones(),
                    (possible & !FACES).count_ones(),
                    found,
                ]);
                let counts = counts.int_to_float() * V::new([1.0, 1.0, 1.0, 1.0, 0.5, 1.0, 0.25, 0.5])
                    - V::new([0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 1.0, 0.5]);
                let faces = occupied >> 4 & 1
                    | occupied >> 9 & 2
                    | occupied >> 10 & 4
                    | possible >> 11 & 8
                    | possible >> 12 & 16
                    | possible >> 17 & 32;
                let contexts = [0, child * 4 + found.min(3) as usize, faces as usize];
                self.children.code(
                    coder,
                    contexts,
                    [around.summary, own, edges, counts],
                    actual >> child & 1 == 1,
                )
            };
            children |= u8::from(bit) << child;
            found += u32::from(bit);
        }
        children
    }
}
