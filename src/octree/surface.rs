//! What the neighbours of a cell say about the surface that runs through it.

use super::front::{Front, SIDE};
use super::math::{clamp, squared};
use crate::simd::Lanes;

/// The centres of the children along each axis, in cells from their parent's centre.
pub(super) const CENTRES: [[f32; 8]; 3] = {
    const Q: f32 = 0.25;
    [[-Q, Q, -Q, Q, -Q, Q, -Q, Q], [-Q, -Q, Q, Q, -Q, -Q, Q, Q], [-Q, -Q, -Q, -Q, Q, Q, Q, Q]]
};

/// The neighbours of one cell, a lane each. Lengths are in cells, from its centre.
pub(super) struct Neighbourhood<V> {
    pub offsets: [V; 3],
    pub surprises: [V; 3],
    /// One for the neighbours that are split already, and zero for the others.
    pub split: V,
    /// The least squared distance.
    pub nearest: f32,
    /// One for the nearest neighbour, falling with the square of the distance.
    pub closeness: V,
}

impl<V: Lanes> Neighbourhood<V> {
    #[inline(always)]
    pub fn of(front: &Front, slot: u32) -> Self {
        let [x, y, z, u, v, w, split, _] = front.gather::<V>(&front.neighbours[slot as usize]);
        let mut offsets = [x, y, z];
        for (offset, centre) in offsets.iter_mut().zip(front.cells[slot as usize].centre()) {
            *offset =
                clamp(offset.int_sub(V::splat_bits(centre)).int_to_float() * (1.0 / SIDE as f32), 256.0);
        }
        let distances = squared(offsets[0], offsets[1], offsets[2]);
        // The cell itself stands in for missing neighbours, and counts for little.
        let distances = distances.less(V::splat(0.25)).select(V::splat(4096.0), distances) + 0.3;
        let nearest = distances.least();
        Self { offsets, surprises: [u, v, w], split, nearest, closeness: V::splat(nearest) / distances }
    }

    /// For each neighbour, the midpoint between it and the neighbour most nearly opposite, and how
    /// well that fits the cell. On a regular scan such midpoints fall on the cell's point.
    #[inline(always)]
    pub fn midpoints(&self) -> ([V; 3], V) {
        let [x, y, z] = self.offsets;
        let mut least_miss = V::splat(f32::MAX);
        let mut sums = self.offsets;
        for other in 0..8 {
            let sum = [x + x.lane(other), y + y.lane(other), z + z.lane(other)];
            let miss = squared(sum[0], sum[1], sum[2]);
            let better = miss.less(least_miss);
            for axis in 0..3 {
                sums[axis] = better.select(sum[axis], sums[axis]);
            }
            least_miss = miss.min(least_miss);
        }
        let fit = V::splat(1.0) / (least_miss + 1.0);
        ([sums[0] * 0.5, sums[1] * 0.5, sums[2] * 0.5], fit * fit)
    }

    /// For each child, the sum of the neighbours' inverse squared distances from its centre, and the greatest.
    #[inline(always)]
    pub fn crowding(&self) -> (V, V) {
        let [x, y, z] = self.offsets;
        let [cx, cy, cz] = [V::new(CENTRES[0]), V::new(CENTRES[1]), V::new(CENTRES[2])];
        let (mut sum, mut greatest) = (V::splat(0.0), V::splat(0.0));
        for i in 0..6 {
            let push = V::splat(1.0) / (squared(cx - x.lane(i), cy - y.lane(i), cz - z.lane(i)) + 0.1);
            (sum, greatest) = (sum + push, greatest.max(push));
        }
        (sum, greatest)
    }
}

/// A normal distribution fitted to weighted points. It is flat where they lie in a plane and thin
/// where they lie on a line, so it does the work of a fitted plane with no eigenvectors.
pub(super) struct Gaussian {
    pub mean: [f32; 3],
    /// The covariance is L D Lᵀ. These are L's entries yx, zx and zy.
    lower: [f32; 3],
    /// The inverse of D.
    pub precision: [f32; 3],
}

impl Gaussian {
    /// Fits the points, with `blur` added to the variance in every direction.
    #[inline(always)]
    pub fn fit<V: Lanes>([x, y, z]: [V; 3], weights: V, blur: f32) -> Self {
        let weights = weights * (1.0 / weights.sum());
        let mean = [(x * weights).sum(), (y * weights).sum(), (z * weights).sum()];
        let (x, y, z) = (x - mean[0], y - mean[1], z - mean[2]);
        let (wx, wy, wz) = (x * weights, y * weights, z * weights);
        let [xx, yy, zz, xy, xz, yz, ..] =
            V::sums([wx * x, wy * y, wz * z, wx * y, wx * z, wy * z, x, x]).to_array();
        // The second term outweighs rounding, so every pivot is positive.
        let blur = blur + (xx + yy + zz) * 1e-5;
        let px = 1.0 / (xx + blur);
        let (yx, zx) = (xy * px, xz * px);
        let py = 1.0 / (yy + blur - yx * xy);
        let coupling = yz - zx * xy;
        let zy = coupling * py;
        let pz = 1.0 / (zz + blur - zx * xz - zy * coupling);
        Self { mean, lower: [yx, zx, zy], precision: [px, py, pz] }
    }

    /// The squared Mahalanobis distance of each child's centre from the mean moved by `shift`.
    #[inline(always)]
    pub fn distances<V: Lanes>(&self, shift: [f32; 3]) -> V {
        let x = V::new(CENTRES[0]) - (self.mean[0] + shift[0]);
        let y = V::new(CENTRES[1]) - (self.mean[1] + shift[1]) - x * self.lower[0];
        let z = V::new(CENTRES[2]) - (self.mean[2] + shift[2]) - x * self.lower[1] - y * self.lower[2];
        x * x * self.precision[0] + y * y * self.precision[1] + z * z * self.precision[2]
    }

    /// The inverse of the covariance, times a vector.
    #[inline(always)]
    pub fn solve(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        let y = y - x * self.lower[0];
        let z = (z - x * self.lower[1] - y * self.lower[2]) * self.precision[2];
        let y = y * self.precision[1] - z * self.lower[2];
        [x * self.precision[0] - y * self.lower[0] - z * self.lower[1], y, z]
    }

    /// About the inverse of the variance in the thinnest direction.
    #[inline(always)]
    pub fn sharpness(&self) -> f32 {
        self.precision[0] + self.precision[1] + self.precision[2]
    }
}
