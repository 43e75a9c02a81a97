//! The simplest model of a bit.

use super::range::{CERTAIN, Coder};

/// The chance that a bit is set, which adapts quickly at first and then settles.
#[derive(Clone, Copy)]
pub(super) struct Counter {
    chance: u16,
    /// Three more than the bits seen, up to 256.
    age: u16,
}

impl Default for Counter {
    fn default() -> Self {
        Self { chance: 1 << 15, age: 3 }
    }
}

impl Counter {
    #[inline(always)]
    pub fn code(&mut self, coder: &mut impl Coder, truth: bool) -> bool {
        let bit = coder.bit(self.chance.into(), truth);
        let goal = std::hint::select_unpredictable(bit, CERTAIN as i32 - 16, 16);
        let step = (goal - i32::from(self.chance)) >> self.age.ilog2();
        *self = Self { chance: (i32::from(self.chance) + step) as u16, age: (self.age + 1).min(256) };
        bit
    }
}
