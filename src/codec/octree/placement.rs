//! How likely each child of a cell is to hold a given one of its points.
//!
//! Fifteen *features* each give every child a number. Their weighted sum is the child's log-probability,
//! up to a constant, and the weights are learned from the cells coded so far.

use super::front::{CellSample, CellState, Front, FrontCell, SIDE};
use super::math::{clamp, exp2, half_octave, log2};
use super::mixer::Mixer;
use super::range::CERTAIN;
use super::slabs::Slabs;
use super::surface::{CENTRES, Gaussian, Gaussians, Neighbourhood};
use crate::simd::Lanes;

/// The variance, in cells squared, that is added to a surface fitted to the neighbours, and to one
/// fitted to their midpoints, which are less certain.
const SURFACE_BLUR: f32 = 0.03;
const MIDPOINT_BLUR: f32 = 0.12;
/// A surface is vague if it is less sharp than this, and favours no child by this many bits.
const VAGUE_SHARPNESS: f32 = 4.0;
const VAGUE_PREFERENCE: f32 = 1.0;

pub(super) struct Placement {
    mixer: Mixer<2, 3>,
    pub slabs: Slabs,
}

/// The prediction for one cell. Its vectors have a lane for each child.
pub(super) struct ChildPrediction<V> {
    pub probabilities: V,
    /// The features that come from the shape of the neighbourhood. Higher means farther or more crowded.
    pub shape: [V; 8],
    /// The features that look along the axes. The last is unused.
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
    pub fn predict<V: Lanes>(&mut self, front: &Front, slot: u32, allowed: u8) -> ChildPrediction<V> {
        let cell = &front.cells[slot as usize];
        let zero = V::splat(0.0);
        let mut prediction = ChildPrediction {
            probabilities: zero,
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
            prediction.axial[axis] = centres * (slab.average * 4.0);
        }
        prediction.axial[3] = log2(history);
        prediction.add_neighbour_features(&Neighbourhood::of(front, slot), cell.state);

        let [shape_weights, axial_weights] = self.mixer.weights::<V>(prediction.contexts);
        let (mut by_shape, mut by_axes) = (zero, zero);
        for feature in 0..8 {
            by_shape = by_shape + prediction.shape[feature] * shape_weights.lane(feature);
            by_axes = by_axes + prediction.axial[feature] * axial_weights.lane(feature);
        }
        let costs = lanes_of::<V>(allowed).select(zero - (by_shape + by_axes), V::splat(f32::MAX));
        let preference = -(zero - by_shape).least() - by_shape.least();
        prediction.is_vague = prediction.sharpness < VAGUE_SHARPNESS && preference < VAGUE_PREFERENCE;
        let odds = exp2(V::splat(costs.least()) - costs);
        prediction.probabilities = odds * (1.0 / odds.sum());
        prediction
    }

    /// Learns from a cell that has just been split, and gives what its neighbours will see of it.
    #[inline(always)]
    pub fn learn<V: Lanes>(&mut self, prediction: &ChildPrediction<V>, cell: &mut FrontCell) -> CellSample {
        let actual = lanes_of::<V>(cell.children).and(V::splat(1.0 / cell.children.count_ones() as f32));
        let error = actual - prediction.probabilities;
        let (mut shape, mut axial) = (prediction.shape, prediction.axial);
        for feature in 0..8 {
            (shape[feature], axial[feature]) = (shape[feature] * error, axial[feature] * error);
        }
        self.mixer.learn(prediction.contexts, [V::sums(shape), V::sums(axial)]);

        let mut residual = [0.0; 3];
        for (axis, steps) in cell.mean().into_iter().enumerate() {
            let mean = f32::from(steps) * (1.0 / SIDE as f32);
            residual[axis] = clamp(V::splat(mean - prediction.target[axis]), 1.0).to_array()[0];
            self.slabs.at(axis, cell.index[axis]).record(mean);
        }
        if cell.state == CellState::Single && prediction.is_vague {
            cell.state = CellState::Isolated;
        }
        CellSample::of_split(cell, residual)
    }
}

impl<V: Lanes> ChildPrediction<V> {
    /// The probabilities as whole numbers, each at least 4, for the range coder.
    #[inline(always)]
    pub fn shares(&self) -> [u32; 8] {
        // From 2²³ up, a float's mantissa is the nearest integer.
        (self.probabilities * (CERTAIN - 64) as f32 + ((1 << 23) + 4) as f32)
            .and(V::splat_bits(0xffff))
            .to_bits()
    }

    /// Adds the features and contexts that come from the neighbours.
    #[inline(always)]
    fn add_neighbour_features(&mut self, around: &Neighbourhood<V>, state: CellState) {
        let closeness = around.closeness;
        let wide_weights = closeness * (around.split + 1.0);
        let near_weights = wide_weights * closeness * closeness;
        let (midpoints, fits) = around.midpoints();
        let lattice_weights = fits * wide_weights * (closeness + 1.0);
        let gaussians = Gaussians::fit([
            (around.offsets, near_weights, SURFACE_BLUR),
            (around.offsets, wide_weights, SURFACE_BLUR),
            (midpoints, lattice_weights, MIDPOINT_BLUR),
        ]);
        let [near, wide, lattice] = [gaussians.get(0), gaussians.get(1), gaussians.get(2)];

        // Where the surface curves, the neighbours too lie off their predictions.
        let [u, v, w] = around.residuals;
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

        self.add_votes(around);

        self.sharpness = wide.sharpness();
        self.density = bends.to_array()[4] / around.nearest;
        self.target = lattice.mean;
        self.choose_contexts(&lattice, state);
    }

    /// Adds the features in which neighbours in the same slab vote for their half of it.
    #[inline(always)]
    fn add_votes(&mut self, around: &Neighbourhood<V>) {
        let closeness = around.closeness;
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
    }

    /// Chooses the mixer's weight sets by the cell's state, the density and the surface's thinness.
    #[inline(always)]
    fn choose_contexts(&mut self, lattice: &Gaussian, state: CellState) {
        let is_single = usize::from(state == CellState::Single);
        let focus = lattice.precision[0] * lattice.precision[1] * lattice.precision[2];
        self.contexts = [
            is_single,
            half_octave(self.density, 1.0 / 32.0, 16) * 2 + is_single,
            half_octave(focus, 16.0, 24) / 3 * 8 + half_octave(self.sharpness, 0.25, 16) / 2,
        ];
    }
}
