//! Functions that give the same bits on every platform, unlike those of a maths library.

use crate::simd::Lanes;

/// The bits of 1.0.
const ONE: u32 = 0x3f80_0000;
/// The well-known constant from which half a float's bits are taken to give about its inverse root.
const INVERSE_ROOT_BASE: u32 = 0x5f37_59df;
/// A float's bits from here up are its exponent and the first bit of its mantissa.
const HALF_OCTAVE_SHIFT: u32 = 22;

/// The base-2 logarithm of positive numbers, within 0.008.
#[inline(always)]
pub(super) fn log2<V: Lanes>(values: V) -> V {
    // A float's bits, read as a fixed-point number, are its logarithm but for a bulge in each octave.
    const UNIT: f32 = 1.0 / (1 << 23) as f32;
    let fraction = values.and(V::splat_bits(0x7f_ffff)).int_to_float() * UNIT;
    values.int_sub(V::splat_bits(ONE)).int_to_float() * UNIT + (fraction * 0.346) * (V::splat(1.0) - fraction)
}

/// Two to the power of numbers, which are first clamped to ±30; within 0.3%.
#[inline(always)]
pub(super) fn exp2<V: Lanes>(values: V) -> V {
    // From 256 to 512, a float's mantissa is a fixed-point number with 15 bits after the point.
    let fixed = clamp(values, 30.0) + (256.0 + 127.0);
    let fraction = fixed.and(V::splat_bits(0x7fff)).int_to_float() * (1.0 / 32768.0);
    // The whole part becomes the exponent, and a parabola stands in for two to the fraction.
    fixed.and(V::splat_bits(0xff << 15)).shift_left(8) * (fraction * (fraction * 0.34 + 0.66) + 1.0)
}

/// The inverse square root of positive numbers, within 4%.
#[inline(always)]
pub(super) fn inverse_root<V: Lanes>(values: V) -> V {
    V::splat_bits(INVERSE_ROOT_BASE).int_sub(values.shift_right(1))
}

#[inline(always)]
pub(super) fn clamp<V: Lanes>(values: V, bound: f32) -> V {
    values.max(V::splat(-bound)).min(V::splat(bound))
}

/// The squared length of each of eight vectors.
#[inline(always)]
pub(super) fn squared<V: Lanes>(x: V, y: V, z: V) -> V {
    x * x + y * y + z * z
}

/// Which of `count` half-octaves from `least` up a positive number lies in; the outer ones are open.
#[inline(always)]
pub(super) fn half_octave(value: f32, least: f32, count: usize) -> usize {
    ((value.to_bits() >> HALF_OCTAVE_SHIFT).saturating_sub(least.to_bits() >> HALF_OCTAVE_SHIFT) as usize)
        .min(count - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Isa, LaneWork};

    struct All(f32);

    impl LaneWork for All {
        type Output = [f32; 3];

        fn run<V: Lanes>(self) -> [f32; 3] {
            let (power, value) = (V::splat(self.0), V::splat(self.0.exp2()));
            [exp2(power), log2(value), inverse_root(value)].map(V::least)
        }
    }

    #[test]
    fn the_approximations_are_as_close_as_they_say() {
        for step in -2900..2900 {
            let power = step as f32 / 100.0;
            let [value, logarithm, root] = Isa::best().with_lanes(All(power));
            assert!((value / power.exp2() - 1.0).abs() < 0.003, "{power}");
            assert!((logarithm - power).abs() < 0.008, "{power}");
            assert!((root * power.exp2().sqrt() - 1.0).abs() < 0.04, "{power}");
        }
    }
}
