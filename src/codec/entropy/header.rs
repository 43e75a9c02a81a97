//! The first bytes of a stream, which say how the rest is coded.

use super::bits::{ByteCursor, put_varint};
use crate::error::{Error, Result};
use crate::simd::rice::{MAX_CONTEXTS, MAX_LEVEL, RiceCode};

/// Some bits of a byte.
#[derive(Clone, Copy)]
pub(super) struct BitField {
    pub shift: u32,
    pub width: u32,
}

impl BitField {
    #[inline(always)]
    pub fn get(self, byte: u8) -> u32 {
        u32::from(byte) >> self.shift & ((1 << self.width) - 1)
    }

    pub fn put(self, value: u32) -> u8 {
        (value << self.shift) as u8
    }
}

// The first byte of every stream.
const MODE: BitField = BitField { shift: 0, width: 2 };
const PARAMETER: BitField = BitField { shift: 2, width: 6 };

/// How a stream is coded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Mode {
    Constant,
    Unary,
    /// Only the values that are not zero, and their places.
    Sparse,
    Rice {
        shape: usize,
    },
    Packed {
        width: u32,
    },
    /// These two are no longer written.
    Golomb {
        order: u32,
    },
    Ans,
}

impl Mode {
    /// In mode 0, the parameters from this on are the shapes of a Rice code.
    const FIRST_SHAPE: u32 = 8;

    #[inline(always)]
    pub fn from_byte(byte: u8) -> Result<Self> {
        Ok(match (MODE.get(byte), PARAMETER.get(byte)) {
            (0, 0) => Self::Constant,
            (0, 1) => Self::Unary,
            (0, 2) => Self::Sparse,
            (0, parameter @ Self::FIRST_SHAPE..16) => {
                Self::Rice { shape: (parameter - Self::FIRST_SHAPE) as usize }
            }
            (1, width @ ..=u32::BITS) => Self::Packed { width },
            (2, order @ ..=super::bits::MAX_ORDER) => Self::Golomb { order },
            (3, _) => Self::Ans,
            _ => return Err(Error::corrupt(format!("a stream begins with the unknown byte {byte}"))),
        })
    }

    pub fn to_byte(self) -> u8 {
        let (mode, parameter) = match self {
            Self::Constant => (0, 0),
            Self::Unary => (0, 1),
            Self::Sparse => (0, 2),
            Self::Rice { shape } => (0, Self::FIRST_SHAPE + shape as u32),
            Self::Packed { width } => (1, width),
            Self::Golomb { order } => (2, order),
            Self::Ans => (3, 0),
        };
        MODE.put(mode) | PARAMETER.put(parameter)
    }
}

// The second byte of a Rice stream.
const TOP_LESS_ONE: BitField = BitField { shift: 0, width: 5 };
const CONTEXT_BITS: BitField = BitField { shift: 5, width: 3 };
// Its third byte.
const SCALE: BitField = BitField { shift: 0, width: 5 };
const FRACTION_BITS: BitField = BitField { shift: 5, width: 3 };

pub(super) const MAX_FRACTION_BITS: u32 = 3;

/// The first level of a stream that begins at this scale.
pub(super) fn first_level(scale: u32, fraction_bits: u32) -> i32 {
    ((2 * scale + 1) << fraction_bits >> 1) as i32
}

/// The offsets that a stream stores. Without contexts it has none.
fn offset_count(context_mask: u8) -> usize {
    if context_mask == 0 { 0 } else { usize::from(context_mask) + 1 }
}

/// The length of a Rice stream's header, if its least value takes one byte.
pub(super) fn rice_header_bytes(code: &RiceCode) -> usize {
    4 + offset_count(code.context_mask)
}

pub(super) fn write_rice(code: &RiceCode, out: &mut Vec<u8>) {
    out.extend([
        Mode::Rice { shape: code.shape }.to_byte(),
        TOP_LESS_ONE.put(code.top - 1) | CONTEXT_BITS.put(code.context_mask.count_ones()),
        SCALE.put(code.level as u32 >> code.fraction_bits) | FRACTION_BITS.put(code.fraction_bits),
    ]);
    put_varint(out, code.least.into());
    out.extend_from_slice(bytemuck::cast_slice(&code.offsets[..offset_count(code.context_mask)]));
}

/// Reads the rest of a header whose first byte has been read.
#[inline(always)]
pub(super) fn read_rice(shape: usize, cursor: &mut ByteCursor) -> Result<RiceCode> {
    let [second, third] = cursor.array()?;
    let (contexts, fraction_bits) = (1_usize << CONTEXT_BITS.get(second), FRACTION_BITS.get(third));
    let mut code = RiceCode {
        shape,
        least: cursor.varint()? as u32,
        top: TOP_LESS_ONE.get(second) + 1,
        level: first_level(SCALE.get(third), fraction_bits),
        fraction_bits,
        offsets: [0; MAX_CONTEXTS],
        context_mask: (contexts - 1) as u8,
    };
    if contexts > MAX_CONTEXTS || fraction_bits > MAX_FRACTION_BITS || code.level > MAX_LEVEL {
        return Err(Error::corrupt("a stream's header is invalid"));
    }
    if contexts > 1 {
        code.offsets[..contexts].copy_from_slice(bytemuck::cast_slice(cursor.take(contexts)?));
    }
    Ok(code)
}
