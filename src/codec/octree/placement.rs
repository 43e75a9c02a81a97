//! How likely each child of a cell is to hold a given one of its points.
//!
//! Fifteen *cues* each give every child a number. Their weighted sum is the child's log-probability,
//! up to a constant, and the weights are learned from the cells coded so far.

use super::front::{Cell, Front, Kind, SIDE, Sample};
use super::math::{clamp, exp2, half_octave, log2};
use super::mixer::Mixer;
use super::range::CERTAIN;
use super::slabs::Slabs;
use super::surface::{CENTRES, Gaussians, Neighbourhood};
use crate::simd::Lanes;

pub(super) struct Placement {
    mixer: Mixer<2, 3>,
    pub slabs: Slabs,
}

/// The prediction for one cell. Its vectors have a lane for each child.
pub(super) struct Forecast<V> {
    pub chances: V,
    /// The cues that come from the shape of the neighbourhood. Higher means farther or more crowded.
    pub shape: [V; 8],
    /// The cues that look along the axes. The last is unused.
    axial: [V; 8],
    contexts: [usize; 3],
    /// The inverse variance across the surface.
    pub sharpness: f32,
    /// The sum of the neighbours' inverse squared distances.
    pub density: f32,
    /// Where the midpoints between neighbours put the cell's point.
    target: [f32; 3],
    /// Whether the surface is thicker than the cell and favours no child much. Finer cells fare no better.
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
        Self { mixer: Mixer::new([2, 32, 64], prior, 0.2, 4.0), slabs: Slabs::default() }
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
            contexts: [0; 3],
            sharpness: 0.0,
            density: 0.0,
            target: [0.0; 3],
            is_vague: true,
        };
        let mut history = V::splat(1.0);
        for (axis, &index) in cell.index.iter().enumerate() {
            let slab = self.slabs.at(axis, index);
            let centres = V::new(CENTRES[axis]);
            history = history
                * (centres.less(zero).select(V::splat(slab.halves[0]), V::splat(slab.halves[1])) + 1.0);
            forecast.axial[axis] = centres * (slab.lately * 4.0);
        }
        forecast.axial[3] = log2(history);
        forecast.study(&Neighbourhood::of(front, slot), cell.kind);

        let [shape_weights, axial_weights] = self.mixer.weights::<V>(forecast.contexts);
        let (mut by_shape, mut by_axes) = (zero, zero);
        for cue in 0..8 {
            by_shape = by_shape + forecast.shape[cue] * shape_weights.lane(cue);
            by_axes = by_axes + forecast.axial[cue] * axial_weights.lane(cue);
        }
        let costs = lanes_of::<V>(allowed).select(zero - (by_shape + by_axes), V::splat(f32::MAX));
        let preference = -(zero - by_shape).least() - by_shape.least();
        forecast.is_vague = forecast.sharpness < 4.0 && preference < 1.0;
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

        let mut surprise = [0.0; 3];
        for (axis, steps) in cell.mean().into_iter().enumerate() {
            let mean = f32::from(steps) * (1.0 / SIDE as f32);
            surprise[axis] = clamp(V::splat(mean - forecast.target[axis]), 1.0).to_array()[0];
            self.slabs.at(axis, cell.index[axis]).record(mean);
        }
        if cell.kind == Kind::Lone && forecast.is_vague {
            cell.kind = Kind::Adrift;
        }
        Sample::of_split(cell, surprise)
    }
}

impl<V: Lanes> Forecast<V> {
    /// The chances as whole numbers, each at least 4, for the range coder.
    #[inline(always)]
    pub fn shares(&self) -> [u32; 8] {
        // From 2²³ up, a float's mantissa is the nearest integer.
        (self.chances * (CERTAIN - 64) as f32 + ((1 << 23) + 4) as f32).and(V::splat_bits(0xffff)).to_bits()
    }

    /// Adds the cues and contexts that come from the neighbours.
    #[inline(always)]
    fn study(&mut self, around: &Neighbourhood<V>, kind: Kind) {
        let closeness = around.closeness;
        let wide_weights = closeness * (around.split + 1.0);
        let near_weights = wide_weights * closeness * closeness;
        let (midpoints, fits) = around.midpoints();
        let lattice_weights = fits * wide_weights * (closeness + 1.0);
        let gaussians = Gaussians::fit([
            (around.offsets, near_weights, 0.03),
            (around.offsets, wide_weights, 0.03),
            (midpoints, lattice_weights, 0.12),
        ]);
        let [near, wide, lattice] = [gaussians.get(0), gaussians.get(1), gaussians.get(2)];

        // Where the surface curves, the neighbours too lie off their predictions.
        let [u, v, w] = around.surprises;
        let bends =
            V::sums([u * wide_weights, v * wide_weights, w * wide_weights, wide_weights, closeness, u, u, u]);
        let [u, v, w, ..] = (bends / bends.lane(3) * 2.0).to_array();
        let (crowding, gap) = around.crowding();
        let off_lattice = lattice.distances::<V>([0.0; 3]);
        self.shape = [
            log2(near.distances::<V>([0.0; 3]) + 1.5),
            log2(wide.distances::<V>([0.0; 3]) + 6.0),
            log2(off_lattice + 3.0),
            log2(lattice.distances::<V>([u, v, w]) + 3.0),
            log2(wide.distances::<V>([u, v, w]) + 6.0),
            log2(crowding) * 4.0,
            log2(gap),
            log2(off_lattice + 30.0) * 3.0,
        ];

        // Neighbours in the same slab vote for their half of it.
        let mut votes = [closeness; 8];
        for (axis, offsets) in around.offsets.into_iter().enumerate() {
            votes[axis] = offsets.abs().less(V::splat(0.5)).and(around.split * closeness);
            votes[4 + axis] = votes[axis] * offsets;
        }
        let votes = V::sums(votes);
        for (axis, centres) in CENTRES.into_iter().enumerate() {
            self.axial[4 + axis] =
                V::new(centres) * 16.0 * (votes.lane(4 + axis) / (votes.lane(axis) + 0.125));
        }

        self.sharpness = wide.sharpness();
        self.density = bends.to_array()[4] / around.nearest;
        self.target = lattice.mean;
        let is_lone = usize::from(kind == Kind::Lone);
        let focus = lattice.precision[0] * lattice.precision[1] * lattice.precision[2];
        self.contexts = [
            is_lone,
            half_octave(self.density, 1.0 / 32.0, 16) * 2 + is_lone,
            half_octave(focus, 16.0, 24) / 3 * 8 + half_octave(self.sharpness, 0.25, 16) / 2,
        ];
    }
}
