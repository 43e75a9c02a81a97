//! The simplest model of a bit.

use super::range::{CERTAIN, RangeCoder};

/// A probability stays this far from 0 and from certainty, so that a surprise costs at most 12 bits.
const MARGIN: i32 = 16;
/// A probability moves by about one part in its age. It starts at a half, and ends at this age.
const FIRST_AGE: u16 = 3;
const MAX_AGE: u16 = 256;

/// The probability that a bit is set, which adapts quickly at first and then settles.
#[derive(Clone, Copy)]
pub(super) struct BitModel {
    probability: u16,
    /// Grows by one with each bit.
    age: u16,
}

impl Default for BitModel {
    fn default() -> Self {
        Self { probability: (CERTAIN / 2) as u16, age: FIRST_AGE }
    }
}

impl BitModel {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl RangeCoder, actual: bool) -> bool {
        let bit = coder.bit(self.probability.into(), actual);
        let goal = std::hint::select_unpredictable(bit, CERTAIN as i32 - MARGIN, MARGIN);
        let step = (goal - i32::from(self.probability)) >> self.age.ilog2();
        *self = Self {
            probability: (i32::from(self.probability) + step) as u16,
            age: (self.age + 1).min(MAX_AGE),
        };
        bit
    }
}
