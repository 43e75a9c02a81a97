//! The lanes, contexts and tokens of a rANS stream.

/// The number of interleaved coders. Each takes one stretch of a stream.
pub(crate) const LANES: usize = 32;
/// A lane's state is refilled with words of this many bits.
pub(crate) const WORD_BITS: u32 = 16;
/// A lane's state stays at or above this, by reading a word when it falls below.
pub(crate) const STATE_FLOOR: u32 = 1 << WORD_BITS;
/// Kernels look this many bytes past the ones that they use: a word for every lane.
pub(crate) const LOOKAHEAD: usize = 2 * LANES;

/// The fraction bits of a lane's running mean, and of the gain that turns it into a level.
pub(super) const MEAN_BITS: u32 = 4;
pub(crate) const GAIN_BITS: u32 = 8;
pub(super) const LEVEL_SHIFT: u32 = MEAN_BITS + GAIN_BITS;

/// A slot of a decoding table is one 32-bit word, so that a single gather fetches it. From the
/// lowest bit up it holds the token, its frequency less one, and the slot's offset within the
/// token's slots. The last two take this many bits each, which limits a table's precision.
pub(crate) const MAX_PRECISION: u32 = 12;
pub(crate) const FREQUENCY_SHIFT: u32 = u8::BITS;
pub(super) const FREQUENCY_MASK: u32 = (1 << MAX_PRECISION) - 1;
pub(crate) const OFFSET_SHIFT: u32 = FREQUENCY_SHIFT + MAX_PRECISION;

/// Extends the context that a stream's user gives with a *level*: the quantised running mean of
/// the tokens that the lane has seen. The extended context selects the table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ContextModel {
    /// The running mean moves by one part in `2^smoothing` towards each token. At most 3.
    pub smoothing: u32,
    /// Levels for each token step, in 256ths.
    pub gain: u16,
    /// There are `2^level_bits` levels. At most 4.
    pub level_bits: u32,
}

impl ContextModel {
    /// The running mean, in sixteenths of a token, after one more token.
    #[inline(always)]
    pub(crate) fn update(self, mean: i32, token: u8) -> i32 {
        mean + (((i32::from(token) << MEAN_BITS) - mean) >> self.smoothing)
    }

    /// The extended context of a value with this context, in a lane with this mean.
    #[inline(always)]
    pub(crate) fn extend(self, context: u8, mean: i32) -> u8 {
        let level = (mean.wrapping_mul(i32::from(self.gain)) >> LEVEL_SHIFT).min(self.top_level());
        ((i32::from(context) << self.level_bits) | level) as u8
    }

    #[inline(always)]
    pub(super) fn top_level(self) -> i32 {
        (1 << self.level_bits) - 1
    }
}

/// The decoding tables of one stream.
pub(crate) struct AnsTables<'a> {
    /// `2^precision` slots for each table.
    pub slots: &'a [u32],
    pub precision: u32,
    /// The table of each extended context.
    pub map: &'a [u8; 256],
    pub model: ContextModel,
}

/// How a value divides into a token and raw bits. The token holds the value's magnitude, the
/// `mantissa` bits below its leading one and, if `low` is 1, its lowest bit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TokenSplit {
    pub mantissa: u32,
    pub low: u32,
}

impl TokenSplit {
    /// The number of tokens that 32-bit values can have.
    #[inline(always)]
    pub(crate) fn tokens(self) -> usize {
        let kept_bits = self.mantissa + self.low;
        (((u32::BITS + 1 - kept_bits) << kept_bits) as usize).min(1 << u8::BITS)
    }

    /// The number of raw bits that follow a token.
    #[inline(always)]
    pub(crate) fn width(self, token: u8) -> u32 {
        (u32::from(token) >> (self.low + self.mantissa)).saturating_sub(1)
    }

    /// The token of a value.
    #[cfg(test)]
    pub(crate) fn token(self, value: u32) -> u8 {
        let high = value >> self.low;
        let width = (32 - high.leading_zeros()).saturating_sub(self.mantissa + 1);
        ((((width << self.mantissa) + (high >> width)) << self.low) | (value & self.low)) as u8
    }

    #[inline(always)]
    pub(super) fn value(self, token: u8, raw: u32) -> u32 {
        let (width, token) = (self.width(token), u32::from(token));
        let high = ((token >> self.low) - (width << self.mantissa)).wrapping_shl(width) | raw;
        (high << self.low) | (token & self.low)
    }
}
