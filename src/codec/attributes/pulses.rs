//! Clocks and counters, and anything too wide for the other codecs.
//!
//! A scanner's clock stands still within a pulse, and advances by a few exact amounts between
//! pulses. Those form a palette. Any other step, such as the wait for the next scan line, is a *gap*,
//! which begins a new run and is predicted from an earlier gap.

use super::histogram::{KeyHistogram, MAX_KEYS};
use super::successors;
use crate::codec::dependencies::{BlobInputs, DecodeBuffers};
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{bit_length, percentile, unzigzag64, zigzag64};
use crate::codec::return_context::begins_pulse;
use crate::error::{Error, Result};
use crate::model::{Column, Value, with_values};
use crate::simd::{Isa, MAX_STEPS, SYMBOL_PADDING};

/// A step that comes less often than this costs more in the palette than as a gap.
const MIN_STEP_COUNT: u32 = 2;
/// A step so many times as long as the usual one is a gap, however often it comes.
const GAP_FACTOR: u64 = 32;
/// The usual step is the median of about this many.
const SAMPLED_STEPS: usize = 128;
/// A gap is predicted from one of the last two, since a mirror that swings has two waits.
pub(super) const MAX_LAG: usize = 2;
/// Runs are filled this many points at a time. Overwriting the excess spares a branch.
const BLOCK: usize = 16;

/// The differences of `values` from the ones `lag` before; with a lag of 0, the values.
fn differences(values: &[u64], lag: usize) -> impl Iterator<Item = u64> {
    let before = move |at: usize| if lag > 0 && at >= lag { values[at - lag] } else { 0 };
    (0..values.len()).map(move |at| zigzag64(values[at].wrapping_sub(before(at)) as i64))
}

/// The inverse of [`differences`], which also shifts the values left.
pub(super) fn restore_gaps(gaps: &mut [u64], shift: usize, lag: usize) {
    let (mut last, mut earlier) = (0_u64, 0);
    for gap in gaps {
        *gap = [0, last, earlier][lag].wrapping_add((unzigzag64(*gap) as u64) << shift);
        (last, earlier) = (*gap, last);
    }
}

/// Sets `moves` to 1 for each point whose return context says that it begins a pulse, and else to 0.
/// Without contexts every point does.
fn find_moves(contexts: Option<&[u8]>, count: usize, moves: &mut Vec<u8>) {
    moves.resize(count, 0);
    match contexts {
        Some(contexts) => Isa::best().run(
            #[inline(always)]
            || {
                moves
                    .iter_mut()
                    .zip(contexts)
                    .for_each(|(moves, &context)| *moves = begins_pulse(context).into())
            },
        ),
        None => moves.fill(1),
    }
}

/// The values of a column as unsigned numbers with the same bits.
fn bits_of(column: &Column) -> Vec<u64> {
    fn typed<T: bytemuck::Pod + Into<u64>>(bytes: &[u8]) -> Vec<u64> {
        bytemuck::cast_slice::<u8, T>(bytes).iter().map(|&bits| bits.into()).collect()
    }
    [typed::<u8>, typed::<u16>, typed::<u32>, typed::<u64>][column.ty().size().ilog2() as usize](
        column.as_bytes(),
    )
}

pub(super) fn encode(mut writer: StreamWriter, column: &Column, contexts: Option<&[u8]>) -> Vec<u8> {
    let (values, mut moves) = (bits_of(column), Vec::new());
    find_moves(contexts, values.len(), &mut moves);
    let mut steps = vec![0; values.len()];
    steps[1..]
        .iter_mut()
        .zip(values.windows(2))
        .for_each(|(step, pair)| *step = pair[1].wrapping_sub(pair[0]));
    // Low bits that are zero in every step need not be stored.
    let shift = steps.iter().fold(0, |all, step| all | step).trailing_zeros() % u64::BITS;
    steps.iter_mut().for_each(|step| *step = (*step as i64 >> shift) as u64);

    // The points at which the clock moves, or is expected to.
    let (mut pulses, mut count) = (vec![0; values.len()], 0);
    for at in 1..values.len() {
        pulses[count] = at as u32;
        count += usize::from((moves[at] != 0) | (steps[at] != 0));
    }
    pulses.truncate(count);
    let (palette, ranks) = choose_palette(&pulses.iter().map(|&at| steps[at as usize]).collect::<Vec<_>>());
    let (mut symbols, mut gaps, mut lengths, mut start) =
        (Vec::with_capacity(count), Vec::new(), Vec::new(), 0);
    // A pulse whose earlier returns lie in another tile begins where its context says that none does.
    let mut unexpected = vec![0; values.len()];
    for (&at, &rank) in pulses.iter().zip(&ranks) {
        if usize::from(rank) < palette.len() {
            symbols.push(rank);
            unexpected[at as usize] = u32::from(moves[at as usize] == 0);
        } else {
            gaps.push(steps[at as usize]);
            lengths.push(at - std::mem::replace(&mut start, at) - 1);
        }
    }
    let lag =
        (0..=MAX_LAG).min_by_key(|&lag| differences(&gaps, lag).map(bit_length).sum::<u32>()).unwrap_or(0);
    for field in [values[0], shift.into(), lag as u64, palette.len() as u64, gaps.len() as u64] {
        writer.varint(field);
    }
    writer.wide(&differences(&palette, 0).collect::<Vec<_>>());
    writer.values(&lengths, None);
    writer.wide(&differences(&gaps, lag).collect::<Vec<_>>());
    writer.sparse(unexpected.into_iter());
    successors::write(&symbols, palette.len(), &mut writer);
    writer.finish()
}

/// The common steps, the most frequent first, and the place of each step among them. That of a gap lies beyond them.
fn choose_palette(steps: &[u64]) -> (Vec<u64>, Vec<u8>) {
    let size = |step: u64| (step as i64).unsigned_abs();
    let sample: Vec<u64> = steps
        .iter()
        .step_by(steps.len() / SAMPLED_STEPS + 1)
        .map(|&step| size(step))
        .filter(|&size| size > 0)
        .collect();
    let longest = percentile(sample.into_iter(), 50).saturating_mul(GAP_FACTOR);
    let mut histogram = KeyHistogram::new();
    let mut place_of = |step: u64| if size(step) <= longest { histogram.add(step, MAX_KEYS) } else { None };
    let mut places: Vec<u8> = steps.iter().map(|&step| place_of(step).unwrap_or(MAX_KEYS) as u8).collect();
    let mut common = histogram.ranking();
    common.retain(|&place| histogram.counts[place].1 >= MIN_STEP_COUNT);
    common.truncate(MAX_STEPS);
    let mut ranks = [u8::MAX; 256];
    common.iter().zip(0..).for_each(|(&place, rank)| ranks[place] = rank);
    places.iter_mut().for_each(|place| *place = ranks[usize::from(*place)]);
    (common.iter().map(|&place| histogram.counts[place].0).collect(), places)
}

pub(super) fn decode(
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers {
        bytes: [symbols, moves, a, b],
        values: [sums, _, _, lengths],
        wide: gaps,
        palette,
        keys,
        ..
    } = buffers;
    let (count, isa) = (inputs.count, Isa::best());
    let (first, shift, lag) =
        (reader.varint()?, reader.count(u64::BITS as usize - 1)?, reader.count(MAX_LAG)?);
    let (common, gap_count) = (reader.count(MAX_STEPS)?, reader.count(count - 1)?);
    reader.wide(common, palette)?;
    restore_gaps(palette, shift, 0);
    reader.values(gap_count, None, lengths)?;
    reader.wide(gap_count, gaps)?;
    restore_gaps(gaps, shift, lag);

    find_moves(inputs.contexts, count, moves);
    reader.sparse(moves, |moves, _| *moves = 1)?;
    let longest = mark_runs(lengths, moves)?;
    let pulses = isa.run(
        #[inline(always)]
        || moves.iter().map(|&moves| u32::from(moves)).sum::<u32>() as usize,
    );
    successors::read(reader, pulses, symbols, [a, b])?;
    symbols.extend([0; SYMBOL_PADDING]);

    let runs = Runs { first, lengths, gaps, moves, symbols, palette };
    let largest = palette.iter().map(|&step| (step as i64).unsigned_abs()).max().unwrap_or(0);
    let mut fill = |values: &mut Vec<u64>| {
        values.resize(count + BLOCK, 0);
        match largest.saturating_mul(longest.into()) <= i32::MAX as u64 {
            true => runs.fill_by_small_steps(sums, values),
            false => runs.fill(values),
        }
        values.truncate(count);
    };
    with_values!(out, out => set_bits(&mut fill, keys, out));
    Ok(())
}

/// Makes `lengths` those of all runs, and clears `moves` at the first point of each. Returns the longest.
fn mark_runs(lengths: &mut Vec<u32>, moves: &mut [u8]) -> Result<u32> {
    let (mut start, mut longest) = (0, 0);
    moves[0] = 0;
    for length in lengths.iter_mut() {
        *length = length.saturating_add(1);
        (start, longest) = (start + *length as usize, longest.max(*length));
        *moves.get_mut(start).ok_or_else(|| Error::corrupt("the runs are too long"))? = 0;
    }
    lengths.push((moves.len() - start) as u32);
    Ok(longest.max((moves.len() - start) as u32))
}

/// Sets a column to the values whose bits `fill` makes: in its own place, if it is as wide, or else in `spare`.
fn set_bits<T: Value>(fill: &mut impl FnMut(&mut Vec<u64>), spare: &mut Vec<u64>, out: &mut Vec<T>) {
    match bytemuck::try_cast_vec(std::mem::take(out)) {
        Ok(mut bits) => {
            fill(&mut bits);
            *out = bytemuck::cast_vec(bits);
        }
        Err((_, mut narrow)) => {
            fill(spare);
            let low_bytes =
                if cfg!(target_endian = "big") { 8 - size_of::<T>()..8 } else { 0..size_of::<T>() };
            narrow.iter_mut().zip(&*spare).for_each(|(value, bits)| {
                *value = bytemuck::pod_read_unaligned(&bits.to_ne_bytes()[low_bytes.clone()])
            });
            *out = narrow;
        }
    }
}

/// All that a blob says.
struct Runs<'a> {
    first: u64,
    lengths: &'a [u32],
    gaps: &'a [u64],
    moves: &'a [u8],
    symbols: &'a [u8],
    palette: &'a [u64],
}

impl Runs<'_> {
    /// The gap before each run, with the first value for the first.
    fn with_gaps(&self) -> impl Iterator<Item = (u64, usize)> {
        std::iter::once(&self.first)
            .chain(self.gaps)
            .zip(self.lengths)
            .map(|(&gap, &length)| (gap, length as usize))
    }

    fn fill(&self, values: &mut [u64]) {
        let mut table = [0; 256];
        table[..self.palette.len()].copy_from_slice(self.palette);
        let (mut points, mut value, mut used) = (values.iter_mut().zip(self.moves), 0_u64, 0);
        for (gap, length) in self.with_gaps() {
            value = value.wrapping_add(gap);
            for (out, &moves) in points.by_ref().take(length) {
                value = value.wrapping_add(table[usize::from(self.symbols[used])] * u64::from(moves));
                used += usize::from(moves);
                *out = value;
            }
        }
    }

    /// The same, if the steps of each run add up to less than 2³¹. Such sums are found eight at a time.
    fn fill_by_small_steps(&self, sums: &mut Vec<u32>, values: &mut [u64]) {
        let (isa, mut table) = (Isa::best(), [0; MAX_STEPS]);
        table.iter_mut().zip(self.palette).for_each(|(small, &step)| *small = step as i32);
        sums.resize(values.len(), 0);
        let sums: &mut [i32] = bytemuck::cast_slice_mut(sums);
        isa.add_steps(self.moves, self.symbols, &table[..self.palette.len()], sums);
        isa.run(
            #[inline(always)]
            || {
                let (mut start, mut value) = (0, 0_u64);
                for (gap, length) in self.with_gaps() {
                    let (base, first_sum) = (value.wrapping_add(gap), sums[start]);
                    let at_sum = |sum: i32| base.wrapping_add_signed(sum.wrapping_sub(first_sum).into());
                    let mut at = start;
                    while at < start + length
                        && let (Some(out), Some(&sums)) =
                            (values[at..].first_chunk_mut::<BLOCK>(), sums[at..].first_chunk::<BLOCK>())
                    {
                        out.iter_mut().zip(sums).for_each(|(out, sum)| *out = at_sum(sum));
                        at += BLOCK;
                    }
                    (start, value) = (start + length, at_sum(sums[start + length - 1]));
                }
            },
        );
    }
}
