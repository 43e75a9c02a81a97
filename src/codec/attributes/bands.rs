//! What the steps of earlier colour bands say about the steps of a later one.

use crate::simd::Isa;

/// Weights count in parts of `2^WEIGHT_BITS`.
const WEIGHT_BITS: u32 = 6;
/// Added before the shift, so that a prediction is rounded to the nearest.
const HALF: i32 = 1 << (WEIGHT_BITS - 1);

/// The weights are fitted to about this many points, which is plenty for two.
const FIT_POINTS: usize = 512;
/// Keeps the fit solvable where a band is missing or constant.
const RIDGE: f64 = 0.01;
/// Steps up to about this size count alike in the fit, and larger ones count less.
const SMALL_STEP: f64 = 4.0;

/// One or two bands, the nearest first, of which the low `shift` bits do not count.
#[derive(Clone, Copy)]
pub(super) struct Bands<'a> {
    pub first: &'a [u16],
    pub second: Option<&'a [u16]>,
    pub shift: u32,
}

/// A point's context: how far the first band stepped, and how far the second disagreed.
#[inline(always)]
fn context(size: u16, gap: u16) -> u8 {
    // The low three bits are the step's binary digits, up to 7. Comparing bytes vectorises better
    // than counting leading zeros.
    let (size, gap) = (size.min(64) as u8, gap.min(8) as u8);
    let sizes = u8::from(size >= 1) + u8::from(size >= 2) + u8::from(size >= 4) + u8::from(size >= 8);
    let sizes = sizes + u8::from(size >= 16) + u8::from(size >= 32) + u8::from(size >= 64);
    sizes | (u8::from(gap >= 1) + u8::from(gap >= 3) + u8::from(gap >= 8)) << 3
}

impl Bands<'_> {
    /// The steps of both bands that lead to a point. A missing band has none.
    #[inline(always)]
    pub fn steps(self, at: usize) -> [i32; 2] {
        let step = |band: &[u16]| {
            i32::from(band[at] >> self.shift) - i32::from(band[at.saturating_sub(1)] >> self.shift)
        };
        [step(self.first), self.second.map_or(0, step)]
    }

    /// Whether a band has a value of more than eight bits, after the shift.
    pub fn is_wide(self) -> bool {
        let bits = |band: &[u16]| {
            Isa::best().run(
                #[inline(always)]
                || band.iter().fold(0, |all, value| all | value),
            )
        };
        self.shift < u8::BITS
            && (bits(self.first) | self.second.map_or(0, bits)) >> self.shift > u8::MAX.into()
    }

    /// The step expected at a point.
    #[inline(always)]
    pub fn expected([a, b]: [i32; 2], [first, second]: [i32; 2]) -> i32 {
        a.wrapping_mul(first).wrapping_add(b.wrapping_mul(second)).wrapping_add(HALF) >> WEIGHT_BITS
    }

    /// Sets each point's context, and the low 16 bits of the step expected there.
    pub fn predict(self, weights: [i32; 2], contexts: &mut [u8], expected: &mut [u16]) {
        // A missing band is the first one without weight, which never disagrees.
        let weights = [weights[0], if self.second.is_some() { weights[1] } else { 0 }];
        if self.is_wide() {
            return self.for_each(
                contexts,
                expected,
                #[inline(always)]
                move |first, second| {
                    let steps =
                        [i32::from(first.1) - i32::from(first.0), i32::from(second.1) - i32::from(second.0)];
                    let gap = steps[0].abs_diff(steps[1]).min(8) as u16;
                    (context(steps[0].unsigned_abs() as u16, gap), Self::expected(weights, steps) as u16)
                },
            );
        }
        // With the whole part of each weight apart, steps of eight bits need only 16-bit lanes.
        let ([a, b], [c, d]) = (
            weights.map(|weight| (weight >> WEIGHT_BITS) as i16),
            weights.map(|weight| (weight & (2 * HALF - 1)) as i16),
        );
        self.for_each(
            contexts,
            expected,
            #[inline(always)]
            move |first, second| {
                let (first, second) =
                    (first.1.wrapping_sub(first.0) as i16, second.1.wrapping_sub(second.0) as i16);
                let parts = (c * first + d * second + HALF as i16) >> WEIGHT_BITS;
                let whole = a.wrapping_mul(first).wrapping_add(b.wrapping_mul(second));
                (
                    context(first.unsigned_abs(), (first - second).unsigned_abs()),
                    whole.wrapping_add(parts) as u16,
                )
            },
        );
    }

    /// Gives `work` each band's value before a point and at it. The first point has no step.
    #[inline(always)]
    fn for_each(
        self,
        contexts: &mut [u8],
        expected: &mut [u16],
        work: impl Fn((u16, u16), (u16, u16)) -> (u8, u16),
    ) {
        let (count, shift) = (contexts.len(), self.shift);
        let (first, second) = (&self.first[..count], &self.second.unwrap_or(self.first)[..count]);
        (contexts[0], expected[0]) = (0, 0);
        Isa::best().run(
            #[inline(always)]
            move || {
                let (contexts, expected) = (&mut contexts[1..count], &mut expected[1..count]);
                let (a, b, c, d) =
                    (&first[..count - 1], &first[1..count], &second[..count - 1], &second[1..count]);
                for at in 0..count - 1 {
                    (contexts[at], expected[at]) =
                        work((a[at] >> shift, b[at] >> shift), (c[at] >> shift, d[at] >> shift));
                }
            },
        );
    }

    /// The weights that explain `steps` best, by least squares that large steps cannot dominate.
    pub fn fit(self, steps: &[i32]) -> [i32; 2] {
        let (mut aa, mut ab, mut bb, mut ay, mut by) = (RIDGE, 0.0, RIDGE, 0.0, 0.0);
        for at in (0..steps.len()).step_by((steps.len() / FIT_POINTS) | 1) {
            let ([a, b], y) = (self.steps(at).map(f64::from), f64::from(steps[at]));
            let weight = 1.0 / (SMALL_STEP + a.abs() + b.abs());
            (aa, ab, bb) = (aa + weight * a * a, ab + weight * a * b, bb + weight * b * b);
            (ay, by) = (ay + weight * a * y, by + weight * b * y);
        }
        let determinant = aa * bb - ab * ab;
        [ay * bb - by * ab, by * aa - ay * ab]
            .map(|sum| (sum / determinant * f64::from(1 << WEIGHT_BITS)).round() as i16 as i32)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn predictions_are_those_of_32_bit_arithmetic() {
        let mut rng = StdRng::seed_from_u64(1);
        for round in 0..200 {
            let top = [3, 255, 256, u16::MAX][round % 4];
            let mut value = || [0, top, rng.random_range(0..=top)][rng.random_range(0..3)];
            let [first, second]: [Vec<u16>; 2] = [(); 2].map(|()| (0..100).map(|_| value()).collect());
            let bands = Bands {
                first: &first,
                second: (round % 3 > 0).then_some(&second[..]),
                shift: [0, 1, 8][round / 4 % 3],
            };
            let weights = [(); 2].map(|()| rng.random::<i32>() >> rng.random_range(0..32));
            let (mut contexts, mut expected) = ([9; 100], [9; 100]);
            bands.predict(weights, &mut contexts, &mut expected);
            for at in 0..100 {
                let steps = bands.steps(at);
                let gap = bands.second.map_or(0, |_| steps[0].abs_diff(steps[1]));
                let size = (32 - steps[0].unsigned_abs().leading_zeros()).min(7);
                let context = size + 8 * [1, 3, 8].iter().filter(|&&bound| gap >= bound).count() as u32;
                assert_eq!(
                    (u32::from(contexts[at]), expected[at]),
                    (context, Bands::expected(weights, steps) as u16)
                );
            }
        }
    }
}
