//! The simplest model of a bit.

use super::range::{CERTAIN, RangeCoder};

/// The probability that a bit is set, which adapts quickly at first and then settles.
#[derive(Clone, Copy)]
pub(super) struct BitModel {
    probability: u16,
    /// Three more than the bits seen, up to 256.
    age: u16,
}

impl Default for BitModel {
    fn default() -> Self {
        Self { probability: 1 << 15, age: 3 }
    }
}

impl BitModel {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl RangeCoder, actual: bool) -> bool {
        let bit = coder.bit(self.probability.into(), actual);
        let goal = std::hint::select_unpredictable(bit, CERTAIN as i32 - 16, 16);
        let step = (goal - i32::from(self.probability)) >> self.age.ilog2();
        *self =
            Self { probability: (i32::from(self.probability) + step) as u16, age: (self.age + 1).min(256) };
        bit
    }
}
