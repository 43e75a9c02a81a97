//! Varints, bit fields, and unary and exponential Golomb codes, least significant bit first.

use crate::error::{Error, Result};

/// The largest order of an exponential Golomb code.
pub(super) const MAX_ORDER: u32 = 24;

/// A 64-bit load that begins within a byte has at least this many bits of use.
const PEEK_BITS: u32 = u64::BITS - 7;
/// The greatest value that is written in unary.
pub(super) const MAX_UNARY: u32 = PEEK_BITS - 2;

/// Appends a number seven bits at a time, with the top bit set on all bytes but the last.
pub(in crate::codec) fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes fields off the front of some bytes.
pub(in crate::codec) struct ByteCursor<'a>(pub &'a [u8]);

impl<'a> ByteCursor<'a> {
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(ended_early)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| ended_early())
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.array::<1>()?[0])
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(Error::corrupt("a number has more than 64 bits"))
    }

    /// A varint that may not exceed `most`.
    #[inline]
    pub fn count(&mut self, most: usize) -> Result<usize> {
        match self.varint()? {
            count if count <= most as u64 => Ok(count as usize),
            count => Err(Error::corrupt(format!("found {count} where at most {most} can stand"))),
        }
    }
}

#[cold]
pub(super) fn ended_early() -> Error {
    Error::corrupt("the data ends before its contents do")
}

/// Appends bit fields to some bytes.
pub(super) struct BitWriter<'a> {
    /// The room for the fields, and eight bytes more.
    bytes: &'a mut Vec<u8>,
    at: usize,
    pending: u64,
    filled: u32,
}

impl<'a> BitWriter<'a> {
    /// A writer of at most `bits` bits.
    pub fn new(bytes: &'a mut Vec<u8>, bits: usize) -> Self {
        let at = bytes.len();
        bytes.resize(at + bits / 8 + size_of::<u64>(), 0);
        Self { bytes, at, pending: 0, filled: 0 }
    }

    /// Appends the low `width` bits of `value`, at most [`PEEK_BITS`] less one. It stores a whole
    /// word each time, so that no branch depends on where the bytes end.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        self.pending |= (value & ((1 << width) - 1)) << self.filled;
        self.filled += width;
        self.bytes[self.at..][..size_of::<u64>()].copy_from_slice(&self.pending.to_le_bytes());
        self.at += (self.filled / 8) as usize;
        self.pending >>= self.filled & !7;
        self.filled %= 8;
    }

    /// Appends so many zeros, at most [`MAX_UNARY`], and a one.
    #[inline(always)]
    pub fn unary(&mut self, value: u32) {
        self.put(1 << value, value + 1);
    }

    /// Pads the last byte with zeros.
    pub fn finish(self) {
        self.bytes.truncate(self.at + usize::from(self.filled > 0));
    }
}

/// Reads bits without checking for the end. Within eight bytes of the end it reads only zeros, so
/// its user pads the bytes, and afterwards checks [`BitReader::bytes_used`].
pub(super) struct BitReader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    /// At least the next [`PEEK_BITS`] bits.
    #[inline(always)]
    fn peek(&self) -> u64 {
        let word = self.bytes.get(self.at / 8..).and_then(|rest| rest.first_chunk());
        word.map_or(0, |word| u64::from_le_bytes(*word) >> (self.at % 8))
    }

    #[inline(always)]
    pub fn take(&mut self, width: u32) -> u32 {
        let value = self.peek() & ((1 << width) - 1);
        self.at += width as usize;
        value as u32
    }

    #[inline(always)]
    pub fn golomb(&mut self, order: u32) -> u32 {
        let window = self.peek();
        let zeros = window.trailing_zeros().min(32 - order);
        let digits = zeros + order;
        self.at += zeros as usize + 1;
        let rest = if zeros + digits < PEEK_BITS { window >> (zeros + 1) } else { self.peek() };
        self.at += digits as usize;
        ((rest & ((1 << digits) - 1) | 1 << digits) - (1 << order)) as u32
    }

    /// Reads values that are each a zero bit for the one before, or a one and `width` bits, at most 6.
    #[inline(always)]
    pub fn changes(&mut self, width: u32, out: &mut [u8]) {
        let mut value = 0;
        for eight in out.chunks_mut(8) {
            let (mut window, mut used) = (self.peek(), 0);
            for out in eight {
                let changed = (window as u32 & 1).wrapping_neg();
                value ^= (value ^ (window >> 1) as u32) & ((1 << width) - 1) & changed;
                *out = value as u8;
                (window, used) = (window >> 1 >> (width & changed), used + 1 + (width & changed));
            }
            self.at += used as usize;
        }
    }

    /// Reads codes that are likely to be short, four from each load.
    #[inline(always)]
    pub fn short_golombs(&mut self, order: u32, out: &mut [u32]) {
        let (fours, rest) = out.as_chunks_mut::<4>();
        for four in fours {
            let (mut window, mut used) = (self.peek(), 0);
            for value in &mut *four {
                let zeros = window.trailing_zeros();
                let (leading, length) = (1_u32.wrapping_shl(zeros + order), 2 * zeros + order + 1);
                let digits = (window >> 1).wrapping_shr(zeros) as u32 & leading.wrapping_sub(1);
                *value = (leading | digits).wrapping_sub(1 << order);
                (window, used) = (window.wrapping_shr(length), used + length);
            }
            match used {
                ..=PEEK_BITS => self.at += used as usize,
                _ => four.iter_mut().for_each(|value| *value = self.golomb(order)),
            }
        }
        for value in rest {
            *value = self.golomb(order);
        }
    }

    pub fn bytes_used(&self) -> usize {
        self.at.div_ceil(8)
    }
}
