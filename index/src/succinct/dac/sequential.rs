//! Decoding a run of a DAC. A run on one level continues as a run on the next, so each level takes one
//! rank and one bulk unpack, and not a rank for every value.

use std::ops::{BitOrAssign, Shl};

use sucds::bit_vectors::BitVector;

use super::{DacLevel, Dacs};
use crate::succinct::{Bitmap, read_bits};

/// An unsigned type that runs are decoded to. The narrowest that is wide enough is the fastest.
pub(crate) trait DacCode:
    Copy + Default + Ord + Into<u64> + BitOrAssign + Shl<u32, Output = Self>
{
    const MAX: Self;
    fn truncate(value: u64) -> Self;
}

macro_rules! codes {
    ($($type:ty)+) => {$(
        impl DacCode for $type {
            const MAX: Self = Self::MAX;

            #[inline]
            fn truncate(value: u64) -> Self {
                value as Self
            }
        }
    )+};
}
codes!(u8 u32 u64);

impl Dacs {
    /// The least value of an array, which [`decode`](Self::decode) does not add.
    #[inline]
    pub fn base(&self, array: usize) -> u64 {
        self.arrays[array].base
    }

    /// The bits that a value of an array needs without the base: none if the array is constant.
    #[inline]
    pub fn bits(&self, array: usize) -> u32 {
        self.levels(array).last().map_or(0, |level| level.shift + level.width.max(1))
    }

    /// The `count` values from `start`, less the base. `C` must have the array's [`bits`](Self::bits).
    pub fn decode<'a, C: DacCode>(
        &self,
        array: usize,
        start: usize,
        count: usize,
        buffer: &'a mut Vec<C>,
    ) -> &'a [C] {
        let levels = self.levels(array);
        let room = (count + GROUP) * levels.len().max(1);
        if buffer.len() < room {
            buffer.resize(room, C::default());
        }
        self.decode_levels(levels, start, count, buffer);
        let codes = &mut buffer[..count];
        if let Some(first) = levels.first().filter(|level| level.shift > 0) {
            codes.iter_mut().for_each(|code| *code = *code << first.shift);
        }
        codes
    }

    #[inline]
    fn levels(&self, array: usize) -> &[DacLevel] {
        &self.arrays[array].levels[..self.arrays[array].level_count]
    }

    /// Decodes to the start of `buffer`, whose rest is working space for the deeper levels.
    fn decode_levels<C: DacCode>(&self, levels: &[DacLevel], start: usize, count: usize, buffer: &mut [C]) {
        let Some((level, deeper)) = levels.split_first() else { return buffer[..count].fill(C::default()) };
        unpack(
            &self.chunks,
            level.first_chunk_bit + start * level.width as usize,
            level.width,
            count,
            buffer,
        );
        if deeper.is_empty() {
            return;
        }
        let first_flag = level.first_flag + start;
        let ones = self.flags.rank(first_flag)..self.flags.rank(first_flag + count);
        let (codes, higher) = buffer.split_at_mut(count);
        self.decode_levels(deeper, ones.start - level.ones_before_flags, ones.len(), higher);
        let mut higher = higher[..ones.len()].iter();
        for (codes, position) in codes.chunks_mut(64).zip((first_flag..).step_by(64)) {
            let mut flags = read_bits(self.flags.bit_vector(), position, codes.len() as u32);
            while flags != 0
                && let Some(&high) = higher.next()
            {
                codes[flags.trailing_zeros() as usize] |= high << level.width;
                flags &= flags - 1;
            }
        }
    }
}

/// Eight chunks fill whole bytes, so every group of eight has the same shifts.
const GROUP: usize = 8;
/// The widest chunk that one 8-byte load holds, after two offsets of up to seven bits each.
const MAX_GROUP_WIDTH: u32 = u64::BITS - 2 * 7;

/// Reads `count` chunks from `position`. It may write on to the end of the last group.
fn unpack<C: DacCode>(bits: &BitVector, position: usize, width: u32, count: usize, codes: &mut [C]) {
    let bytes = &bytemuck::cast_slice::<u64, u8>(bits.words())[position / 8..];
    let (offset, groups) = (position % 8, codes[..count.next_multiple_of(GROUP)].as_chunks_mut().0);
    macro_rules! by_width {
        ($($width:literal)+) => {
            match width {
                0 => return codes[..count].fill(C::default()),
                _ if cfg!(target_endian = "big") => 0,
                $($width => unpack_groups(bytes, offset, $width, groups),)+
                ..=MAX_GROUP_WIDTH => unpack_groups(bytes, offset, width as usize, groups),
                _ => 0,
            }
        };
    }
    let done = GROUP * by_width!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
    for (index, code) in codes[..count].iter_mut().enumerate().skip(done) {
        *code = C::truncate(read_bits(bits, position + index * width as usize, width));
    }
}

/// Fills as many groups as it can without reading past `bytes`, and returns their number.
///
/// An 8-byte load yields at least [`MAX_GROUP_WIDTH`] useful bits, after `offset` and a chunk's place in its byte.
#[inline(always)]
fn unpack_groups<C: DacCode>(bytes: &[u8], offset: usize, width: usize, groups: &mut [[C; GROUP]]) -> usize {
    let per_load = if width <= 16 { MAX_GROUP_WIDTH as usize / width } else { 1 };
    for (done, group) in groups.iter_mut().enumerate() {
        let Some(window) = bytes.get(done * width..done * width + width + 8) else { return done };
        let load = |at: usize| {
            u64::from_le_bytes(*window[at..].first_chunk().expect("the window has 8 spare bytes")) >> offset
        };
        if width < 8 && size_of::<C>() == 1 {
            let spread = spread_to_bytes(load(0), width).to_le_bytes();
            group.iter_mut().zip(spread).for_each(|(code, byte)| *code = C::truncate(byte.into()));
            continue;
        }
        let mut word = 0;
        for (index, code) in group.iter_mut().enumerate() {
            if index % per_load == 0 {
                word = load(index * width / 8) >> (index * width % 8);
            }
            *code = C::truncate(word & ((1 << width) - 1));
            word >>= width;
        }
    }
    groups.len()
}

/// Moves each of the eight chunks at the low end of a word to a byte of its own, by halving three times.
#[inline(always)]
fn spread_to_bytes(word: u64, width: usize) -> u64 {
    let halve = |word: u64, chunks: usize, lanes: u64| {
        let mask = ((1 << (chunks * width)) - 1) * lanes;
        word & mask | (word >> (chunks * width) & mask) << (8 * chunks)
    };
    halve(halve(halve(word, 4, 1), 2, 0x1_0000_0001), 1, 0x1_0001_0001_0001)
}
