//! Arithmetic that gives the same bits on every processor.
//!
//! Encoders weigh their choices in floating point. They use only operations that IEEE 754 fixes
//! exactly, in a fixed order, and never a library logarithm.

use crate::simd::Isa;

/// The layout of an `f32`.
const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: f32 = 127.0;
/// The partial sums of [`sum_pairs`]: as many as the widest vector has lanes.
const ACCUMULATORS: usize = 16;
/// A percentile is taken from about this many values, which is close enough for a heuristic.
const SAMPLE_SIZE: usize = 128;

/// Zigzag coding, which interleaves negative and positive numbers: 0, -1, 1, -2 become 0, 1, 2, 3.
#[inline(always)]
pub(super) fn zigzag(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

/// The inverse of [`zigzag`].
#[inline(always)]
pub(super) fn unzigzag(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

/// [`zigzag`] for 16 bits.
#[inline(always)]
pub(super) fn zigzag16(value: i16) -> u16 {
    ((value << 1) ^ (value >> 15)) as u16
}

/// The inverse of [`zigzag16`].
#[inline(always)]
pub(super) fn unzigzag16(value: u16) -> i16 {
    (value >> 1) as i16 ^ -((value & 1) as i16)
}

/// [`zigzag`] for 64 bits.
#[inline(always)]
pub(super) fn zigzag64(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

/// The inverse of [`zigzag64`].
#[inline(always)]
pub(super) fn unzigzag64(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// The number of binary digits of a value; zero has none.
#[inline(always)]
pub(super) fn bit_length(value: impl Into<u64>) -> u32 {
    64 - value.into().leading_zeros()
}

/// The base 2 logarithm of a positive number, to within 0.09.
#[inline(always)]
pub(super) fn rough_log2(value: f32) -> f32 {
    (value.to_bits() as i32) as f32 * (1.0 / (1 << MANTISSA_BITS) as f32) - EXPONENT_BIAS
}

/// The fraction bits of [`fixed_log2`].
pub(super) const LOG_BITS: u32 = 8;

/// The base 2 logarithm of a number plus one, to within 0.09. It estimates what the number costs.
#[inline(always)]
pub(super) fn fixed_log2(value: u32) -> u32 {
    // Converting from a signed number is a single vector instruction.
    let float = value.min(i32::MAX as u32) as i32 as f32 + 1.0;
    (float.to_bits() - 1_f32.to_bits()) >> (MANTISSA_BITS - LOG_BITS)
}

/// Sums `term` over pairs in a fixed order that vectorises, so that every processor rounds alike.
#[inline(always)]
pub(super) fn sum_pairs<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f32) -> f32 {
    let mut accumulators = [0.0_f32; ACCUMULATORS];
    let ((a, a_rest), (b, b_rest)) =
        (a.as_chunks::<ACCUMULATORS>(), b[..a.len()].as_chunks::<ACCUMULATORS>());
    for (a, b) in a.iter().zip(b) {
        for lane in 0..ACCUMULATORS {
            accumulators[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum();
    let quarters: [f32; 4] = std::array::from_fn(|at| {
        (accumulators[at] + accumulators[at + 8]) + (accumulators[at + 4] + accumulators[at + 12])
    });
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]) + rest
}

/// How often a key differs from the one before.
pub(super) fn changes(keys: &[u64]) -> usize {
    let later = keys.get(1..).unwrap_or_default();
    Isa::best().run(
        #[inline(always)]
        || keys.iter().zip(later).map(|(key, next)| usize::from(key != next)).sum(),
    )
}

/// The value that `percent` of an even sample of `values` lie below; the default if there are none.
pub(super) fn percentile<T: Copy + Ord + Default>(
    values: impl ExactSizeIterator<Item = T>,
    percent: usize,
) -> T {
    // An odd stride does not fall in step with values that alternate.
    let stride = (values.len() / SAMPLE_SIZE) | 1;
    let mut sample: Vec<T> = values.step_by(stride).collect();
    match sample.len() {
        0 => T::default(),
        length => *sample.select_nth_unstable(length * percent / 100).1,
    }
}
