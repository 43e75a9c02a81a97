//! Directly addressable codes (DACs): variable-length integers with random access.
//!
//! A value is cut into chunks, one to a level, and a flag says whether it goes on to the next level.
//! Any number of arrays share one vector of chunks and one of flags, so an array costs a few header
//! bytes and still has chunk widths of its own. A constant array has no level at all, and an array
//! of one-bit values is a plain bitmap.

mod builder;
mod sequential;

pub(crate) use builder::DacsBuilder;
pub(crate) use sequential::DacCode;
use sucds::bit_vectors::{BitVector, Rank9Sel};

use super::{Bitmap, IndexReader, read_bits};
use crate::Error;
use crate::error::ensure;

/// Each level costs a read one more rank, which limits how many are worth having.
const MAX_LEVELS: usize = 4;

#[derive(Clone, Copy, Default)]
struct DacLevel {
    width: u32,
    /// Where this level's chunk goes in a value.
    shift: u32,
    first_chunk_bit: usize,
    first_flag: usize,
    ones_before_flags: usize,
}

struct DacArray {
    base: u64,
    level_count: usize,
    levels: [DacLevel; MAX_LEVELS],
}

pub(crate) struct Dacs {
    arrays: Vec<DacArray>,
    chunks: BitVector,
    flags: Rank9Sel,
}

impl Dacs {
    /// Reads one array for each of `lengths`.
    pub fn read(reader: &mut IndexReader, lengths: impl Iterator<Item = usize>) -> Result<Self, Error> {
        let chunks = reader.bits("the DAC chunks")?;
        let flags = Rank9Sel::new(reader.bits("the DAC flags")?);
        let (mut chunk_bits, mut flag_bits) = (0, 0);
        let mut arrays = Vec::new();
        for mut length in lengths {
            let base = reader.number("a DAC's base")?;
            let level_count = reader.count("a DAC's number of levels", MAX_LEVELS)?;
            let mut shift = if level_count > 0 { reader.count("a DAC's shift", 63)? } else { 0 };
            let mut levels = [DacLevel::default(); MAX_LEVELS];
            for (index, level) in levels[..level_count].iter_mut().enumerate() {
                let is_last = index + 1 == level_count;
                let width = reader.count("a DAC's chunk width", 64 - shift - usize::from(!is_last))?;
                *level = DacLevel {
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
            arrays.push(DacArray { base, level_count, levels });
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
