//! Measured quantities: each value as it is, or as its step from the one before, less a share of
//! the steps that earlier colour bands took there.

use super::bands::Bands;
use super::reduction::{self, Reduced};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{StreamHints, StreamReader, StreamWriter, estimate_bits};
use crate::codec::math::{unzigzag, zigzag};
use crate::error::{Error, Result};
use crate::model::Column;
use crate::simd::Isa;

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
    let mut own_contexts = Vec::new();
    if let [Some(first), second] = bands {
        // Bring the bands down to about the size of these values.
        let mut bands = Bands { first, second, shift: 0 };
        bands.shift = if values.iter().all(|&value| value < 256) && bands.is_wide() { 8 } else { 0 };
        let (weights, mut expected) = (bands.fit(&steps), vec![0; values.len()]);
        own_contexts.resize(values.len(), 0);
        bands.predict(weights, &mut own_contexts, &mut expected);
        // Only the low 16 bits of a step reach a band.
        for (step, &expected) in steps.iter_mut().zip(&expected) {
            *step = (*step as u16).wrapping_sub(expected).cast_signed().into();
        }
        writer.varint(bands.shift.into());
        weights.iter().for_each(|&weight| writer.varint(zigzag(weight).into()));
    }
    let contexts = if bands[0].is_some() { Some(&own_contexts[..]) } else { contexts };
    let coded: Vec<u32> = steps.into_iter().map(zigzag).collect();
    // Values as they are still learn something from the values before, through their context.
    if estimate_bits(values) < estimate_bits(&coded) + values.len() as f32 / 4.0 {
        writer.varint(0);
        writer.values(values, StreamHints { contexts, signed: false });
    } else {
        writer.varint(1 + u64::from(values[0]));
        writer.values(&coded, StreamHints { contexts, signed: true });
    }
    reduced.finish(writer)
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
        bytes: [own_contexts, ..],
        palette,
        ..
    } = buffers;
    let BlobInputs { count, mut contexts, references } = inputs;
    let isa = Isa::best();
    expected.clear();
    if references[0].is_some() {
        let ([Some(first), second], 2) =
            (references.map(|band| band.and_then(Column::values)), out.ty().size())
        else {
            return Err(Error::corrupt("only colour bands can refer to one another"));
        };
        let bands = Bands { first, second, shift: reader.count(15)? as u32 };
        let weights = [reader.varint()?, reader.varint()?].map(|weight| unzigzag(weight as u32));
        own_contexts.resize(count, 0);
        expected.resize(count, 0);
        bands.predict(weights, own_contexts, expected);
        contexts = Some(own_contexts);
    }
    let start = reader.varint()?.checked_sub(1);
    if out.ty().size() > 2 {
        reader.values(count, contexts, values)?;
        if let Some(start) = start {
            isa.run(
                #[inline(always)]
                || values.iter_mut().for_each(|value| *value = unzigzag(*value) as u32),
            );
            isa.prefix_sum(values, start as u32);
        }
        return reduction::restore(reader, values, palette, out);
    }

    // Only the low 16 bits of a value reach a narrow column, and such lanes are twice as many.
    let is_narrow = reader.stream(count, contexts, values, Some(narrow))?;
    narrow.resize(count, 0);
    isa.run(
        #[inline(always)]
        || match (is_narrow, start) {
            (true, None) => {}
            (true, Some(_)) => {
                narrow.iter_mut().for_each(|value| *value = (*value >> 1) ^ (*value & 1).wrapping_neg())
            }
            (false, None) => narrow.iter_mut().zip(&*values).for_each(|(low, &value)| *low = value as u16),
            (false, Some(_)) => {
                narrow.iter_mut().zip(&*values).for_each(|(low, &value)| *low = unzigzag(value) as u16)
            }
        },
    );
    if let Some(start) = start {
        isa.run(
            #[inline(always)]
            || narrow.iter_mut().zip(&*expected).for_each(|(step, &more)| *step = step.wrapping_add(more)),
        );
        isa.narrow_prefix_sum(narrow, start as u16);
    }
    reduction::restore(reader, narrow, palette, out)
}
