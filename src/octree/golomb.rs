//! Whole numbers whose rough size is known beforehand.

use super::math::half_octave;
use super::range::{CERTAIN, Coder};

/// The number of half-octaves of expected size that are told apart.
const SCALES: usize = 24;
/// A quotient this large is followed by the whole number in 32 plain bits.
const ESCAPE: usize = 20;

/// The chance that a bit is set, which adapts quickly at first and then settles.
#[derive(Clone, Copy)]
struct Counter {
    chance: u16,
    seen: u16,
}

impl Counter {
    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, truth: bool) -> bool {
        let bit = coder.bit(self.chance.into(), truth);
        let goal = if bit { CERTAIN as i32 - 16 } else { 16 };
        let step = (goal - i32::from(self.chance)) >> (self.seen + 3).ilog2();
        *self = Self {
            chance: (i32::from(self.chance) + step) as u16,
            seen: self.seen + u16::from(self.seen < 125),
        };
        bit
    }
}

/// A Golomb code whose unary digits are modelled, by context and by expected size.
pub(super) struct Golomb(Vec<[[Counter; ESCAPE]; SCALES]>);

impl Golomb {
    pub fn new(contexts: usize) -> Self {
        Self(vec![[[Counter { chance: 1 << 15, seen: 0 }; ESCAPE]; SCALES]; contexts])
    }

    /// Codes a number that is about `expected`, which is not negative.
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, context: usize, expected: f32, truth: u32) -> u32 {
        let scale = half_octave(expected + 0.25, 0.25, 40);
        let shift = (scale as u32 / 2).saturating_sub(4);
        // Large scales look alike once shifted, and share the last two rows.
        let row = scale.min(SCALES - 2 + scale % 2);
        for (quotient, counter) in (0..).zip(&mut self.0[context][row]) {
            if counter.code(coder, truth >> shift == quotient) {
                return quotient << shift | plain_bits(coder, shift, truth);
            }
        }
        plain_bits(coder, 32, truth)
    }
}

/// Codes the lowest `count` bits of a number, highest first.
#[inline(always)]
fn plain_bits(coder: &mut impl Coder, count: u32, truth: u32) -> u32 {
    let mut value = 0;
    for bit in (0..count).rev() {
        value = value << 1 | u32::from(coder.bit(CERTAIN / 2, truth >> bit & 1 == 1));
    }
    value
}
