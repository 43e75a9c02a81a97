//! Decodes the `symbols` and `steps` blobs, which only format 1 has.

pub(super) mod bands;

use super::palette::{MAX_LABELS, look_up};
use super::pulses::{MAX_LAG, restore_gaps};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::StreamReader;
use crate::codec::math::unzigzag64;
use crate::error::{Error, Result};
use crate::model::{Column, Value, with_values};

/// Symbol 0 of a `steps` blob is the escape, and this many others can be steps.
const MAX_STEPS: usize = 127;

pub(super) fn decode_symbols(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let labels = reader.count(MAX_LABELS)?;
    reader.wide(labels, &mut buffers.palette)?;
    reader.values(inputs.count, inputs.contexts, &mut buffers.bytes[0])?;
    look_up(buffers, 0, out);
    Ok(())
}

pub(super) fn decode_steps(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers { bytes: [symbols, ..], wide: escapes, palette, .. } = buffers;
    let (mut key, shift, lag) =
        (reader.varint()?, reader.count(u64::BITS as usize - 1)?, reader.count(MAX_LAG)?);
    let (common, escaped) = (reader.count(MAX_STEPS)?, reader.count(inputs.count)?);
    reader.values(inputs.count, inputs.contexts, symbols)?;
    reader.wide(common, palette)?;
    reader.wide(escaped, escapes)?;
    let mut table = [0; 256];
    for (step, &coded) in table[1..].iter_mut().zip(&*palette) {
        *step = (unzigzag64(coded) as u64) << shift;
    }
    restore_gaps(escapes, shift, lag);

    // Escapes come at no regular places, so this does not branch on them.
    let mut used = 0;
    with_values!(out, out => for (value, &symbol) in out.iter_mut().zip(&*symbols) {
        let escape = escapes.get(used).copied().unwrap_or(0);
        key = key.wrapping_add(std::hint::select_unpredictable(symbol == 0, escape, table[usize::from(symbol)]));
        used += usize::from(symbol == 0);
        *value = Value::from_key(key);
    });
    if used == escaped { Ok(()) } else { Err(Error::corrupt("the escaped steps are too few or too many")) }
}
