//! Whole numbers whose rough size is known beforehand.

use super::counter::BitModel;
use super::math::half_octave;
use super::range::{CERTAIN, RangeCoder};

/// The number of half-octaves of expected size that are told apart.
const SCALES: usize = 14;
/// Expected sizes count from this up, in at most this many half-octaves.
const LEAST_SIZE: f32 = 0.25;
const HALF_OCTAVES: usize = 40;
/// Numbers of up to this many octaves are coded in unary alone; larger ones have plain low bits.
const UNARY_OCTAVES: u32 = 4;
/// The bits that give the length of a 32-bit number.
const LENGTH_BITS: u32 = 5;
/// A quotient this large is followed by the whole number: its length, then its bits.
const ESCAPE: usize = 24;

/// A Golomb code whose unary digits are modelled, by context and by expected size.
pub(super) struct AdaptiveGolomb(Vec<[[BitModel; ESCAPE]; SCALES]>);

impl AdaptiveGolomb {
    pub fn new(contexts: usize) -> Self {
        Self(vec![[[BitModel::default(); ESCAPE]; SCALES]; contexts])
    }

    /// Codes a number that is likely to be below `expected`, which is not negative.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl RangeCoder, context: usize, expected: f32, actual: u32) -> u32 {
        let scale = half_octave(expected + LEAST_SIZE, LEAST_SIZE, HALF_OCTAVES);
        let shift = (scale as u32 / 2).saturating_sub(UNARY_OCTAVES);
        // Large scales look alike once shifted, and share the last two rows.
        let row = scale.min(SCALES - 2 + scale % 2);
        for (quotient, counter) in (0..).zip(&mut self.0[context][row]) {
            if counter.code(coder, actual >> shift == quotient) {
                return quotient << shift | plain_bits(coder, shift, actual);
            }
        }
        let length = plain_bits(coder, LENGTH_BITS, (actual | 1).ilog2());
        1 << length | plain_bits(coder, length, actual)
    }
}

/// Codes the lowest `count` bits of a number, highest first.
#[inline(always)]
fn plain_bits(coder: &mut impl RangeCoder, count: u32, actual: u32) -> u32 {
    let mut value = 0;
    for bit in (0..count).rev() {
        value = value << 1 | u32::from(coder.bit(CERTAIN / 2, actual >> bit & 1 == 1));
    }
    value
}
