//! How likely each child of a cell is to hold a given one of its points.
//!
//! Sixteen *cues* each give every child a number. Their weighted sum is the child's log-probability,
//! up to a constant, and the weights are learned from the cells coded so far.

use super::front::{Cell, Front, Kind, SIDE, Sample};
use super::math::{clamp, exp2, half_octave, log2};
use super::mixer::Mixer;
use super::surface::{CENTRES, Gaussian, Neighbourhood};
use crate::simd::Lanes;

/// The most slabs remembered along one axis.
const SLABS: usize = 1 << 12;

/// Which halves were taken by the cells that share one coordinate. It reveals gridded data.
#[derive(Clone, Copy, Default)]
struct Slab {
    index: u32,
    /// The weight of points in the lower and the upper half.
    halves: [f32; 2],
    /// A moving average, from -1 for the lower half to 1 for the upper.
    lately: f32,
}

pub(super) struct Placement {
    mixer: Mixer<2, 3>,
    slabs: [Vec<Slab>; 3],
}

/// The prediction for one cell. Its vectors have a lane for each child.
pub(super) struct Forecast<V> {
    pub chances: V,
    /// The cues that come from the shape of the neighbourhood. Higher means farther or more crowded.
    pub shape: [V; 8],
    /// The cues that each look along one axis.
    axial: [V; 8],
    contexts: [usize; 3],
    /// The inverse variance across the surface.
    pub sharpness: f32,
    /// The sum of the neighbours' inverse squared distances.
    pub density: f32,
    /// Where the midpoints between neighbours put the cell's point.
    target: [f32; 3],
    is_vague: bool,
}

/// All bits set in the lanes of the children in `mask`.
#[inline(always)]
fn lanes_of<V: Lanes>(mask: u8) -> V {
    let bits = V::splat_bits(mask.into()).and(V::from_bits([1, 2, 4, 8, 16, 32, 64, 128]));
    V::splat(0.0).less(bits.int_to_float())
}

impl Placement {
    pub fn new() -> Self {
        let prior = [[-0.5, -1.0, -0.5, -0.25, -0.25, -0.5, 0.0, 0.0], [0.0; 8]];
        Self { mixer: Mixer::new([3, 32, 64], prior, 0.05, 1.0), slabs: Default::default() }
    }

    pub fn begin_level(&mut self, cells: usize) {
        for slabs in &mut self.slabs {
            slabs.clear();
            slabs.resize(cells.next_power_of_two().min(SLABS), Slab::default());
        }
    }

    #[inline(always)]
    fn slab(&mut self, axis: usize, index: u32) -> &mut Slab {
        let place = index as usize & (self.slabs[axis].len() - 1);
        &mut self.slabs[axis][place]
    }

    /// Predicts the cell in `slot`, whose points can only be in the `allowed` children.
    #[inline(always)]
    pub fn forecast<V: Lanes>(&mut self, front: &Front, slot: u32, allowed: u8) -> Forecast<V> {
        let cell = &front.cells[slot as usize];
        let zero = V::splat(0.0);
        let mut forecast = Forecast {
            chances: zero,
            shape: [zero; 8],
            axial: [zero; 8],
            contexts: [2, 0, 0],
            sharpness: 0.0,
            density: 0.0,
            target: [0.0; 3],
            is_vague: true,
        };
        let mut history = V::splat(1.0);
        for (axis, &index) in cell.index.iter().enumerate() {
            let slab = self.slab(axis, index);
            let kept = f32::from(u8::from(slab.index == index));
            *slab = Slab {
                index,
                halves: [slab.halves[0] * kept, slab.halves[1] * kept],
                lately: slab.lately * kept,
            };
            let centres = V::new(CENTRES[axis]);
            history = history
                * (centres.less(zero).select(V::splat(slab.halves[0]), V::splat(slab.halves[1])) + 0.5);
            forecast.axial[axis] = centres * (slab.lately * 4.0);
        }
        forecast.axial[3] = log2(history);
        if cell.kind != Kind::Adrift {
            forecast.study(&Neighbourhood::of(front, slot), cell.kind);
        }

        let [shape_weights, axial_weights] = self.mixer.weights::<V>(forecast.contexts);
        let (mut by_shape, mut by_axes) = (zero, zero);
        for cue in 0..8 {
            by_shape = by_shape + forecast.shape[cue] * shape_weights.lane(cue);
            by_axes = by_axes + forecast.axial[cue] * axial_weights.lane(cue);
        }
        let costs = lanes_of::<V>(allowed).select(zero - (by_shape + by_axes), V::splat(f32::MAX));
        let odds = exp2(V::splat(costs.least()) - costs);
        forecast.chances = odds * (1.0 / odds.sum());
        forecast
    }

    /// Learns from a cell that has just been split, and gives what its neighbours will see of it.
    #[inline(always)]
    pub fn learn<V: Lanes>(&mut self, forecast: &Forecast<V>, cell: &mut Cell) -> Sample {
        let truth = lanes_of::<V>(cell.children).and(V::splat(1.0 / cell.children.count_ones() as f32));
        let error = truth - forecast.chances;
        let (mut shape, mut axial) = (forecast.shape, forecast.axial);
        for cue in 0..8 {
            (shape[cue], axial[cue]) = (shape[cue] * error, axial[cue] * error);
        }
        self.mixer.learn(forecast.contexts, [V::sums(shape), V::sums(axial)]);

        let (mut position, mut surprise) = (cell.centre(), [0.0; 3]);
        for axis in 0..3 {
            let steps = MEANS[usize::from(cell.children)][axis];
            position[axis] = position[axis].wrapping_add_signed(steps.into());
            let mean = f32::from(steps) * (1.0 / SIDE as f32);
            surprise[axis] = clamp(V::splat(mean - forecast.target[axis]), 1.0).to_array()[0];
            let slab = self.slab(axis, cell.index[axis]);
            slab.halves = [slab.halves[0] + (0.5 - 2.0 * mean), slab.halves[1] + (0.5 + 2.0 * mean)];
            slab.lately += (4.0 * mean - slab.lately) * 0.25;
        }
        if cell.kind == Kind::Lone && forecast.is_vague {
            cell.kind = Kind::Adrift;
        }
        Sample::new(position, surprise, true)
    }
}

/// For each mask of children, the mean of their centres in 64ths of a cell, rounded toward zero.
static MEANS: [[i8; 3]; 256] = {
    let mut means = [[0; 3]; 256];
    let mut i = 3_usize;
    while i < 256 * 3 {
        let (mask, axis) = (i / 3, i % 3);
        let (all, upper) = (mask.count_ones() as i32, (mask & [0xaa, 0xcc, 0xf0][axis]).count_ones() as i32);
        means[mask][axis] = ((2 * upper - all) * (SIDE as i32 / 4) / all) as i8;
        i += 1;
    }
    means
};

impl<V: Lanes> Forecast<V> {
    /// Adds the cues and contexts that come from the neighbours.
    #[inline(always)]
    fn study(&mut self, around: &Neighbourhood<V>, kind: Kind) {
        let closeness = around.closeness;
        let wide_weights = closeness * (around.split * 1.0 + 1.0);
        let near_weights = wide_weights * closeness * closeness;
        let near = Gaussian::fit(around.offsets, near_weights, 0.03);
        let wide = Gaussian::fit(around.offsets, wide_weights, 0.03);
        let (midpoints, fits) = around.midpoints();
        let lattice = Gaussian::fit(midpoints, fits * wide_weights * (closeness + 0.0), 0.03);

        // Where the surface curves, the neighbours too lie off their predictions.
        let [u, v, w] = around.surprises;
        let bends =
            V::sums([u * wide_weights, v * wide_weights, w * wide_weights, wide_weights, closeness, u, u, u]);
        let [u, v, w, ..] = (bends / bends.lane(3) * 1.0).to_array();
        let (crowding, gap) = around.crowding();
        self.shape = [
            log2(near.distances::<V>([0.0; 3]) + 3.0),
            log2(wide.distances::<V>([0.0; 3]) + 3.0),
            log2(lattice.distances::<V>([0.0; 3]) + 3.0),
            log2(lattice.distances::<V>([u, v, w]) + 3.0),
            log2(wide.distances::<V>([u, v, w]) + 3.0),
            log2(crowding) * 4.0,
            log2(gap),
            log2(lattice.distances::<V>([0.0; 3]) + 30.0) * 3.0,
        ];

        // Neighbours in the same slab vote for their half of it.
        let mut votes = [closeness; 8];
        for (axis, offsets) in around.offsets.into_iter().enumerate() {
            votes[axis] = offsets.abs().less(V::splat(0.5)).and(around.split * closeness);
            votes[4 + axis] = votes[axis] * offsets;
        }
        let votes = V::sums(votes);
        for (axis, centres) in CENTRES.into_iter().enumerate() {
            self.axial[4 + axis] = V::new(centres) * 16.0 * (votes.lane(4 + axis) / (votes.lane(axis) + 0.5));
        }

        self.sharpness = wide.sharpness();
        self.density = bends.to_array()[4] / around.nearest;
        self.target = lattice.mean;
        self.is_vague =
            self.sharpness < 0.5 && lattice.precision[0] * lattice.precision[1] * lattice.precision[2] < 1.0;
        let is_lone = usize::from(kind == Kind::Lone);
        let focus = lattice.precision[0] * lattice.precision[1] * lattice.precision[2];
        self.contexts = [
            is_lone,
            half_octave(self.density, 1.0 / 32.0, 16) * 2 + is_lone,
            half_octave(focus, 16.0, 24) / 3 * 8 + half_octave(self.sharpness, 0.25, 16) / 2,
        ];
    }
}
