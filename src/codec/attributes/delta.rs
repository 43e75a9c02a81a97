//! Quantities of any width: each value as it is, or as its step from the one before.
//!
//! In format 1 this blob also held what `measure` now does, so it can refer to colour bands.

use super::bands::Bands;
use super::format_1;
use super::reduction::{self, Reduced};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{Contexts, StreamReader, StreamWriter};
use crate::codec::math::{fixed_log2, unzigzag, zigzag};
use crate::codec::return_context::OWN_FLAGS;
use crate::error::Result;
use crate::model::Column;
use crate::simd::Isa;

pub(super) fn encode(mut writer: StreamWriter, reduced: &Reduced, contexts: Option<&[u8]>) -> Vec<u8> {
    let values = &reduced.values;
    let mut steps = vec![0; values.len()];
    for (step, pair) in steps[1..].iter_mut().zip(values.windows(2)) {
        *step = zigzag(pair[1].wrapping_sub(pair[0]) as i32);
    }
    let size = |values: &[u32]| values.iter().map(|&value| u64::from(fixed_log2(value))).sum::<u64>();
    let (start, stream) =
        if size(values) < size(&steps) { (0, values) } else { (1 + u64::from(values[0]), &steps) };
    writer.varint(start);
    writer
        .values(stream, contexts.map(|of_values| Contexts { of_values, count: usize::from(OWN_FLAGS) + 1 }));
    reduced.finish(writer)
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers { values: [values, ..], narrow: [expected, _], bytes: [contexts, ..], palette, .. } =
        buffers;
    expected.clear();
    let bands = Bands::read(reader, inputs, out)?;
    bands.iter().for_each(|&bands| format_1::bands::predict(bands, contexts, expected));
    // Without a first value, the stream holds the values themselves.
    let first = reader.varint()?.checked_sub(1);
    reader.values(inputs.count, if bands.is_some() { Some(contexts) } else { inputs.contexts }, values)?;
    let (isa, is_narrow) = (Isa::best(), out.ty().size() <= size_of::<u16>());
    if let Some(first) = first {
        isa.run(
            #[inline(always)]
            || {
                values.iter_mut().for_each(|step| *step = unzigzag(*step) as u32);
                values
                    .iter_mut()
                    .zip(&*expected)
                    .for_each(|(step, &more)| *step = step.wrapping_add(more.into()));
            },
        );
        isa.prefix_sum(values, first as u32);
    }
    if !is_narrow {
        return reduction::restore(reader, values, palette, out);
    }
    // A narrow column keeps only the low 16 bits of each value.
    expected.clear();
    isa.run(
        #[inline(always)]
        || expected.extend(values.iter().map(|&value| value as u16)),
    );
    reduction::restore(reader, expected, palette, out)
}
