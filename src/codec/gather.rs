//! Copies chosen rows of decoded columns to a result.

use crate::model::{Column, Value, with_values};
use crate::simd::{ByteIndices, Isa};

/// Packing goes over all rows, so it pays only if at least one row in this many is wanted.
const ROWS_PER_WANTED: usize = 3;

/// Appends the values at some indices, which lie within the column.
pub(super) fn gather(from: &Column, indices: &[u32], out: &mut Column) {
    fn typed<T: Value>(from: &Column, indices: &[u32], out: &mut Vec<T>) {
        let from = from.values::<T>().unwrap_or_default();
        out.extend(indices.iter().map(|&index| from[index as usize]));
    }
    with_values!(out, out => typed(from, indices, out));
}

/// Gathers narrow columns four bytes at a time. A load from a scattered address costs the same
/// whatever its width, while packing and unpacking vectorise.
#[derive(Default)]
pub(super) struct ColumnGatherer {
    packed: Vec<u32>,
    picked: Vec<u32>,
    byte_indices: ByteIndices,
}

impl ColumnGatherer {
    /// Appends the values at some indices of each column to its partner.
    pub fn gather(&mut self, pairs: &mut [(&Column, &mut Column)], indices: &[u32]) {
        pairs.sort_by_key(|(from, _)| std::cmp::Reverse(from.ty().size()));
        let wide = pairs.partition_point(|(from, _)| from.ty().size() > 1);
        if pairs.get(wide).is_some_and(|(from, _)| self.byte_indices.set(Isa::best(), indices, from.len())) {
            let (wide, bytes) = pairs.split_at_mut(wide);
            bytes.iter_mut().for_each(|(from, out)| self.permute(from, indices, out));
            self.gather_by_words(wide, indices);
        } else {
            self.gather_by_words(pairs, indices);
        }
    }

    /// Gathers a column of bytes in registers.
    fn permute(&self, from: &Column, indices: &[u32], out: &mut Column) {
        let isa = Isa::best();
        match out {
            Column::U8(out) => isa.permute(from.as_bytes(), &self.byte_indices, out),
            Column::I8(out) => {
                let mut bytes = bytemuck::cast_vec(std::mem::take(out));
                isa.permute(from.as_bytes(), &self.byte_indices, &mut bytes);
                *out = bytemuck::cast_vec(bytes);
            }
            _ => gather(from, indices, out),
        }
    }

    /// Gathers columns, the widest first, taking together those that fit one word.
    fn gather_by_words(&mut self, mut pairs: &mut [(&Column, &mut Column)], indices: &[u32]) {
        while let Some((first, _)) = pairs.first() {
            let mut bytes = 0;
            let fitting = pairs.iter().take_while(|(from, _)| {
                bytes += from.ty().size();
                bytes <= size_of::<u32>()
            });
            let is_sparse = ROWS_PER_WANTED * indices.len() < first.len();
            let together = if is_sparse { 1 } else { fitting.count().max(1) };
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
