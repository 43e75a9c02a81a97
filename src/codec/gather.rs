//! Copies chosen rows of decoded columns to a result.

use crate::model::{Column, Value, with_values};
use crate::simd::{BytePlaces, Isa};

/// Appends the values at some places, which lie within the column.
pub(super) fn gather(from: &Column, places: &[u32], out: &mut Column) {
    fn typed<T: Value>(from: &Column, places: &[u32], out: &mut Vec<T>) {
        let from = from.values::<T>().unwrap_or_default();
        out.extend(places.iter().map(|&place| from[place as usize]));
    }
    with_values!(out, out => typed(from, places, out));
}

/// Gathers narrow columns four bytes at a time. A load from a scattered place costs the same
/// whatever its width, while packing and unpacking vectorise.
#[derive(Default)]
pub(super) struct ColumnGatherer {
    packed: Vec<u32>,
    picked: Vec<u32>,
    byte_places: BytePlaces,
}

impl ColumnGatherer {
    /// Appends the values at some places of each column to its partner.
    pub fn gather(&mut self, mut pairs: &mut [(&Column, &mut Column)], places: &[u32]) {
        pairs.sort_by_key(|(from, _)| std::cmp::Reverse(from.ty().size()));
        let (isa, wide) = (Isa::best(), pairs.partition_point(|(from, _)| from.ty().size() > 1));
        if pairs.get(wide).is_some_and(|(from, _)| self.byte_places.set(isa, places, from.len())) {
            for (from, out) in pairs.split_off_mut(wide..).unwrap_or_default() {
                match out {
                    Column::U8(out) => isa.permute(from.as_bytes(), &self.byte_places, out),
                    Column::I8(out) => {
                        let mut bytes = bytemuck::cast_vec(std::mem::take(out));
                        isa.permute(from.as_bytes(), &self.byte_places, &mut bytes);
                        *out = bytemuck::cast_vec(bytes);
                    }
                    _ => gather(from, places, out),
                }
            }
        }
        while let Some((first, _)) = pairs.first() {
            let mut bytes = 0;
            let fitting = pairs.iter().take_while(|(from, _)| {
                bytes += from.ty().size();
                bytes <= 4
            });
            // Packing goes over all rows, so it pays only if many are wanted.
            let together = if 3 * places.len() < first.len() { 1 } else { fitting.count().max(1) };
            match pairs.split_off_mut(..together) {
                Some([(from, out)]) => gather(from, places, out),
                Some(several) => self.gather_together(several, places),
                None => break,
            }
        }
    }

    fn gather_together(&mut self, pairs: &mut [(&Column, &mut Column)], places: &[u32]) {
        let (Self { packed, picked, .. }, isa) = (self, Isa::best());
        packed.resize(pairs[0].0.len(), 0);
        picked.resize(places.len(), 0);
        // Earlier columns move up to make room, and what was in the words before falls out or is never read.
        isa.run(
            #[inline(always)]
            || {
                for (from, _) in pairs.iter() {
                    match from.ty().size() {
                        1 => packed
                            .iter_mut()
                            .zip(from.as_bytes())
                            .for_each(|(word, &value)| *word = *word << 8 | u32::from(value)),
                        _ => packed
                            .iter_mut()
                            .zip(bytemuck::cast_slice::<_, u16>(from.as_bytes()))
                            .for_each(|(word, &value)| *word = *word << 16 | u32::from(value)),
                    }
                }
            },
        );
        isa.gather(packed, places, picked);
        isa.run(
            #[inline(always)]
            || {
                let mut shift = 0;
                for (_, out) in pairs.iter_mut().rev() {
                    let picked = picked.iter().map(move |word| word >> shift);
                    match out {
                        Column::U8(out) => out.extend(picked.map(|word| word as u8)),
                        Column::I8(out) => out.extend(picked.map(|word| word as i8)),
                        Column::U16(out) => out.extend(picked.map(|word| word as u16)),
                        Column::I16(out) => out.extend(picked.map(|word| word as i16)),
                        _ => unreachable!("a wider column fills a word by itself"),
                    }
                    shift += 8 * out.ty().size();
                }
            },
        );
    }
}
