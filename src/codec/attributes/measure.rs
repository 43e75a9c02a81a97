//! Measured quantities of 8 or 16 bits, such as intensity and colour.
//!
//! A value is predicted from a *tracker*, which follows the earlier values, and from an offset for
//! its sort of return: a pulse that is split among several returns gives each a weaker echo. A later
//! colour band also takes a share of the steps that earlier bands took.

use super::bands::{BAND_CONTEXTS, Bands};
use super::reduction::{self, Reduced};
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{Contexts, Effort, StreamReader, StreamWriter};
use crate::codec::math::{fixed_log2, unzigzag16, zigzag16};
use crate::codec::return_context::OWN_FLAGS;
use crate::error::Result;
use crate::model::Column;
use crate::simd::{Isa, SORTS, Tracker};

/// The sorts of return that are tracked: all, none, or the only returns of their pulses.
const ALL: [bool; SORTS] = [true; SORTS];
const NONE: [bool; SORTS] = [false; SORTS];
const ONLY_RETURNS: [bool; SORTS] = [false, false, false, true];
/// Set in a tracker's first byte, above a bit for each sort, if it takes half steps.
const HALVED: u8 = 1 << SORTS;
/// Trackers are tried on this many points.
const TRIAL_POINTS_FAST: usize = 256;
const TRIAL_POINTS_THOROUGH: usize = 2048;

/// The tracker that predicts each value by the one before.
fn plain(first: u16) -> Tracker {
    Tracker { value: first, halved: false, tracked: ALL, offsets: [0; SORTS] }
}

/// The residuals of some values, zigzag-coded.
#[inline(always)]
fn residuals(mut tracker: Tracker, values: &[u32], contexts: &[u8]) -> impl Iterator<Item = u32> {
    values.iter().zip(contexts).map(move |(&value, &context)| {
        let residual = (value as u16).wrapping_sub(tracker.expected(context)) as i16;
        tracker.follow(context, residual);
        zigzag16(residual).into()
    })
}

fn write_tracker(tracker: Tracker, has_sorts: bool, writer: &mut StreamWriter) {
    let tracked: u8 = (0..SORTS).map(|sort| u8::from(tracker.tracked[sort]) << sort).sum();
    writer.bytes(&[tracked | if tracker.halved { HALVED } else { 0 }]);
    writer.varint(tracker.value.into());
    tracker.offsets[..if has_sorts { SORTS } else { 0 }]
        .iter()
        .for_each(|&offset| writer.varint(offset.into()));
}

fn read_tracker(reader: &mut StreamReader, has_sorts: bool) -> Result<Tracker> {
    let ([flags], value, mut offsets) = (reader.array()?, reader.varint()? as u16, [0; SORTS]);
    for offset in &mut offsets[..if has_sorts { SORTS } else { 0 }] {
        *offset = reader.varint()? as u16;
    }
    Ok(Tracker {
        value,
        halved: flags & HALVED != 0,
        tracked: [0, 1, 2, 3].map(|sort| flags >> sort & 1 != 0),
        offsets,
    })
}

/// The tracker with the smallest residuals, or `None` if the values as they stand are smaller still.
fn choose_tracker(values: &[u32], contexts: &[u8], has_sorts: bool, effort: Effort) -> Option<Tracker> {
    let mut sums = [(0_u64, 0); SORTS];
    for (&value, &context) in values.iter().zip(contexts) {
        let (sum, count) = &mut sums[usize::from(context & OWN_FLAGS)];
        (*sum, *count) = (*sum + u64::from(value), *count + 1);
    }
    let means = sums.map(|(sum, count)| (sum / count.max(1)) as u16);
    let by_sort =
        |tracked: [bool; SORTS], halved: bool| Tracker { value: 0, halved, tracked, offsets: means };
    let mut trackers = vec![plain(values[0] as u16), Tracker { halved: true, ..plain(values[0] as u16) }];
    if has_sorts {
        trackers.extend([
            by_sort(NONE, false),
            by_sort(ONLY_RETURNS, false),
            by_sort(ONLY_RETURNS, true),
            by_sort(ALL, true),
        ]);
    }
    let length =
        values.len().min(if effort == Effort::Fast { TRIAL_POINTS_FAST } else { TRIAL_POINTS_THOROUGH });
    let cost =
        |tracker: Tracker| residuals(tracker, &values[..length], contexts).map(size_of_code).sum::<u32>();
    let (cost, tracker) =
        trackers.into_iter().map(|tracker| (cost(tracker), tracker)).min_by_key(|&(cost, _)| cost)?;
    (cost <= values[..length].iter().map(|&value| size_of_code(value)).sum()).then_some(tracker)
}

/// About what a residual costs, but for a constant. A code cannot take full advantage of single
/// residuals that happen to be tiny, so neither does this.
#[inline(always)]
fn size_of_code(residual: u32) -> u32 {
    fixed_log2(residual + 1)
}

/// The blob of a column without references, or `None` if no prediction is of any use.
pub(super) fn encode(
    mut writer: StreamWriter,
    reduced: &Reduced,
    contexts: Option<&[u8]>,
) -> Option<Vec<u8>> {
    let (values, effort) = (&reduced.values, writer.effort());
    let sorts = contexts.map_or_else(|| vec![OWN_FLAGS; values.len()], <[u8]>::to_vec);
    let tracker = choose_tracker(values, &sorts, contexts.is_some(), effort)?;
    write_tracker(tracker, contexts.is_some(), &mut writer);
    // The flags of the point before say a little more, which only a large tile repays.
    let count = if effort == Effort::Fast { SORTS } else { SORTS * SORTS };
    let residuals: Vec<u32> = residuals(tracker, values, &sorts).collect();
    writer.values(&residuals, contexts.map(|of_values| Contexts { of_values, count }));
    Some(reduced.finish(writer))
}

/// The blob of a colour band that is predicted from others.
pub(super) fn encode_band(
    mut writer: StreamWriter,
    reduced: &Reduced,
    first: &[u16],
    second: Option<&[u16]>,
) -> Vec<u8> {
    let (values, bands) = (&reduced.values, Bands::fit(first, second, &reduced.values));
    let mut steps = vec![0; values.len()];
    steps[1..]
        .iter_mut()
        .zip(values.windows(2))
        .for_each(|(step, pair)| *step = pair[1].wrapping_sub(pair[0]) as u16);
    bands.with_expected(&mut steps, |step, expected| zigzag16(step.wrapping_sub(expected) as i16));
    // The contexts save about a tenth of a bit, and take about a tenth of the time.
    let (mut contexts, has_contexts) = (Vec::new(), writer.effort() == Effort::Thorough);
    if has_contexts {
        bands.find_contexts(&mut contexts);
    }
    bands.write(&mut writer);
    writer.varint(values[0].into());
    writer.varint(has_contexts.into());
    let residuals: Vec<u32> = steps.into_iter().map(u32::from).collect();
    writer
        .values(&residuals, has_contexts.then_some(Contexts { of_values: &contexts, count: BAND_CONTEXTS }));
    reduced.finish(writer)
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers { narrow: [values, _], bytes: [contexts, ..], palette, .. } = buffers;
    let isa = Isa::best();
    if let Some(bands) = Bands::read(reader, inputs, out)? {
        let (first, has_contexts) = (reader.varint()? as u16, reader.count(1)? == 1);
        if has_contexts {
            bands.find_contexts(contexts);
        }
        reader.values(inputs.count, has_contexts.then_some(contexts), values)?;
        bands.with_expected(values, |residual, expected| expected.wrapping_add_signed(unzigzag16(residual)));
        values[0] = first;
        isa.narrow_prefix_sum(values, 0);
    } else {
        let tracker = read_tracker(reader, inputs.contexts.is_some())?;
        reader.values(inputs.count, inputs.contexts, values)?;
        if inputs.contexts.is_none() {
            contexts.clear();
            contexts.resize(inputs.count, OWN_FLAGS);
        }
        isa.track(tracker, inputs.contexts.unwrap_or(contexts), values);
    }
    reduction::restore(reader, values, palette, out)
}
