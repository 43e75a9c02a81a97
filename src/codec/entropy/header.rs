//! The first bytes of a stream, which say how the rest is coded.

use super::bits::{ByteCursor, put_varint};
use crate::error::{Error, Result};
use crate::simd::{ContextModel, MAX_PRECISION, TokenSplit};

/// The most tables that one stream can have.
pub(super) const MAX_TABLES: usize = 32;
/// A table has at least two to this power slots, so that each of 256 tokens can have one.
pub(super) const MIN_PRECISION: u32 = MAX_PRECISION - 3;
/// A lane's running mean selects one of at most two to this power levels.
pub(super) const MAX_LEVEL_BITS: u32 = 4;

/// Some bits of a byte.
#[derive(Clone, Copy)]
pub(super) struct BitField {
    shift: u32,
    width: u32,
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
pub(super) const MODE: BitField = BitField { shift: 0, width: 2 };
/// The width of packed values, or the order of a Golomb code.
pub(super) const PARAMETER: BitField = BitField { shift: 2, width: 6 };

/// The values of [`MODE`].
pub(super) mod mode {
    pub const CONSTANT: u32 = 0;
    pub const PACKED: u32 = 1;
    pub const GOLOMB: u32 = 2;
    pub const ANS: u32 = 3;
}

// What a rANS stream has in place of the parameter.
const MANTISSA: BitField = BitField { shift: 2, width: 3 };
const LOW: BitField = BitField { shift: 5, width: 1 };
const SMOOTHING: BitField = BitField { shift: 6, width: 2 };
// Its second byte.
const EXTRA_PRECISION: BitField = BitField { shift: 0, width: 2 };
const LEVEL_BITS: BitField = BitField { shift: 2, width: 3 };
const HAS_CONTEXTS: BitField = BitField { shift: 5, width: 3 };

/// The settings of a rANS stream.
#[derive(Clone, Copy)]
pub(super) struct AnsHeader {
    pub split: TokenSplit,
    pub model: ContextModel,
    /// Each table's frequencies add up to `2^precision`.
    pub precision: u32,
    /// Whether the caller's contexts are used. If not, all count as 0.
    pub has_contexts: bool,
    pub tables: usize,
}

impl AnsHeader {
    pub fn to_bytes(self) -> Vec<u8> {
        let Self { split, model, precision, has_contexts, tables } = self;
        let mut bytes = vec![
            MODE.put(mode::ANS)
                | MANTISSA.put(split.mantissa)
                | LOW.put(split.low)
                | SMOOTHING.put(model.smoothing),
            EXTRA_PRECISION.put(precision - MIN_PRECISION)
                | LEVEL_BITS.put(model.level_bits)
                | HAS_CONTEXTS.put(has_contexts.into()),
            (tables - 1) as u8,
        ];
        put_varint(&mut bytes, model.gain.into());
        bytes
    }

    /// Reads the rest of a header whose first byte has been read.
    #[inline]
    pub fn read(first: u8, cursor: &mut ByteCursor) -> Result<Self> {
        let [second, last_table] = cursor.array()?;
        let gain = cursor.count(u16::MAX.into())? as u16;
        let header = Self {
            split: TokenSplit { mantissa: MANTISSA.get(first), low: LOW.get(first) },
            model: ContextModel { smoothing: SMOOTHING.get(first), gain, level_bits: LEVEL_BITS.get(second) },
            precision: MIN_PRECISION + EXTRA_PRECISION.get(second),
            has_contexts: HAS_CONTEXTS.get(second) != 0,
            tables: usize::from(last_table) + 1,
        };
        let is_valid = header.split.mantissa > 0
            && header.model.level_bits <= MAX_LEVEL_BITS
            && header.tables <= MAX_TABLES;
        if is_valid { Ok(header) } else { Err(Error::corrupt("a stream's header is invalid")) }
    }
}
