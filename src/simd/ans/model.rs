//! The lanes, extended contexts and tokens that encoder and kernels agree on.

/// The number of interleaved coders. Each takes one stretch of a stream.
pub(crate) const LANES: usize = 32;
/// A lane's state stays at or above this, by reading 16 bits when it falls below.
pub(crate) const STATE_FLOOR: u32 = 1 << 16;
/// Kernels look this many bytes past the ones that they use.
pub(crate) const LOOKAHEAD: usize = 64;

/// How the tokens that a lane has seen select one of a few levels of extended.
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
        mean + (((i32::from(token) << 4) - mean) >> self.smoothing)
    }

    /// The extended of a value with this context, in a lane with this mean.
    #[inline(always)]
    pub(crate) fn extend(self, context: u8, mean: i32) -> u8 {
        let level = (mean.wrapping_mul(i32::from(self.gain)) >> 12).min(self.top_level());
        ((i32::from(context) << self.level_bits) | level) as u8
    }

    #[inline(always)]
    pub(super) fn top_level(self) -> i32 {
        (1 << self.level_bits) - 1
    }
}

/// The decoding tables of one stream.
pub(crate) struct AnsTables<'a> {
    /// `2^precision` slots for each table: token, frequency - 1 from bit 8, offset from bit 20.
    pub slots: &'a [u32],
    pub precision: u32,
    /// The table of each extended.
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
    /// The number of raw bits that follow a token.
    #[inline(always)]
    pub(crate) fn width(self, token: u8) -> u32 {
        (u32::from(token) >> (self.low + self.mantissa)).saturating_sub(1)
    }

    /// The token of a value.
    #[inline(always)]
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
