//! The adaptive Rice code that encoder and kernels agree on.
//!
//! A value is a *token*, written in unary, and some raw bits. The token picks a bin of a *shape*,
//! and the *scale* says how many further raw bits every bin has. The scale follows the earlier
//! tokens alone, so a decoder finds all scales with a running sum, many at a time.

/// The kernels decode this many values at a time.
pub(crate) const BLOCK: usize = 32;
/// The kernels look this many bytes past the ones that they use.
pub(crate) const LOOKAHEAD: usize = 160;
/// A shape has at most this many bins: as many as one byte shuffle can look up.
pub(crate) const TOKENS: usize = 16;
/// The most contexts that a stream tells apart.
pub(crate) const MAX_CONTEXTS: usize = 32;
/// A level must fit a signed byte.
pub(crate) const MAX_LEVEL: i32 = i8::MAX as i32;

/// What each token adds to the level. Token `t` comes about once in `2^(t + 1)` values if the scale
/// is right, and the level then stays where it is on average.
pub(crate) const LEVEL_STEPS: [i8; TOKENS] = [-1, 0, 1, 2, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 4];

/// The bins that tokens stand for. A value is its bin's leading bits, followed by its raw bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Shape {
    pub leading: [u8; TOKENS],
    /// The raw bits at scale 0.
    pub widths: [u8; TOKENS],
}

impl Shape {
    /// The width of the last bin, the escape, whose raw bits are the whole value.
    pub const ESCAPE: u8 = u32::BITS as u8;

    /// Bins of these widths, end to end from 0, and then the escape.
    const fn of(bin_widths: &[u8]) -> Self {
        let mut shape = Self { leading: [0; TOKENS], widths: [Self::ESCAPE; TOKENS] };
        let (mut token, mut start) = (0, 0_u32);
        while token < bin_widths.len() {
            let width = bin_widths[token];
            assert!(start % (1 << width) == 0, "a bin must begin at a multiple of its size");
            (shape.leading[token], shape.widths[token]) = ((start >> width) as u8, width);
            (token, start) = (token + 1, start + (1 << width));
        }
        shape
    }
}

/// The shapes, in the order of their numbers in an archive.
pub(crate) const SHAPES: [Shape; 8] = [
    // A bell curve.
    Shape::of(&[1, 0, 0, 0, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 7]),
    // A geometric distribution, and then ever heavier tails.
    Shape::of(&[0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5]),
    Shape::of(&[0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 7]),
    Shape::of(&[0, 0, 0, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]),
    Shape::of(&[0, 0, 1, 1, 1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]),
    Shape::of(&[0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13]),
    // Small values, with some that can be anything.
    Shape::of(&[0, 0, 0, 0, 2]),
    Shape::of(&[0, 0, 1]),
];

/// The settings of one stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RiceCode {
    /// A place in [`SHAPES`].
    pub shape: usize,
    /// This is added to every value.
    pub least: u32,
    /// No value has more raw bits than this, which is at most 32.
    pub top: u32,
    /// The level at the first value.
    pub level: i32,
    /// The fraction bits of a level, at most 3. With none, the level never changes.
    pub fraction_bits: u32,
    /// What each context adds to the level, and the bits of a context that count. If no bit
    /// counts, every offset is zero.
    pub offsets: [i8; MAX_CONTEXTS],
    pub context_mask: u8,
}

impl RiceCode {
    /// The scale of a value with this context, at this level.
    #[inline(always)]
    pub fn scale(&self, level: i32, context: u8) -> u32 {
        let offset = self.offsets[usize::from(context & self.context_mask) % MAX_CONTEXTS];
        (level + i32::from(offset)).clamp(0, MAX_LEVEL) as u32 >> self.fraction_bits
    }

    /// The level after a token.
    #[inline(always)]
    pub fn next_level(&self, level: i32, token: usize) -> i32 {
        let step = if self.fraction_bits == 0 { 0 } else { LEVEL_STEPS[token % TOKENS] };
        (level + i32::from(step)).max(0)
    }

    /// The number of raw bits of a value.
    #[inline(always)]
    pub fn width(&self, token: usize, scale: u32) -> u32 {
        (u32::from(SHAPES[self.shape].widths[token % TOKENS]) + scale).min(self.top)
    }
}

/// What a kernel decodes from.
#[derive(Clone, Copy)]
pub(crate) struct RiceInput<'a> {
    pub code: &'a RiceCode,
    pub count: usize,
    /// The tokens, from the one before the first, which must be 1, to the end of the last block.
    pub tokens: &'a [u8],
    /// One for each value, unless the code's mask is 0.
    pub contexts: &'a [u8],
    /// The raw bits begin at bit `start` of these bytes, which go on for [`LOOKAHEAD`] after them.
    pub bytes: &'a [u8],
    pub start: usize,
}
