//! Reads the fields and streams of a blob in order.

use super::ans::AnsDecoder;
use super::bits::{BitReader, ByteCursor, ended_early};
use super::header::{self, Mode};
use crate::codec::math::unzigzag;
use crate::error::{Error, Result};
use crate::simd::Isa;
use crate::simd::rice::{BLOCK, LOOKAHEAD, RiceInput};

/// Up to this order, four Golomb codes nearly always fit in one load.
const SHORT_ORDER: u32 = 7;

/// The buffers that one blob after another reuses.
#[derive(Default)]
pub(in crate::codec) struct StreamScratch {
    /// A copy of the blob, padded for the kernels.
    blob: Vec<u8>,
    places: Vec<u8>,
    tokens: Vec<u8>,
    /// Lists that are lent to streams which are made of others.
    spare: Vec<Vec<u32>>,
    ans: AnsDecoder,
}

/// A type that a stream can be read into. A narrow one keeps the low bits of each value.
pub(in crate::codec) trait Word: bytemuck::Pod + Default {
    fn truncate(value: u32) -> Self;
}

macro_rules! words {
    ($($word:ty),*) => {$(
        impl Word for $word {
            #[inline(always)]
            fn truncate(value: u32) -> Self {
                value as Self
            }
        }
    )*};
}
words!(u8, u16, u32);

pub(in crate::codec) struct StreamReader<'a> {
    scratch: &'a mut StreamScratch,
    at: usize,
    end: usize,
    isa: Isa,
}

impl<'a> StreamReader<'a> {
    pub fn new(blob: &[u8], scratch: &'a mut StreamScratch) -> Self {
        scratch.blob.clear();
        scratch.blob.extend_from_slice(blob);
        scratch.blob.extend_from_slice(&[0; LOOKAHEAD]);
        Self { scratch, at: 0, end: blob.len(), isa: Isa::best() }
    }

    #[inline(always)]
    fn field<T>(&mut self, read: impl FnOnce(&mut ByteCursor) -> Result<T>) -> Result<T> {
        let mut cursor = ByteCursor(&self.scratch.blob[self.at..self.end]);
        let value = read(&mut cursor)?;
        self.at = self.end - cursor.0.len();
        Ok(value)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.field(|cursor| cursor.array())
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        self.field(|cursor| cursor.varint())
    }

    /// A zigzag-coded varint.
    #[inline]
    pub fn signed_varint(&mut self) -> Result<i32> {
        Ok(unzigzag(self.varint()? as u32))
    }

    /// A varint that may not exceed `most`.
    #[inline]
    pub fn count(&mut self, most: usize) -> Result<usize> {
        self.field(|cursor| cursor.count(most))
    }

    /// Sets `out` to a stream of `count` values.
    #[inline]
    pub fn values<T: Word>(&mut self, count: usize, contexts: Option<&[u8]>, out: &mut Vec<T>) -> Result<()> {
        if count > 0 {
            let [first] = self.array()?;
            out.resize(count.next_multiple_of(BLOCK), T::default());
            self.decode(first, count, contexts, out)?;
        }
        out.truncate(count);
        Ok(())
    }

    /// Reads a sparse list as long as `out`, and applies the values that are not zero.
    #[inline]
    pub fn sparse<T>(&mut self, out: &mut [T], apply: impl Fn(&mut T, u32)) -> Result<()> {
        let count = self.count(out.len())?;
        if count == 0 {
            return Ok(());
        }
        let (mut gaps, mut values) = (self.borrow_list(), self.borrow_list());
        for list in [&mut gaps, &mut values] {
            // Streams within streams could otherwise go as deep as the blob is long.
            if self.scratch.blob[self.at] == Mode::Sparse.to_byte() {
                return Err(Error::corrupt("a sparse list is made of another"));
            }
            self.values(count, None, list)?;
        }
        let mut next = 0_usize;
        for (&gap, &value) in gaps.iter().zip(&values) {
            let place = next.saturating_add(gap as usize);
            apply(out.get_mut(place).ok_or_else(ended_early)?, value);
            next = place + 1;
        }
        self.scratch.spare.extend([values, gaps]);
        Ok(())
    }

    /// Sets `out` to `count` values of 64 bits.
    pub fn wide(&mut self, count: usize, out: &mut Vec<u64>) -> Result<()> {
        let mut lows = self.borrow_list();
        self.values(count, None, &mut lows)?;
        out.clear();
        self.isa.run(
            #[inline(always)]
            || out.extend(lows.iter().map(|&low| u64::from(low))),
        );
        self.scratch.spare.push(lows);
        self.sparse(out, |value, high| *value |= u64::from(high) << 32)
    }

    fn borrow_list(&mut self) -> Vec<u32> {
        self.scratch.spare.pop().unwrap_or_default()
    }

    /// Decodes a stream whose first byte has been read. `out` is padded to whole blocks.
    fn decode<T: Word>(
        &mut self,
        first: u8,
        count: usize,
        contexts: Option<&[u8]>,
        out: &mut [T],
    ) -> Result<()> {
        match Mode::from_byte(first)? {
            Mode::Constant => out.fill(T::truncate(self.varint()? as u32)),
            Mode::Sparse => {
                out.fill(T::default());
                self.sparse(&mut out[..count], |out, value| *out = T::truncate(value))?;
            }
            Mode::Unary => {
                let bits = self.read_tokens(count)?;
                convert(self.isa, &self.scratch.tokens[1..], out);
                self.advance(bits.div_ceil(8))?;
            }
            Mode::Rice { shape } => self.rice(shape, count, contexts, out)?,
            Mode::Packed { width } => {
                let least = self.varint()? as u32;
                self.as_words(out, |this, out| {
                    this.isa.unpack(&this.scratch.blob[this.at..], width, least, out);
                    Ok((count * width as usize).div_ceil(8))
                })?;
            }
            Mode::Golomb { order } => {
                self.as_words(out, |this, out| Ok(this.golomb(order, &mut out[..count])))?
            }
            Mode::Ans => self.as_words(out, |this, out| {
                let StreamScratch { blob, ans, .. } = &mut *this.scratch;
                ans.decode(first, &mut blob[this.at..], count, contexts, out.as_chunks_mut().0)
            })?,
        }
        Ok(())
    }

    /// Has `decode` fill a list of 32-bit words for `out`, and passes the bytes that it has used.
    #[inline(always)]
    fn as_words<T: Word>(
        &mut self,
        out: &mut [T],
        decode: impl FnOnce(&mut Self, &mut [u32]) -> Result<usize>,
    ) -> Result<()> {
        if size_of::<T>() == size_of::<u32>() {
            let used = decode(self, bytemuck::cast_slice_mut(out))?;
            return self.advance(used);
        }
        let mut words = self.borrow_list();
        words.resize(words.len().max(out.len()), 0);
        let used = decode(self, &mut words[..out.len()])?;
        convert(self.isa, &words, out);
        self.scratch.spare.push(words);
        self.advance(used)
    }

    #[inline]
    fn advance(&mut self, bytes: usize) -> Result<()> {
        self.field(|cursor| cursor.take(bytes).map(drop))
    }

    /// Reads unary codes into the scratch's tokens, and returns their length in bits.
    fn read_tokens(&mut self, count: usize) -> Result<usize> {
        let StreamScratch { blob, places, tokens, .. } = &mut *self.scratch;
        self.isa.read_unary(&blob[self.at..], count, places, tokens).ok_or_else(ended_early)
    }

    fn rice<T: Word>(
        &mut self,
        shape: usize,
        count: usize,
        contexts: Option<&[u8]>,
        out: &mut [T],
    ) -> Result<()> {
        let code = &self.field(|cursor| header::read_rice(shape, cursor))?;
        if code.context_mask != 0 && contexts.is_none() {
            return Err(Error::corrupt("a stream uses contexts where there are none"));
        }
        let (start, contexts) = (self.read_tokens(count)?, contexts.unwrap_or_default());
        let bytes_of = |bits: Option<usize>| bits.map(|bits| bits.div_ceil(8)).ok_or_else(ended_early);
        if size_of::<T>() == size_of::<u16>() {
            let StreamScratch { blob, tokens, .. } = &*self.scratch;
            let input = RiceInput { code, count, tokens, contexts, bytes: &blob[self.at..], start };
            let bits = self.isa.rice_decode_narrow(input, bytemuck::cast_slice_mut(out));
            return self.advance(bytes_of(bits)?);
        }
        self.as_words(out, |this, out| {
            let StreamScratch { blob, tokens, .. } = &*this.scratch;
            let input = RiceInput { code, count, tokens, contexts, bytes: &blob[this.at..], start };
            bytes_of(this.isa.rice_decode(input, out.as_chunks_mut().0))
        })
    }

    /// Decodes Golomb codes, and returns the bytes used.
    fn golomb(&self, order: u32, out: &mut [u32]) -> usize {
        self.isa.run(
            #[inline(always)]
            || {
                let mut bits = BitReader::new(&self.scratch.blob[self.at..]);
                if order <= SHORT_ORDER {
                    bits.short_golombs(order, out);
                } else {
                    for value in out {
                        *value = bits.golomb(order);
                    }
                }
                bits.bytes_used()
            },
        )
    }
}

/// Fills `out`, which is whole blocks, from values of another width.
#[inline]
fn convert<F: Copy + Into<u32>, T: Word>(isa: Isa, from: &[F], out: &mut [T]) {
    isa.run(
        #[inline(always)]
        || {
            for (out, from) in out.as_chunks_mut::<BLOCK>().0.iter_mut().zip(from.as_chunks::<BLOCK>().0) {
                let from = *from;
                out.iter_mut().zip(from).for_each(|(out, from)| *out = T::truncate(from.into()));
            }
        },
    );
}
