//! What the neighbours of a cell say about the surface that runs through it.

use super::front::{Front, SIDE};
use super::math::{clamp, squared};
use crate::simd::Lanes;

/// Offsets are limited to this many cells, so that their squares keep their precision.
const MAX_OFFSET: f32 = 256.0;
/// The squared distance of a missing neighbour: so far that it counts for little.
const MISSING_DISTANCE: f32 = 4096.0;
/// Added to squared distances from the cell and from a child, so that their inverses stay small.
const CELL_SOFTENING: f32 = 0.6;
const CHILD_SOFTENING: f32 = 0.2;

/// The centres of the children along each axis, in cells from their parent's centre.
pub(super) const CENTRES: [[f32; 8]; 3] = {
    const Q: f32 = 0.25;
    [[-Q, Q, -Q, Q, -Q, Q, -Q, Q], [-Q, -Q, Q, Q, -Q, -Q, Q, Q], [-Q, -Q, -Q, -Q, Q, Q, Q, Q]]
};

/// The neighbours of one cell, a lane each. Lengths are in cells, from its centre.
pub(super) struct Neighbourhood<V> {
    pub offsets: [V; 3],
    pub residuals: [V; 3],
    /// One for the neighbours that are split already, and zero for the others.
    pub split: V,
    /// The least squared distance, plus a little.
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
                clamp(offset.int_sub(V::splat_bits(centre)).int_to_float() * (1.0 / SIDE as f32), MAX_OFFSET);
        }
        let distances = squared(offsets[0], offsets[1], offsets[2]);
        // The cell itself stands in for missing neighbours, and only it can be this near.
        let distances =
            distances.less(V::splat(0.25)).select(V::splat(MISSING_DISTANCE), distances) + CELL_SOFTENING;
        let nearest = distances.least();
        Self { offsets, residuals: [u, v, w], split, nearest, closeness: V::splat(nearest) / distances }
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
        for i in 0..8 {
            let push =
                V::splat(1.0) / (squared(cx - x.lane(i), cy - y.lane(i), cz - z.lane(i)) + CHILD_SOFTENING);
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

/// Several [`Gaussian`]s, one to a lane, which are fitted at once.
pub(super) struct Gaussians([[f32; 8]; 9]);

impl Gaussians {
    /// Fits up to four sets of points, weights and a variance to add in every direction.
    #[inline(always)]
    pub fn fit<V: Lanes, const N: usize>(sets: [([V; 3], V, f32); N]) -> Self {
        let one = V::splat(1.0);
        // Each set has ten sums: eight in its row of `moments`, and its weight and yz in `more`.
        let (mut moments, mut more, mut blurs) = ([one; 8], [one; 8], [1.0; 8]);
        for (i, ([x, y, z], weights, blur)) in sets.into_iter().enumerate() {
            let (wx, wy, wz) = (x * weights, y * weights, z * weights);
            moments[i] = V::sums([wx, wy, wz, wx * x, wy * y, wz * z, wx * y, wx * z]);
            (more[i], more[4 + i], blurs[i]) = (weights, wy * z, blur);
        }
        let more = V::sums(more);
        let share = one / more;
        let [x, y, z, xx, yy, zz, xy, xz] = V::transpose(moments);
        let [_, _, _, _, a, b, c, d] = more.to_array();
        let yz = V::new([a, b, c, d, a, b, c, d]);
        let (x, y, z, xx, yy, zz) = (x * share, y * share, z * share, xx * share, yy * share, zz * share);
        // The second term outweighs rounding, so every pivot is positive.
        let blur = V::new(blurs) + (xx + yy + zz) * 1e-5;
        let (xx, yy, zz) = (xx - x * x + blur, yy - y * y + blur, zz - z * z + blur);
        let (xy, xz, yz) = (xy * share - x * y, xz * share - x * z, yz * share - y * z);

        let px = one / xx;
        let (yx, zx) = (xy * px, xz * px);
        let py = one / (yy - yx * xy);
        let coupling = yz - zx * xy;
        let zy = coupling * py;
        let pz = one / (zz - zx * xz - zy * coupling);
        let mut fields = [[0.0; 8]; 9];
        for (field, lanes) in fields.iter_mut().zip([x, y, z, yx, zx, zy, px, py, pz]) {
            *field = lanes.to_array();
        }
        Self(fields)
    }

    #[inline(always)]
    pub fn get(&self, i: usize) -> Gaussian {
        let [x, y, z, yx, zx, zy, px, py, pz] = &self.0;
        Gaussian { mean: [x[i], y[i], z[i]], lower: [yx[i], zx[i], zy[i]], precision: [px[i], py[i], pz[i]] }
    }
}

impl Gaussian {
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
