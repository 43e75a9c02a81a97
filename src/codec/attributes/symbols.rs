//! Columns of a few labels: a palette, most frequent first, and each point's place in it.

use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::error::Result;
use crate::model::{Column, Value, with_values};
use crate::simd::Isa;

/// The most values in a palette: as many as a look-up in registers can reach.
pub(super) const MAX_LABELS: usize = 64;

/// The most keys in a histogram, whose slots number them with a byte from 1.
pub(super) const MAX_KEYS: usize = u8::MAX as usize;
/// The hash table is at most a quarter full, so that probes are short.
const SLOT_BITS: u32 = 10;
const SLOTS: usize = 1 << SLOT_BITS;
/// Fibonacci hashing multiplies by 2⁶⁴ over the golden ratio, and keeps the top bits.
const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// Counts up to [`MAX_KEYS`] distinct keys in a small hash table.
pub(super) struct KeyHistogram {
    /// The number of each slot's key, from 1.
    slots: [u8; SLOTS],
    pub counts: Vec<(u64, u32)>,
}

impl KeyHistogram {
    pub fn new() -> Self {
        Self { slots: [0; SLOTS], counts: Vec::new() }
    }

    /// The key's place in `counts`, or else the free slot for it.
    #[inline(always)]
    pub fn find(&self, key: u64) -> Result<usize, usize> {
        let mut slot = (key.wrapping_mul(HASH_FACTOR) >> (u64::BITS - SLOT_BITS)) as usize;
        loop {
            match usize::from(self.slots[slot]).checked_sub(1) {
                None => return Err(slot),
                Some(place) if self.counts[place].0 == key => return Ok(place),
                Some(_) => slot = (slot + 1) % SLOTS,
            }
        }
    }

    /// Counts a key and returns its place, unless it is new and there are `most` already.
    #[inline(always)]
    pub fn add(&mut self, key: u64, most: usize) -> Option<usize> {
        let place = match self.find(key) {
            Ok(place) => place,
            Err(_) if self.counts.len() >= most => return None,
            Err(slot) => {
                self.counts.push((key, 0));
                self.slots[slot] = self.counts.len() as u8;
                self.counts.len() - 1
            }
        };
        self.counts[place].1 += 1;
        Some(place)
    }

    /// The places in `counts`, the most frequent key's first.
    pub fn ranking(&self) -> Vec<usize> {
        let mut places: Vec<usize> = (0..self.counts.len()).collect();
        places.sort_by_key(|&place| std::cmp::Reverse(self.counts[place].1));
        places
    }
}

pub(super) struct Palette {
    keys: Vec<u64>,
    symbols: Vec<u8>,
}

impl Palette {
    /// `None` if there are too many distinct keys.
    pub fn of(keys: &[u64]) -> Option<Self> {
        let mut histogram = KeyHistogram::new();
        let mut symbols = vec![0; keys.len()];
        for (symbol, &key) in symbols.iter_mut().zip(keys) {
            *symbol = histogram.add(key, MAX_LABELS)? as u8;
        }
        let ranking = histogram.ranking();
        let mut ranks = [0; 256];
        ranking.iter().enumerate().for_each(|(rank, &place)| ranks[place] = rank as u8);
        symbols.iter_mut().for_each(|symbol| *symbol = ranks[usize::from(*symbol)]);
        Some(Self { keys: ranking.iter().map(|&place| histogram.counts[place].0).collect(), symbols })
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn encode(&self, mut writer: StreamWriter, contexts: Option<&[u8]>) -> Vec<u8> {
        writer.varint(self.keys.len() as u64);
        writer.wide(&self.keys);
        writer.symbols(&self.symbols, contexts);
        writer.finish()
    }
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers { bytes: [symbols, ..], palette, .. } = buffers;
    let labels = reader.count(MAX_LABELS)?;
    reader.wide(labels, palette)?;
    reader.symbols(inputs.count, inputs.contexts, symbols)?;
    look_up(palette, 0, symbols, out);
    Ok(())
}

/// Right after [`decode`], fills a column that shares the blob from one byte of the palette's keys.
pub(in crate::codec) fn decode_shared_column(buffers: &DecodeBuffers, byte: u32, out: &mut Column) {
    look_up(&buffers.palette, 8 * byte, &buffers.bytes[0], out);
}

fn look_up(palette: &[u64], shift: u32, symbols: &[u8], out: &mut Column) {
    fn table<T: Value>(palette: &[u64], shift: u32) -> [T; MAX_LABELS] {
        let mut table = [T::default(); MAX_LABELS];
        table.iter_mut().zip(palette).for_each(|(value, &key)| *value = T::from_key(key >> shift));
        table
    }
    fn each<T: Value>(table: [T; MAX_LABELS], symbols: &[u8], out: &mut [T]) {
        out.iter_mut()
            .zip(symbols)
            .for_each(|(value, &symbol)| *value = table[usize::from(symbol) % MAX_LABELS]);
    }
    out.resize(symbols.len());
    match out {
        Column::U8(values) => Isa::best().look_up(&table(palette, shift), symbols, values),
        _ => with_values!(out, values => each(table(palette, shift), symbols, values)),
    }
}
