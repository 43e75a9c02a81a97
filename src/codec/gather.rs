//! Copies chosen rows of decoded columns to a result.

use bytemuck::Pod;

use crate::model::{Column, with_values};
use crate::simd::{ByteIndices, Isa};

/// Packing and splitting go over all rows, so they pay only if at least one row in this many is wanted.
const ROWS_PER_WANTED: usize = 3;
/// In a longer column, permuting both bytes of a value takes longer than loading it.
const MAX_SPLIT_ROWS: usize = 2048;

fn is_sparse(indices: &[u32], length: usize) -> bool {
    ROWS_PER_WANTED * indices.len() < length
}

/// Appends the values at some indices, which lie within the column.
pub(super) fn gather(from: &Column, indices: &[u32], out: &mut Column) {
    with_values!(out, out => gather_values(from.values().unwrap_or_default(), indices, out));
}

fn gather_values<T: Copy>(from: &[T], indices: &[u32], out: &mut Vec<T>) {
    // Eight at a time is a quarter faster.
    let (groups, rest) = indices.as_chunks::<8>();
    out.extend(groups.iter().flat_map(|group| group.map(|index| from[index as usize])));
    out.extend(rest.iter().map(|&index| from[index as usize]));
}

/// Gathers narrow columns four bytes at a time. A load from a scattered address costs the same
/// whatever its width, while packing and unpacking vectorise.
#[derive(Default)]
pub(super) struct ColumnGatherer {
    packed: Vec<u32>,
    picked: Vec<u32>,
    byte_indices: ByteIndices,
    bytes: Vec<u8>,
    picked_halves: [Vec<u8>; 2],
}

impl ColumnGatherer {
    /// Appends the values at some indices of each column to its partner.
    pub fn gather(&mut self, pairs: &mut [(&Column, &mut Column)], indices: &[u32]) {
        pairs.sort_by_key(|(from, _)| std::cmp::Reverse(from.ty().size()));
        let Some(length) = pairs.first().map(|(from, _)| from.len()) else { return };
        let widest_permuted = if is_sparse(indices, length) || length > MAX_SPLIT_ROWS { 1 } else { 2 };
        let (wide, narrow) =
            pairs.split_at_mut(pairs.partition_point(|(from, _)| from.ty().size() > widest_permuted));
        if narrow.is_empty() || !self.byte_indices.set(Isa::best(), indices, length) {
            return self.gather_by_words(pairs, indices);
        }
        for (from, out) in narrow {
            match out {
                Column::U8(out) => self.permute_bytes(from.as_bytes(), out),
                Column::I8(out) => self.permute_bytes(from.as_bytes(), out),
                Column::U16(out) => self.permute_halves(from.as_bytes(), out),
                Column::I16(out) => self.permute_halves(from.as_bytes(), out),
                _ => gather(from, indices, out),
            }
        }
        self.gather_by_words(wide, indices);
    }

    /// The bytes at some indices.
    pub fn bytes(&mut self, from: &[u8], indices: &[u32]) -> &[u8] {
        self.bytes.clear();
        match self.byte_indices.set(Isa::best(), indices, from.len()) {
            true => Isa::best().permute(from, &self.byte_indices, &mut self.bytes),
            false => gather_values(from, indices, &mut self.bytes),
        }
        &self.bytes
    }

    /// Gathers a column of bytes in registers.
    fn permute_bytes<T: Pod>(&self, from: &[u8], out: &mut Vec<T>) {
        let mut bytes = bytemuck::cast_vec(std::mem::take(out));
        Isa::best().permute(from, &self.byte_indices, &mut bytes);
        *out = bytemuck::cast_vec(bytes);
    }

    /// Gathers a column of 16 bits as one of its low bytes and one of its high bytes.
    fn permute_halves<T: Pod>(&mut self, from: &[u8], out: &mut Vec<T>) {
        let (Self { bytes: half, picked_halves: [low, high], byte_indices, .. }, isa) = (self, Isa::best());
        let from: &[u16] = bytemuck::cast_slice(from);
        let mut values: Vec<u16> = bytemuck::cast_vec(std::mem::take(out));
        half.resize(from.len(), 0);
        isa.run(
            #[inline(always)]
            || {
                for (picked, shift) in [(&mut *low, 0), (&mut *high, u8::BITS)] {
                    half.iter_mut().zip(from).for_each(|(byte, &value)| *byte = (value >> shift) as u8);
                    picked.clear();
                    isa.permute(half, byte_indices, picked);
                }
                let start = values.len();
                values.resize(start + low.len(), 0);
                for ((value, &low), &high) in values[start..].iter_mut().zip(&*low).zip(&*high) {
                    *value = u16::from(high) << u8::BITS | u16::from(low);
                }
            },
        );
        *out = bytemuck::cast_vec(values);
    }

    /// Gathers columns, the widest first, taking together those that fit one word.
    fn gather_by_words(&mut self, mut pairs: &mut [(&Column, &mut Column)], indices: &[u32]) {
        while let Some((first, _)) = pairs.first() {
            let mut bytes = 0;
            let fitting = pairs.iter().take_while(|(from, _)| {
                bytes += from.ty().size();
                bytes <= size_of::<u32>()
            });
            let together = if is_sparse(indices, first.len()) { 1 } else { fitting.count().max(1) };
            match pairs.split_off_mut(..together) {
                Some([(from, out)]) => gather(from, indices, out),
                Some(several) => self.gather_together(several, indices),
                None => break,
            }
        }
    }

    fn gather_together(&mut self, pairs: &mut [(&Column, &mut Column)], indices: &[u32]) {
        let (Self { packed, picked, .. }, isa) = (self, Isa::best());
        packed.resize(pairs[0].0.len(), 0);
        picked.resize(indices.len(), 0);
        isa.run(
            #[inline(always)]
            || {
                for (from, _) in pairs.iter() {
                    pack(from, packed);
                }
            },
        );
        isa.gather(packed, indices, picked);
        isa.run(
            #[inline(always)]
            || {
                let mut shift = 0;
                for (_, out) in pairs.iter_mut().rev() {
                    unpack(picked, shift, out);
                    shift += 8 * out.ty().size();
                }
            },
        );
    }
}

/// Shifts a column of one or two bytes into the low end of each word. Whatever the words held
/// before falls out at the top, or is never read.
#[inline(always)]
fn pack(from: &Column, words: &mut [u32]) {
    if from.ty().size() == 1 {
        words
            .iter_mut()
            .zip(from.as_bytes())
            .for_each(|(word, &value)| *word = *word << 8 | u32::from(value));
    } else {
        let values: &[u16] = bytemuck::cast_slice(from.as_bytes());
        words.iter_mut().zip(values).for_each(|(word, &value)| *word = *word << 16 | u32::from(value));
    }
}

/// Appends the values that lie `shift` bits up in the words.
#[inline(always)]
fn unpack(words: &[u32], shift: usize, out: &mut Column) {
    let values = words.iter().map(move |word| word >> shift);
    match out {
        Column::U8(out) => out.extend(values.map(|value| value as u8)),
        Column::I8(out) => out.extend(values.map(|value| value as i8)),
        Column::U16(out) => out.extend(values.map(|value| value as u16)),
        Column::I16(out) => out.extend(values.map(|value| value as i16)),
        _ => unreachable!("a wider column fills a word by itself"),
    }
}
