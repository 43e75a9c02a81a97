//! Measured quantities: each value as it is, or as its step from the one before, less a share of
//! the steps that earlier colour bands took there.

use super::bands::Bands;
use super::reduction::{self, Reduced};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{StreamHints, StreamReader, StreamWriter, estimate_bits};
use crate::codec::math::{unzigzag, unzigzag16, zigzag};
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

/// Plain values still learn from the values before them, through the running mean in their
/// context. So they are preferred even if they look this many bits a point larger than the steps.
const PLAIN_ALLOWANCE: f32 = 0.25;
/// A band has 16 bits, of which at least one must count.
const MAX_BAND_SHIFT: usize = 15;

pub(super) fn encode(
    mut writer: StreamWriter,
    reduced: &Reduced,
    bands: [Option<&[u16]>; 2],
    contexts: Option<&[u8]>,
) -> Vec<u8> {
    let values = &reduced.values;
    let mut steps = vec![0; values.len()];
    for (step, pair) in steps[1..].iter_mut().zip(values.windows(2)) {
        *step = pair[1].wrapping_sub(pair[0]) as i32;
    }
    let band_contexts = bands[0].map(|first| {
        subtract_bands(&mut writer, Bands { first, second: bands[1], shift: 0 }, values, &mut steps)
    });
    let contexts = band_contexts.as_deref().or(contexts);
    let steps: Vec<u32> = steps.into_iter().map(zigzag).collect();
    if estimate_bits(values) < estimate_bits(&steps) + values.len() as f32 * PLAIN_ALLOWANCE {
        writer.varint(0);
        writer.values(values, StreamHints { contexts, signed: false });
    } else {
        writer.varint(1 + u64::from(values[0]));
        writer.values(&steps, StreamHints { contexts, signed: true });
    }
    reduced.finish(writer)
}

/// Fits and writes the bands' weights, takes their prediction off `steps`, and returns the contexts.
fn subtract_bands(writer: &mut StreamWriter, mut bands: Bands, values: &[u32], steps: &mut [i32]) -> Vec<u8> {
    // Values that were reduced to eight bits are compared with the top eight bits of the bands.
    if values.iter().all(|&value| value <= u8::MAX.into()) && bands.is_wide() {
        bands.shift = u8::BITS;
    }
    let weights = bands.fit(steps);
    let (mut contexts, mut expected) = (vec![0; values.len()], vec![0; values.len()]);
    bands.predict(weights, &mut contexts, &mut expected);
    // Only the low 16 bits of a step reach a band.
    for (step, &expected) in steps.iter_mut().zip(&expected) {
        *step = (*step as u16).wrapping_sub(expected).cast_signed().into();
    }
    writer.varint(bands.shift.into());
    weights.iter().for_each(|&weight| writer.signed_varint(weight));
    contexts
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers {
        values: [values, ..],
        narrow: [narrow, expected],
        bytes: [band_contexts, ..],
        palette,
        ..
    } = buffers;
    let BlobInputs { count, mut contexts, references } = inputs;
    expected.clear();
    if references[0].is_some() {
        let (bands, weights) = read_bands(reader, references, out)?;
        band_contexts.resize(count, 0);
        expected.resize(count, 0);
        bands.predict(weights, band_contexts, expected);
        contexts = Some(band_contexts);
    }
    // Without a first value, the stream holds the values themselves.
    let first = reader.varint()?.checked_sub(1);
    if out.ty().size() > size_of::<u16>() {
        reader.values(count, contexts, values)?;
        if let Some(first) = first {
            add_up(values, first as u32);
        }
        return reduction::restore(reader, values, palette, out);
    }

    // Only the low 16 bits of a value reach a narrow column, and a vector holds twice as many.
    let is_narrow = reader.values_or_narrow(count, contexts, values, Some(narrow))?;
    narrow.resize(count, 0);
    to_narrow((!is_narrow).then_some(values), first.is_some(), narrow);
    if let Some(first) = first {
        add_up_narrow(narrow, expected, first as u16);
    }
    reduction::restore(reader, narrow, palette, out)
}

/// The bands that a blob refers to, and their weights.
fn read_bands<'a>(
    reader: &mut StreamReader,
    references: [Option<&'a Column>; 2],
    out: &Column,
) -> Result<(Bands<'a>, [i32; 2])> {
    let [first, second] = references.map(|band| band.and_then(Column::values));
    let Some(first) = first.filter(|_| out.ty().size() == size_of::<u16>()) else {
        return Err(Error::corrupt("only colour bands can refer to one another"));
    };
    let bands = Bands { first, second, shift: reader.count(MAX_BAND_SHIFT)? as u32 };
    Ok((bands, [reader.signed_varint()?, reader.signed_varint()?]))
}

/// Turns zigzag-coded steps into values.
fn add_up(steps: &mut [u32], first: u32) {
    let isa = Isa::best();
    isa.run(
        #[inline(always)]
        || steps.iter_mut().for_each(|step| *step = unzigzag(*step) as u32),
    );
    isa.prefix_sum(steps, first);
}

/// Cuts a stream to 16 bits unless it is in `narrow` already, and undoes any zigzag coding.
fn to_narrow(wide: Option<&[u32]>, is_zigzag: bool, narrow: &mut [u16]) {
    Isa::best().run(
        #[inline(always)]
        || match (wide, is_zigzag) {
            (None, false) => {}
            (None, true) => narrow.iter_mut().for_each(|value| *value = unzigzag16(*value) as u16),
            (Some(wide), false) => narrow.iter_mut().zip(wide).for_each(|(low, &value)| *low = value as u16),
            (Some(wide), true) => {
                narrow.iter_mut().zip(wide).for_each(|(low, &value)| *low = unzigzag(value) as u16)
            }
        },
    );
}

/// Turns residuals into values. `expected` is empty if there are no bands.
fn add_up_narrow(residuals: &mut [u16], expected: &[u16], first: u16) {
    let isa = Isa::best();
    isa.run(
        #[inline(always)]
        || residuals.iter_mut().zip(expected).for_each(|(step, &more)| *step = step.wrapping_add(more)),
    );
    isa.narrow_prefix_sum(residuals, first);
}
