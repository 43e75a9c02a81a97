//! The Huffman stream of the flag bytes module.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::block;
use super::cursor::LepccCursor;
use crate::error::{Error, Result};

/// The version of code table that Esri's encoder writes, and the oldest that its decoder reads.
const TABLE_VERSION: u32 = 4;
const OLDEST_TABLE_VERSION: i64 = 2;
/// The shift that leaves the leading byte of a 32-bit string.
const LEADING_BYTE: u32 = u32::BITS - u8::BITS;
const SYMBOLS: usize = 256;
/// A code must fit one of the stream's words.
const MAX_LENGTH: u32 = 32;
/// The most code lengths that a decoder allocates for; only bytes can be decoded anyway.
const MAX_RANGE: i64 = 1 << 16;

/// The stream of the bytes, unless all are alike or a code would be too long.
pub(super) fn encode(values: &[u8]) -> Option<Vec<u8>> {
    let lengths = code_lengths(values)?;
    let codes = code_values(&lengths);
    let range = used_range(&lengths);
    let symbols = || range.clone().map(|position| position % SYMBOLS);

    let mut out = Vec::new();
    for field in [TABLE_VERSION, SYMBOLS as u32, range.start as u32, range.end as u32] {
        out.extend(field.to_le_bytes());
    }
    block::write_tight(&symbols().map(|symbol| lengths[symbol]).collect::<Vec<_>>(), &mut out);
    let code = |symbol: usize| (codes[symbol], lengths[symbol]);
    write_words(symbols().map(code), &mut out);
    write_words(values.iter().map(|&value| code(value.into())), &mut out);
    out.extend([0; 4]);
    Some(out)
}

fn code_lengths(values: &[u8]) -> Option<[u32; SYMBOLS]> {
    let mut counts = [0u64; SYMBOLS];
    values.iter().for_each(|&value| counts[usize::from(value)] += 1);
    // Each tree is its weight and the symbols at its leaves.
    let used = (0..SYMBOLS).filter(|&symbol| counts[symbol] > 0);
    let mut trees: BinaryHeap<_> = used.map(|symbol| Reverse((counts[symbol], vec![symbol]))).collect();
    let mut lengths = [0; SYMBOLS];
    while let (Some(Reverse((weight, mut leaves))), Some(Reverse(other))) = (trees.pop(), trees.pop()) {
        leaves.extend(other.1);
        leaves.iter().for_each(|&symbol| lengths[symbol] += 1);
        trees.push(Reverse((weight + other.0, leaves)));
    }
    (1..=MAX_LENGTH).contains(lengths.iter().max()?).then_some(lengths)
}

/// Canonical codes, counting up from the longest.
fn code_values(lengths: &[u32; SYMBOLS]) -> [u32; SYMBOLS] {
    let mut codes = [0; SYMBOLS];
    let mut next = 0;
    for length in (1..=MAX_LENGTH).rev() {
        for symbol in (0..SYMBOLS).filter(|&symbol| lengths[symbol] == length) {
            codes[symbol] = next;
            next += 1;
        }
        next >>= 1;
    }
    codes
}

/// The shortest range of positions that covers the used symbols; it may wrap past 255.
fn used_range(lengths: &[u32; SYMBOLS]) -> Range<usize> {
    let used: Vec<usize> = (0..SYMBOLS).filter(|&symbol| lengths[symbol] > 0).collect();
    let plain = used[0]..used[used.len() - 1] + 1;
    let wrapped = used.windows(2).map(|pair| pair[1]..pair[0] + 1 + SYMBOLS);
    wrapped.fold(plain, |best, range| if range.len() < best.len() { range } else { best })
}

/// Appends codes, given with their lengths, filling each word from its top bit.
fn write_words(codes: impl Iterator<Item = (u32, u32)>, out: &mut Vec<u8>) {
    let (mut pending, mut filled) = (0u64, 0);
    for (code, length) in codes {
        pending = pending << length | u64::from(code);
        filled += length;
        if filled >= 32 {
            filled -= 32;
            out.extend(((pending >> filled) as u32).to_le_bytes());
        }
    }
    if filled > 0 {
        out.extend(((pending << (32 - filled)) as u32).to_le_bytes());
    }
}

/// A position in a run of words.
struct WordBits<'a> {
    words: &'a [[u8; 4]],
    position: u64,
}

impl<'a> WordBits<'a> {
    fn new(reader: &LepccCursor<'a>) -> Self {
        Self { words: reader.0.as_chunks().0, position: 0 }
    }

    /// The next 32 bits, with zeros beyond the end.
    fn peek(&self) -> u32 {
        let word = |i: usize| self.words.get(i).map_or(0, |&word| u64::from(u32::from_le_bytes(word)));
        let i = (self.position / 32) as usize;
        ((word(i) << 32 | word(i + 1)) >> (32 - self.position % 32)) as u32
    }

    /// Moves the reader past the words used, which fails if bits beyond the end were.
    fn finish(self, reader: &mut LepccCursor) -> Result<()> {
        reader.take(self.position.div_ceil(32) * 4).map(drop)
    }
}

/// A code, as the range of 32-bit strings that begin with it.
struct HuffmanCode {
    first: u32,
    last: u32,
    length: u32,
    symbol: i64,
}

pub(super) fn decode(reader: &mut LepccCursor, count: usize) -> Result<Vec<u8>> {
    let codes = read_codes(reader)?;
    if count / 8 > reader.0.len() {
        return Err(damaged("is too short for its points"));
    }
    // For each leading byte, the first code that may match.
    let shortcuts: [usize; 256] =
        std::array::from_fn(|byte| codes.partition_point(|code| code.last < (byte as u32) << LEADING_BYTE));
    let mut bits = WordBits::new(reader);
    let mut values = Vec::with_capacity(count);
    for _ in 0..count {
        let next = bits.peek();
        let candidates = &codes[shortcuts[(next >> LEADING_BYTE) as usize]..];
        let code = match candidates.first() {
            Some(code) if next <= code.last => Some(code),
            _ => candidates.get(candidates.partition_point(|code| code.last < next)),
        };
        let code =
            code.filter(|code| code.first <= next).ok_or_else(|| damaged("has bits that match no code"))?;
        values.push(u8::try_from(code.symbol).map_err(|_| damaged("has a symbol above 255"))?);
        bits.position += u64::from(code.length);
    }
    bits.finish(reader)?;
    let _spare = reader.u32()?;
    Ok(values)
}

/// The stored codes in ascending order.
fn read_codes(reader: &mut LepccCursor) -> Result<Vec<HuffmanCode>> {
    let mut field = || reader.array().map(|bytes| i64::from(i32::from_le_bytes(bytes)));
    let (version, alphabet, start, end) = (field()?, field()?, field()?, field()?);
    if version < OLDEST_TABLE_VERSION {
        return Err(Error::unsupported(format!("LEPCC has no Huffman table of version {version}")));
    }
    if !(0..alphabet).contains(&start) || !(1..=alphabet.min(MAX_RANGE)).contains(&(end - start)) {
        return Err(damaged(&format!("has the range {start} to {end} in an alphabet of {alphabet}")));
    }
    let lengths = block::read_exactly(reader, (end - start) as usize)?;
    let mut bits = WordBits::new(reader);
    let mut codes = Vec::new();
    for (position, length) in (start..end).zip(lengths).filter(|&(_, length)| length > 0) {
        if length > MAX_LENGTH {
            return Err(damaged(&format!("has a code of {length} bits")));
        }
        let free = u32::MAX.unbounded_shr(length);
        let next = bits.peek();
        codes.push(HuffmanCode {
            first: next & !free,
            last: next | free,
            length,
            symbol: position % alphabet,
        });
        bits.position += u64::from(length);
    }
    bits.finish(reader)?;
    codes.sort_unstable_by_key(|code| code.first);
    if codes.windows(2).any(|pair| pair[0].last >= pair[1].first) {
        return Err(damaged("has a code that begins with another"));
    }
    Ok(codes)
}

fn damaged(fault: &str) -> Error {
    Error::corrupt(format!("the Huffman stream of a LEPCC blob {fault}"))
}
