//! Packed blocks: lists of integers at a fixed number of bits each.

use super::cursor::LepccCursor;
use crate::error::{Error, Result};
use crate::simd::Isa;

// The fields of a block's first byte. If neither count flag is set, the count has four bytes.
const WIDTH_BITS: u8 = 0x1f;
const TABLE_MODE: u8 = 0x20;
const COUNT_IS_U16: u8 = 0x40;
const COUNT_IS_U8: u8 = 0x80;

/// Two values of this width fit a 64-bit word beside the seven bits that may be left over.
const MAX_PAIR_WIDTH: u32 = (u64::BITS - 7) / 2;

/// The number of binary digits of `value`.
pub(super) fn bit_length(value: u32) -> u32 {
    u32::BITS - value.leading_zeros()
}

#[inline]
fn run_size(count: usize, width: u32) -> u64 {
    (count as u64 * u64::from(width)).div_ceil(8)
}

/// The number of bytes that [`write`] appends.
pub(super) fn size(count: usize, width: u32) -> u64 {
    let header = match count {
        0..0x100 => 2,
        0x100..0x1_0000 => 3,
        _ => 5,
    };
    header + run_size(count, width)
}

/// Appends a plain block of the values less `base`, which fit `width` bits, 31 at most.
#[inline(always)]
pub(super) fn write<T: Copy + Into<u32>>(values: &[T], base: u32, width: u32, out: &mut Vec<u8>) {
    let (count_type, count_size) = match values.len() {
        0..0x100 => (COUNT_IS_U8, 1),
        0x100..0x1_0000 => (COUNT_IS_U16, 2),
        _ => (0, 4),
    };
    out.push(count_type | width as u8);
    out.extend(&(values.len() as u32).to_le_bytes()[..count_size]);

    // Each value stores a whole word, so that no branch depends on where the bytes end.
    let mut at = out.len();
    let end = at + run_size(values.len(), width) as usize;
    out.resize(end + 8, 0);
    let bytes = out.as_mut_slice();
    let (mut word, mut filled) = (0u64, 0);
    let mut put = |bits: u64, count: u32| {
        word |= bits << filled;
        filled += count;
        bytes[at..at + 8].copy_from_slice(&word.to_le_bytes());
        at += (filled / 8) as usize;
        word >>= filled & !7;
        filled %= 8;
    };
    let bits = |value: T| u64::from(value.into() - base);

    let (pairs, singles) = if width <= MAX_PAIR_WIDTH { values.as_chunks() } else { (&[][..], values) };
    for &[first, second] in pairs {
        put(bits(first) | bits(second) << width, 2 * width);
    }
    for &value in singles {
        put(bits(value), width);
    }
    out.truncate(end);
}

/// Appends a plain block of the values, at the least width that holds them.
pub(super) fn write_tight<T: Copy + Into<u32>>(values: &[T], out: &mut Vec<u8>) {
    write(values, 0, bit_length(values.iter().fold(0, |all, &value| all | value.into())), out);
}

/// A block in plain mode whose bytes are known to be there.
#[derive(Clone, Copy)]
pub(super) struct PlainBlock<'a> {
    pub count: usize,
    width: u32,
    /// The bit run and all that follows it, which lets vector loads overshoot.
    bytes: &'a [u8],
}

impl<'a> PlainBlock<'a> {
    /// Steps over a block, refusing table mode.
    #[inline(always)]
    pub fn read(reader: &mut LepccCursor<'a>) -> Result<Self> {
        match read_header(reader)? {
            (count, width, false) => Self::run(reader, count, width),
            _ => Err(Error::corrupt("a LEPCC block is in table mode, which an archive never uses")),
        }
    }

    /// Steps over a block as an archive has them within its lists: plain, with a count of one byte.
    #[inline(always)]
    pub fn read_section(rest: &mut &'a [u8]) -> Option<Self> {
        let (&[first, count], bytes) =
            rest.split_first_chunk().filter(|(header, _)| header[0] & !WIDTH_BITS == COUNT_IS_U8)?;
        let (count, width) = (usize::from(count), u32::from(first & WIDTH_BITS));
        *rest = bytes.get(run_size(count, width) as usize..)?;
        Some(Self { count, width, bytes })
    }

    #[inline(always)]
    fn run(reader: &mut LepccCursor<'a>, count: usize, width: u32) -> Result<Self> {
        let bytes = reader.0;
        reader.take(run_size(count, width))?;
        Ok(Self { count, width, bytes })
    }

    /// Fills `out` with the first values, each plus `base`.
    #[inline(always)]
    pub fn unpack(self, isa: Isa, base: u32, out: &mut [u32]) {
        isa.unpack(self.bytes, self.width, base, out);
    }
}

/// The count, the width, and whether the block is in table mode.
#[inline(always)]
fn read_header(reader: &mut LepccCursor) -> Result<(usize, u32, bool)> {
    let first = reader.u8()?;
    let count = match first & (COUNT_IS_U8 | COUNT_IS_U16) {
        COUNT_IS_U8 => reader.u8()?.into(),
        COUNT_IS_U16 => reader.u16()?.into(),
        0 => reader.u32()? as usize,
        _ => return Err(Error::corrupt("a LEPCC block has an invalid type of count")),
    };
    Ok((count, u32::from(first & WIDTH_BITS), first & TABLE_MODE != 0))
}

/// Appends the values of a block in either mode, each plus `base`, if they are 1 to `limit` in number.
pub(super) fn read(reader: &mut LepccCursor, limit: usize, base: u32, out: &mut Vec<u32>) -> Result<()> {
    let isa = Isa::best();
    let (count, mut width, has_table) = read_header(reader)?;
    if count == 0 || count > limit {
        return Err(Error::corrupt(format!("a LEPCC block has {count} values where 1 to {limit} fit")));
    }
    let mut table = Vec::new();
    if has_table {
        let length = reader.u8()?;
        if length < 2 || width == 0 {
            return Err(Error::corrupt(format!("a LEPCC block has a table of {length} {width}-bit entries")));
        }
        table.resize(length.into(), base);
        PlainBlock::run(reader, table.len() - 1, width)?.unpack(isa, base, &mut table[1..]);
        width = bit_length(u32::from(length) - 1);
    }
    let run = PlainBlock::run(reader, count, width)?;
    let start = out.len();
    out.resize(start + count, 0);
    run.unpack(isa, if has_table { 0 } else { base }, &mut out[start..]);
    if has_table {
        for value in &mut out[start..] {
            let entry = table.get(*value as usize);
            *value = *entry.ok_or_else(|| Error::corrupt("a LEPCC block has an index beyond its table"))?;
        }
    }
    Ok(())
}

/// The values of a block that must have exactly `count`.
pub(super) fn read_exactly(reader: &mut LepccCursor, count: usize) -> Result<Vec<u32>> {
    let mut values = Vec::new();
    read(reader, count, 0, &mut values)?;
    if values.len() != count {
        return Err(Error::corrupt(format!("a LEPCC block has {} values, not {count}", values.len())));
    }
    Ok(values)
}
