//! Turns places in a palette into a column's values.

use crate::codec::dependencies::DecodeBuffers;
use crate::model::{Column, Value, with_values};
use crate::simd::Isa;

/// The most values in a palette: as many as a look-up in registers can reach.
pub(super) const MAX_LABELS: usize = 64;

/// Fills a column from the palette and the symbols that a blob's decoder has left in the buffers.
/// A column that shares the blob takes a later `byte` of the palette's keys than 0.
pub(in crate::codec) fn look_up(buffers: &DecodeBuffers, byte: u32, out: &mut Column) {
    let (palette, shift, symbols) = (&buffers.palette, 8 * byte, &buffers.bytes[0]);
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
        Column::U8(values) => Isa::best().look_up(&table(palette, shift), palette.len(), symbols, values),
        _ => with_values!(out, values => each(table(palette, shift), symbols, values)),
    }
}
