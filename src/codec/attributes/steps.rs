//! Clocks and counters, and anything too wide for the other codecs.
//!
//! A scanner's clock advances by a few exact amounts. Those form a palette. Any other step, such
//! as the wait for the next scan line, escapes, and is predicted from an earlier escape.

use super::symbols::{KeyHistogram, MAX_KEYS};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{bit_length, unzigzag64, zigzag64};
use crate::error::{Error, Result};
use crate::model::{Column, Value, with_values};
use crate::simd::Isa;

/// Symbol 0 is the escape, and the others are steps.
const MAX_STEPS: usize = 127;
/// A step that comes less often than this costs more in the palette than as an escape.
const MIN_STEP_COUNT: u32 = 4;
/// An escape is predicted from one of the last two, since a mirror that swings has two waits.
const MAX_LAG: usize = 2;
/// The kernel that adds steps reads this many escapes at once.
const ESCAPE_PADDING: usize = 8;

/// The differences of `values` from the ones `lag` before; with a lag of 0, the values.
fn differences(values: &[u64], lag: usize) -> impl Iterator<Item = u64> {
    let before = move |at: usize| if lag > 0 && at >= lag { values[at - lag] } else { 0 };
    (0..values.len()).map(move |at| zigzag64(values[at].wrapping_sub(before(at)) as i64))
}

pub(super) fn encode(mut writer: StreamWriter, keys: &[u64], contexts: Option<&[u8]>) -> Vec<u8> {
    let mut steps = vec![0; keys.len()];
    for (step, pair) in steps[1..].iter_mut().zip(keys.windows(2)) {
        *step = pair[1].wrapping_sub(pair[0]);
    }
    // Low bits that are zero in every step need not be stored.
    let shift = steps.iter().fold(0, |all, step| all | step).trailing_zeros() % 64;
    let mut histogram = KeyHistogram::new();
    let mut symbols = vec![0; keys.len()];
    for (symbol, step) in symbols.iter_mut().zip(&mut steps) {
        *step = (*step as i64 >> shift) as u64;
        *symbol = histogram.add(*step, MAX_KEYS).unwrap_or(MAX_KEYS) as u8;
    }

    let mut common = histogram.ranking();
    common.retain(|&place| histogram.counts[place].1 >= MIN_STEP_COUNT);
    common.truncate(MAX_STEPS);
    let mut ranks = [0; 256];
    common.iter().enumerate().for_each(|(rank, &place)| ranks[place] = rank as u8 + 1);
    symbols.iter_mut().for_each(|symbol| *symbol = ranks[usize::from(*symbol)]);
    let palette: Vec<u64> = common.iter().map(|&place| histogram.counts[place].0).collect();
    let escapes: Vec<u64> =
        steps.iter().zip(&symbols).filter(|(_, symbol)| **symbol == 0).map(|(step, _)| *step).collect();
    let lag =
        (0..=MAX_LAG).min_by_key(|&lag| differences(&escapes, lag).map(bit_length).sum::<u32>()).unwrap_or(0);

    for field in [keys[0], shift.into(), lag as u64, palette.len() as u64, escapes.len() as u64] {
        writer.varint(field);
    }
    writer.symbols(&symbols, contexts);
    writer.wide(&differences(&palette, 0).collect::<Vec<_>>());
    writer.wide(&differences(&escapes, lag).collect::<Vec<_>>());
    writer.finish()
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers { bytes: [symbols, ..], wide: escapes, palette, .. } = buffers;
    let (first, shift, lag) =
        (reader.varint()?, reader.count(u64::BITS as usize - 1)?, reader.count(MAX_LAG)?);
    let (common, escaped) = (reader.count(MAX_STEPS)?, reader.count(inputs.count)?);
    reader.symbols(inputs.count, inputs.contexts, symbols)?;
    reader.wide(common, palette)?;
    reader.wide(escaped, escapes)?;

    let mut table = [0; 256];
    for (step, &coded) in table[1..].iter_mut().zip(&*palette) {
        *step = (unzigzag64(coded) as u64) << shift;
    }
    for at in 0..escaped {
        let before = if lag > 0 && at >= lag { escapes[at - lag] } else { 0 };
        escapes[at] = before.wrapping_add((unzigzag64(escapes[at]) as u64) << shift);
    }
    escapes.resize(escaped + ESCAPE_PADDING, 0);
    let add_steps = |keys: &mut [u64]| Isa::best().add_steps(first, symbols, &table, escapes, keys);
    match with_values!(out, out => from_keys(add_steps, palette, out)) == escaped {
        true => Ok(()),
        false => Err(Error::corrupt("the escaped steps are too few or too many")),
    }
}

/// Sets `out` from the keys that `fill` makes: in its own place, if it is as wide, or else in `spare`.
fn from_keys<T: Value>(fill: impl Fn(&mut [u64]) -> usize, spare: &mut Vec<u64>, out: &mut [T]) -> usize {
    if size_of::<T>() < 8 {
        spare.resize(out.len(), 0);
        let outcome = fill(spare);
        out.iter_mut().zip(&*spare).for_each(|(value, &key)| *value = T::from_key(key));
        return outcome;
    }
    let outcome = fill(bytemuck::cast_slice_mut(out));
    Isa::best().run(
        #[inline(always)]
        || {
            out.iter_mut().for_each(|value| *value = T::from_key(bytemuck::cast(*value)));
        },
    );
    outcome
}
