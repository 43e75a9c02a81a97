//! Builds a blob from fields and streams, choosing the cheapest code for each stream.

use super::bits::{BitWriter, MAX_UNARY, put_varint};
use super::header::Mode;
use super::rice::RiceValues;
use super::settings::{Contexts, Effort};
use crate::codec::math::{bit_length, zigzag};
use crate::simd::Isa;

/// Fewer values than this cannot pay for the header of a Rice stream.
const MIN_RICE_VALUES: usize = 8;
/// A stream is tried as a sparse list if at most this many of 16 values are not zero. Such a list
/// is slower to decode for each value that it has, so a fast encoder wants fewer.
const SPARSE_SIXTEENTHS_FAST: usize = 3;
const SPARSE_SIXTEENTHS_THOROUGH: usize = 7;
/// A fast encoder takes a Rice code only if that saves a bit in this many values, since it is the slowest.
const VALUES_PER_SAVED_BIT: usize = 8;
/// A unary stream begins with its mode, and a packed one also with its least value, which mostly takes a byte.
const UNARY_HEADER_BITS: usize = 8;
const PACKED_HEADER_BITS: usize = 16;

pub(in crate::codec) struct StreamWriter {
    effort: Effort,
    bytes: Vec<u8>,
}

impl StreamWriter {
    pub fn new(effort: Effort) -> Self {
        Self { effort, bytes: Vec::new() }
    }

    pub fn effort(&self) -> Effort {
        self.effort
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn varint(&mut self, value: u64) {
        put_varint(&mut self.bytes, value);
    }

    /// A zigzag-coded varint.
    pub fn signed_varint(&mut self, value: i32) {
        self.varint(zigzag(value).into());
    }

    /// A stream of numbers, of which the smaller ones should be the more frequent.
    pub fn values(&mut self, values: &[u32], contexts: Option<Contexts>) {
        let start = self.bytes.len();
        let others = Isa::best().run(
            #[inline(always)]
            || values.iter().map(|&value| u32::from(value != 0)).sum::<u32>() as usize,
        );
        let sixteenths =
            if self.effort == Effort::Fast { SPARSE_SIXTEENTHS_FAST } else { SPARSE_SIXTEENTHS_THOROUGH };
        if others == 0 || 16 * others > sixteenths * values.len() {
            return self.dense(values, contexts);
        }
        self.bytes.push(Mode::Sparse.to_byte());
        self.sparse(values.iter().copied());
        // No other mode takes less than a bit for each value.
        let middle = self.bytes.len();
        if 8 * (middle - start) > values.len() {
            self.dense(values, contexts);
            let dense_is_smaller = self.bytes.len() - middle <= middle - start;
            self.bytes.drain(if dense_is_smaller { start..middle } else { middle..self.bytes.len() });
        }
    }

    /// A stream of bytes.
    pub fn symbols(&mut self, symbols: &[u8]) {
        self.values(&symbols.iter().map(|&symbol| symbol.into()).collect::<Vec<_>>(), None);
    }

    /// Numbers that are nearly all zero, as the places and values of the others.
    pub fn sparse(&mut self, values: impl Iterator<Item = u32>) {
        let (mut gaps, mut others, mut next) = (Vec::new(), Vec::new(), 0);
        for (at, value) in values.enumerate().filter(|(_, value)| *value != 0) {
            gaps.push((at - next) as u32);
            others.push(value);
            next = at + 1;
        }
        self.varint(gaps.len() as u64);
        self.dense(&gaps, None);
        self.dense(&others, None);
    }

    /// 64-bit numbers, as their low halves and their sparse high halves.
    pub fn wide(&mut self, values: &[u64]) {
        self.values(&values.iter().map(|&value| value as u32).collect::<Vec<_>>(), None);
        self.sparse(values.iter().map(|&value| (value >> 32) as u32));
    }

    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }

    /// Appends a stream in the smallest of the modes that store every value.
    fn dense(&mut self, values: &[u32], contexts: Option<Contexts>) {
        let Some(&first) = values.first() else { return };
        let (least, most, sum) = Isa::best().run(
            #[inline(always)]
            || {
                let include = |(least, most, sum): (u32, u32, u32), &value: &u32| {
                    (least.min(value), most.max(value), sum.wrapping_add(value))
                };
                values.iter().fold((first, first, 0), include)
            },
        );
        if least == most {
            self.bytes.push(Mode::Constant.to_byte());
            return self.varint(least.into());
        }
        let packed_bits = values.len() * bit_length(most - least) as usize + PACKED_HEADER_BITS;
        let unary_bits =
            if most <= MAX_UNARY { values.len() + sum as usize + UNARY_HEADER_BITS } else { usize::MAX };
        if values.len() >= MIN_RICE_VALUES {
            let rice = Isa::best().run(
                #[inline(always)]
                || RiceValues::new(values, [least, most], contexts),
            );
            let (code, bits) = rice.search(self.effort);
            let price = if self.effort == Effort::Fast { values.len() / VALUES_PER_SAVED_BIT } else { 0 };
            if bits + price < packed_bits.min(unary_bits) {
                return rice.write(code, &mut self.bytes);
            }
        }
        if unary_bits < packed_bits {
            self.unary(values, unary_bits)
        } else {
            self.packed(values, least, bit_length(most - least))
        }
    }

    fn unary(&mut self, values: &[u32], length: usize) {
        self.bytes.push(Mode::Unary.to_byte());
        let mut bits = BitWriter::new(&mut self.bytes, length);
        values.iter().for_each(|&value| bits.unary(value));
        bits.finish();
    }

    fn packed(&mut self, values: &[u32], least: u32, width: u32) {
        self.bytes.push(Mode::Packed { width }.to_byte());
        self.varint(least.into());
        let mut bits = BitWriter::new(&mut self.bytes, values.len() * width as usize);
        values.iter().for_each(|&value| bits.put((value - least).into(), width));
        bits.finish();
    }
}
