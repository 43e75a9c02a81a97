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
    // Close the gaps between the rows of three bits, and then those between the planes of nine.
    let rows = block & 0x7_0007_0007 | block >> 1 & 0x38_0038_0038 | block >> 2 & 0x1c0_01c0_01c0;
    (rows & 0x1ff | rows >> 7 & 0x1ff << 9 | rows >> 14 & 0x1ff << 18) as u32
}

// The cells of a window that share a face with its centre.
const BELOW: u32 = 4;
const BEHIND: u32 = 10;
const LEFT: u32 = 12;
const RIGHT: u32 = 14;
const IN_FRONT: u32 = 16;
const ABOVE: u32 = 22;
/// The one edge that is not in [`EDGES`] and yet is often known.
const ABOVE_LEFT: u32 = 21;
const FACES: u32 = 1 << BELOW | 1 << BEHIND | 1 << LEFT | 1 << RIGHT | 1 << IN_FRONT | 1 << ABOVE;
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

/// All that the occupancy of one cell is predicted from.
pub(super) struct CellContext<'a, V> {
    pub level: u32,
    /// The mask of the children that lie within the span.
    pub allowed: u8,
    pub around: &'a Surroundings<V>,
    pub prediction: &'a ChildPrediction<V>,
}

/// The models of whether a cell has a single position, and of whether a child is occupied.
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
        context: &CellContext<V>,
        family: u8,
        actual: bool,
    ) -> bool {
        let CellContext { level, around, prediction, .. } = *context;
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
        // The means over the children, each centred and scaled to about ±1.
        let shape = means * V::new([0.125, 0.125, 0.125, 0.05, 0.125, 0.125, 0.05, 0.04])
            - V::new([2.5, 2.5, 3.0, 2.5, 0.0, 2.5, 2.5, 1.0]);
        self.single.code(coder, [0, level as usize, family.into()], [around.summary, shape], actual)
    }

    /// Codes which of the allowed children of a cell with several positions are occupied.
    #[inline(always)]
    pub fn code_children<V: Lanes>(
        &mut self,
        coder: &mut impl RangeCoder,
        context: &CellContext<V>,
        actual: u8,
    ) -> u8 {
        let CellContext { level, allowed, around, prediction } = *context;
        // On the last level, several positions are several children.
        let needed = if level == 1 { 2 } else { 1 };
        let (mut children, mut found) = (0u8, 0);
        for (child, &own) in child_features(around, prediction).iter().enumerate() {
            if allowed >> child & 1 == 0 {
                continue;
            }
            let must_be_occupied = (allowed >> child).count_ones() + found <= needed;
            let bit = must_be_occupied || {
                let later_children = allowed & 0xfe << child;
                let occupied = window(around.occupied | TILED[usize::from(children)] & OWN, child);
                let possible = window(around.possible | TILED[usize::from(later_children)] & OWN, child);
                let [edges, counts] = window_features(occupied, possible, found);
                let contexts = [0, child * 4 + found.min(3) as usize, face_context(occupied, possible)];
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

/// For each child, what the prediction says of it. The numbers centre and scale each to about ±1.
#[inline(always)]
fn child_features<V: Lanes>(around: &Surroundings<V>, prediction: &ChildPrediction<V>) -> [V; 8] {
    /// Keeps the logarithms finite.
    const LEAST_PROBABILITY: f32 = 0.002;
    let probabilities = prediction.probabilities + LEAST_PROBABILITY;
    let mut later = [LEAST_PROBABILITY; 8];
    for child in (0..7).rev() {
        later[child] = later[child + 1] + probabilities.to_array()[child + 1];
    }
    let [near, wide, lattice, _, _, crowding, gap, _] = prediction.shape;
    let log_probability = log2(probabilities * 8.0);
    let odds_against_later = log2(probabilities / V::new(later)) * 0.5;
    V::transpose([
        log_probability,
        odds_against_later,
        near - 2.5,
        wide - 2.5,
        lattice - 3.0,
        crowding * 0.4 - 2.5,
        gap,
        log_probability * around.summary.lane(1) * 0.5,
    ])
}

/// Which edges of a child's window are occupied; and its known faces, with some scaled counts.
#[inline(always)]
fn window_features<V: Lanes>(occupied: u32, possible: u32, found: u32) -> [V; 2] {
    let edge_bits = V::splat_bits(occupied).and(V::from_bits(EDGES.map(|at| 1 << at)));
    let edges = V::splat(0.0).less(edge_bits.int_to_float()).and(V::splat(1.0));
    let counts = V::from_bits([
        occupied >> BELOW & 1,
        occupied >> BEHIND & 1,
        occupied >> LEFT & 1,
        occupied >> ABOVE_LEFT & 1,
        (occupied & CORNERS).count_ones(),
        (possible & FACES).count_ones(),
        (possible & !FACES).count_ones(),
        found,
    ]);
    let scaled = counts.int_to_float() * V::new([1.0, 1.0, 1.0, 1.0, 0.5, 1.0, 0.25, 0.5]);
    [edges, scaled - V::new([0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 1.0, 0.5])]
}

/// Six bits: whether the three faces coded earlier are occupied, and the three later ones possible.
#[inline(always)]
fn face_context(occupied: u32, possible: u32) -> usize {
    let earlier = occupied >> BELOW & 1 | (occupied >> BEHIND & 1) << 1 | (occupied >> LEFT & 1) << 2;
    let later = possible >> RIGHT & 1 | (possible >> IN_FRONT & 1) << 1 | (possible >> ABOVE & 1) << 2;
    (earlier | later << 3) as usize
}
