//! Directly addressable codes (DACs): variable-length integers with random access.
//!
//! A value is cut into chunks, one to a level, and a flag says whether it goes on to the next level.
//! Any number of arrays share one vector of chunks and one of flags, so an array costs a few header
//! bytes and still has chunk widths of its own. A constant array has no level at all, and an array
//! of one-bit values is a plain bitmap.

use sucds::bit_vectors::{BitVector, Rank9Sel};

use super::{Bitmap, Reader, Writer, bit_length, push_bits, read_bits};
use crate::Error;
use crate::error::ensure;

const MAX_LEVELS: usize = 4;

#[derive(Default)]
pub(crate) struct DacsBuilder {
    descriptors: Vec<u64>,
    chunks: BitVector,
    flags: BitVector,
}

impl DacsBuilder {
    /// Adds the next array.
    pub fn push<T: Copy + Into<u64>>(&mut self, values: &[T]) {
        let values = values.iter().map(|&value| value.into());
        let base = values.clone().min().unwrap_or(0);
        let used_bits = values.clone().fold(0, |bits, value| bits | (value - base));
        if used_bits == 0 {
            self.descriptors.extend([base, 0]);
            return;
        }
        let shift = used_bits.trailing_zeros();
        let codes = values.map(|value| (value - base) >> shift);
        let mut lengths = [0; 65];
        codes.clone().for_each(|code| lengths[bit_length(code) as usize] += 1);
        let (_, widths) = cheapest_widths(&lengths, None, MAX_LEVELS);
        self.descriptors.extend([base, widths.len() as u64, shift.into()]);
        self.descriptors.extend(widths.iter().map(|&width| u64::from(width)));

        let mut done = 0;
        for (level, &width) in widths.iter().enumerate() {
            for rest in codes.clone().map(|code| code >> done).filter(|&rest| level == 0 || rest != 0) {
                push_bits(&mut self.chunks, rest, width);
                if level + 1 < widths.len() {
                    self.flags.push_bit(rest >> width != 0);
                }
            }
            done += width;
        }
    }

    pub fn write(self, writer: &mut Writer) {
        self.descriptors.into_iter().for_each(|number| writer.number(number));
        writer.bits(self.chunks);
        writer.bits(self.flags);
    }
}

/// The cost in quarter bits and the widths of the best levels for the bits above the first `done`,
/// given how many codes have each bit length. `done` is `None` on the first level, which holds all.
fn cheapest_widths(lengths: &[u64; 65], done: Option<u32>, levels: usize) -> (u64, Vec<u32>) {
    /// A flag and its share of the rank directory.
    const FLAG_COST: u64 = 5;
    const DESCRIPTOR_COST: u64 = 32;
    let longest = lengths.iter().rposition(|&count| count > 0).unwrap_or(0) as u32;
    let count: u64 = lengths[done.map_or(0, |done| done as usize + 1)..].iter().sum();
    let start = done.unwrap_or(0);
    let mut best = (count * 4 * u64::from(longest - start), vec![longest - start]);
    if levels > 1 {
        // A cut can only be best just above the length of some code.
        for end in (start + u32::from(done.is_some())..longest).filter(|&end| lengths[end as usize] > 0) {
            let here = count * (4 * u64::from(end - start) + FLAG_COST) + DESCRIPTOR_COST;
            if here >= best.0 {
                break;
            }
            let (rest, mut widths) = cheapest_widths(lengths, Some(end), levels - 1);
            if here + rest < best.0 {
                widths.insert(0, end - start);
                best = (here + rest, widths);
            }
        }
    }
    best
}

#[derive(Clone, Copy, Default)]
struct Level {
    width: u32,
    /// Where this level's chunk goes in a value.
    shift: u32,
    first_chunk_bit: usize,
    first_flag: usize,
    ones_before_flags: usize,
}

struct Array {
    base: u64,
    level_count: usize,
    levels: [Level; MAX_LEVELS],
}

pub(crate) struct Dacs {
    arrays: Vec<Array>,
    chunks: BitVector,
    flags: Rank9Sel,
}

impl Dacs {
    /// Reads one array for each of `lengths`.
    pub fn read(reader: &mut Reader, lengths: impl Iterator<Item = usize>) -> Result<Self, Error> {
        let chunks = reader.bits("the DAC chunks")?;
        let flags = Rank9Sel::new(reader.bits("the DAC flags")?);
        let (mut chunk_bits, mut flag_bits) = (0, 0);
        let mut arrays = Vec::new();
        for mut length in lengths {
            let base = reader.number("a DAC's base")?;
            let level_count = reader.count("a DAC's number of levels", MAX_LEVELS)?;
            let mut shift = if level_count > 0 { reader.count("a DAC's shift", 63)? } else { 0 };
            let mut levels = [Level::default(); MAX_LEVELS];
            for (index, level) in levels[..level_count].iter_mut().enumerate() {
                let is_last = index + 1 == level_count;
                let width = reader.count("a DAC's chunk width", 64 - shift - usize::from(!is_last))?;
                *level = Level {
                    width: width as u32,
                    shift: shift as u32,
                    first_chunk_bit: chunk_bits,
                    first_flag: flag_bits,
                    ones_before_flags: flags.rank(flag_bits),
                };
                shift += width;
                chunk_bits = length.saturating_mul(width).saturating_add(chunk_bits);
                if !is_last {
                    ensure!(length <= flags.len() - flag_bits, Corrupt, "the DAC flags end early");
                    flag_bits += length;
                    length = flags.rank(flag_bits) - level.ones_before_flags;
                }
            }
            arrays.push(Array { base, level_count, levels });
        }
        let (needed, found) = ((chunk_bits, flag_bits), (chunks.len(), flags.len()));
        ensure!(needed == found, Corrupt, "the DACs need {needed:?} chunk and flag bits, not {found:?}");
        Ok(Self { arrays, chunks, flags })
    }

    /// The value at `index`, which must be within the array.
    #[inline]
    pub fn get(&self, array: usize, mut index: usize) -> u64 {
        let array = &self.arrays[array];
        let mut code = 0;
        for (depth, level) in array.levels[..array.level_count].iter().enumerate() {
            let position = level.first_chunk_bit + index * level.width as usize;
            code |= read_bits(&self.chunks, position, level.width) << level.shift;
            if depth + 1 == array.level_count || !self.flags.bit(level.first_flag + index) {
                break;
            }
            index = self.flags.rank(level.first_flag + index) - level.ones_before_flags;
        }
        array.base.wrapping_add(code)
    }
}
