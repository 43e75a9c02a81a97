//! Reads the fields and streams of a blob in order.

use super::bits::{BitReader, ByteCursor, MAX_ORDER, ended_early};
use super::header::{AnsHeader, MODE, PARAMETER, mode};
use super::{CARRIED_BYTES, table};
use crate::codec::math::{bit_length, unzigzag};
use crate::error::{Error, Result};
use crate::simd::{AnsTables, Isa, LANES, LOOKAHEAD, TokenSplit};

/// Up to this order, four Golomb codes nearly always fit in one load.
const SHORT_ORDER: u32 = 7;

/// DecodeBuffers that one blob after another reuses.
#[derive(Default)]
pub(in crate::codec) struct StreamScratch {
    /// A copy of the blob, padded for the kernels, into which carried bytes are put back.
    blob: Vec<u8>,
    slots: Vec<u32>,
    context_rows: Vec<[u8; LANES]>,
    token_rows: Vec<[u8; LANES]>,
    tokens: Vec<u8>,
    spare: [Vec<u32>; 2],
}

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
        scratch.blob.resize(blob.len() + LOOKAHEAD, 0);
        Self { scratch, at: 0, end: blob.len(), isa: Isa::best() }
    }

    #[inline]
    fn field<T>(&mut self, read: impl FnOnce(&mut ByteCursor) -> Result<T>) -> Result<T> {
        let mut cursor = ByteCursor(&self.scratch.blob[self.at..self.end]);
        let value = read(&mut cursor)?;
        self.at = self.end - cursor.0.len();
        Ok(value)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.field(|cursor| cursor.array())
    }

    pub fn varint(&mut self) -> Result<u64> {
        self.field(|cursor| cursor.varint())
    }

    /// A zigzag-coded varint.
    pub fn signed_varint(&mut self) -> Result<i32> {
        Ok(unzigzag(self.varint()? as u32))
    }

    /// A varint that may not exceed `most`.
    pub fn count(&mut self, most: usize) -> Result<usize> {
        self.field(|cursor| cursor.count(most))
    }

    fn advance(&mut self, bytes: Option<usize>) -> Result<()> {
        self.at += bytes.filter(|&bytes| bytes <= self.end - self.at).ok_or_else(ended_early)?;
        Ok(())
    }

    /// Sets `out` to a stream of `count` values.
    pub fn values(&mut self, count: usize, contexts: Option<&[u8]>, out: &mut Vec<u32>) -> Result<()> {
        self.values_or_narrow(count, contexts, out, None).map(drop)
    }

    /// Like [`StreamReader::values`], but fills `narrow` instead where that is faster and every value
    /// fits. Returns whether it has.
    pub fn values_or_narrow(
        &mut self,
        count: usize,
        contexts: Option<&[u8]>,
        out: &mut Vec<u32>,
        narrow: Option<&mut Vec<u16>>,
    ) -> Result<bool> {
        let padded = count.next_multiple_of(LANES);
        if count == 0 {
            out.clear();
            return Ok(false);
        }
        let [first] = self.array()?;
        if MODE.get(first) != mode::ANS {
            out.resize(count, 0);
            return self.plain(first, out).map(|()| false);
        }
        let mut tokens = std::mem::take(&mut self.scratch.tokens);
        let split = self.tokens(first, count, contexts, &mut tokens)?;
        let (rows, raw) = (tokens.as_chunks().0, &self.scratch.blob[self.at..]);
        let narrow = narrow.filter(|_| self.isa.can_expand_narrow(split, rows));
        let is_narrow = narrow.is_some();
        let bits = if let Some(out) = narrow {
            out.resize(padded, 0);
            let bits = self.isa.expand_narrow(split, rows, raw, out.as_chunks_mut().0);
            out.truncate(count);
            bits
        } else {
            out.resize(padded, 0);
            let bits = self.isa.expand_tokens(split, rows, raw, out.as_chunks_mut().0);
            out.truncate(count);
            bits
        };
        self.scratch.tokens = tokens;
        self.advance(bits.map(|bits| bits.div_ceil(8))).map(|()| is_narrow)
    }

    /// Sets `out` to a stream of `count` values below 256.
    pub fn symbols(&mut self, count: usize, contexts: Option<&[u8]>, out: &mut Vec<u8>) -> Result<()> {
        if count > 0 {
            let [first] = self.array()?;
            if MODE.get(first) == mode::ANS {
                self.tokens(first, count, contexts, out)?;
            } else {
                let mut values = std::mem::take(&mut self.scratch.spare[0]);
                values.resize(count, 0);
                self.plain(first, &mut values)?;
                out.clear();
                out.extend(values.iter().map(|&value| value as u8));
                self.scratch.spare[0] = values;
            }
        }
        out.truncate(count);
        Ok(())
    }

    /// Reads a sparse list as long as `out`, and applies the values that are not zero.
    pub fn sparse<T>(&mut self, out: &mut [T], apply: impl Fn(&mut T, u32)) -> Result<()> {
        let count = self.count(out.len())?;
        let [mut gaps, mut values] = std::mem::take(&mut self.scratch.spare);
        self.values(count, None, &mut gaps)?;
        self.values(count, None, &mut values)?;
        let mut places = out.iter_mut();
        for (&gap, &value) in gaps.iter().zip(&values) {
            apply(places.nth(gap as usize).ok_or_else(ended_early)?, value);
        }
        self.scratch.spare = [gaps, values];
        Ok(())
    }

    /// Sets `out` to `count` values of 64 bits.
    pub fn wide(&mut self, count: usize, out: &mut Vec<u64>) -> Result<()> {
        let mut lows = std::mem::take(&mut self.scratch.spare[0]);
        self.values(count, None, &mut lows)?;
        out.clear();
        out.extend(lows.iter().map(|&low| u64::from(low)));
        self.scratch.spare[0] = lows;
        self.sparse(out, |value, high| *value |= u64::from(high) << 32)
    }

    /// Decodes a stream that is not rANS, and whose first byte has been read.
    fn plain(&mut self, first: u8, out: &mut [u32]) -> Result<()> {
        let parameter = PARAMETER.get(first);
        let used = match MODE.get(first) {
            mode::CONSTANT => {
                out.fill(self.varint()? as u32);
                0
            }
            mode::PACKED if parameter <= u32::BITS => {
                let least = self.varint()? as u32;
                self.isa.unpack(&self.scratch.blob[self.at..], parameter, least, out);
                (out.len() * parameter as usize).div_ceil(8)
            }
            mode::GOLOMB if parameter <= MAX_ORDER => self.isa.run(
                #[inline(always)]
                || {
                    let mut bits = BitReader::new(&self.scratch.blob[self.at..]);
                    if parameter <= SHORT_ORDER {
                        bits.short_golombs(parameter, out);
                    } else {
                        for value in out {
                            *value = bits.golomb(parameter);
                        }
                    }
                    bits.bytes_used()
                },
            ),
            _ => return Err(Error::corrupt(format!("a stream begins with the unknown byte {first}"))),
        };
        self.advance(Some(used))
    }

    /// Decodes the tokens of a rANS stream, padded to whole rows, and stops at its raw bits.
    fn tokens(
        &mut self,
        first: u8,
        count: usize,
        contexts: Option<&[u8]>,
        out: &mut Vec<u8>,
    ) -> Result<TokenSplit> {
        let header = self.field(|cursor| AnsHeader::read(first, cursor))?;
        if header.has_contexts && contexts.is_none() {
            return Err(Error::corrupt("a stream uses contexts where there are none"));
        }
        let map = self.tables(header)?;
        let mut states = bytemuck::cast::<[u8; 4 * LANES], [u32; LANES]>(self.array()?).map(u32::from_le);

        let StreamScratch { blob, slots, context_rows, token_rows, .. } = &mut *self.scratch;
        let rows = count.div_ceil(LANES);
        context_rows.resize(rows, [0; LANES]);
        token_rows.resize(rows, [0; LANES]);
        out.resize(rows * LANES, 0);
        match contexts.filter(|_| header.has_contexts) {
            Some(contexts) => {
                out[..count].copy_from_slice(contexts);
                out[count..].fill(0);
                self.isa.transpose_to_lanes(out, context_rows);
            }
            None => context_rows.fill([0; LANES]),
        }
        let tables = AnsTables { slots, precision: header.precision, map: &map, model: header.model };
        let used = self.isa.ans_decode(&tables, &mut states, &blob[self.at..], context_rows, token_rows);
        self.isa.transpose_from_lanes(token_rows, out);
        self.advance(used)?;

        // The states took more room than this, so there is a place to put the carried bytes.
        self.at -= CARRIED_BYTES;
        let carried = states.map(|state| (state as u16).to_le_bytes());
        self.scratch.blob[self.at..][..CARRIED_BYTES].copy_from_slice(carried.as_flattened());
        Ok(header.split)
    }

    /// Fills the slots, and returns the table of each extended context.
    fn tables(&mut self, AnsHeader { tables, split, precision, .. }: AnsHeader) -> Result<[u8; 256]> {
        let StreamScratch { blob, slots, .. } = &mut *self.scratch;
        slots.resize(slots.len().max((tables << precision) + table::SLOT_BLOCK), 0);
        let mut bits = BitReader::new(&blob[self.at..]);
        let mut map = [0; 256];
        self.isa.run(
            #[inline(always)]
            || {
                if tables > 1 {
                    let (last_context, width) = (bits.take(u8::BITS) as usize, bit_length(tables as u64 - 1));
                    bits.changes(width, &mut map[..=last_context]);
                    // A damaged map must not lead the kernels' gathers outside the slots.
                    map.iter_mut().for_each(|table| *table = (*table).min(tables as u8 - 1));
                }
                let mut roots = [0; 256];
                for number in 0..tables {
                    let roots = table::read(&mut bits, split, &mut roots)?;
                    table::to_frequencies(roots, precision);
                    table::fill_slots(roots, &mut slots[number << precision..]);
                }
                Ok::<_, Error>(())
            },
        )?;
        let used = bits.bytes_used();
        self.advance(Some(used))?;
        Ok(map)
    }
}
