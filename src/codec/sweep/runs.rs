//! Runs: stretches of points that one model predicts.

use super::clock::{MAX_PERIODS, ticks, usual_ticks};
use super::model::MAX_MODELS;
use crate::codec::entropy::{StreamHints, StreamReader, StreamWriter};
use crate::codec::math::percentile;
use crate::error::{Error, Result};

/// The most points in a run. A longer stretch goes on in another, which can have another model.
pub(super) const MAX_RUN: usize = 128;

/// Without a clock, a step can end a scan line if it is this many times as long as a usual one.
const LONG_STEP_FACTOR: u64 = 4;
/// The usual step is taken from below the median, since steps between returns can be long.
const USUAL_STEP_PERCENTILE: usize = 40;
/// A change of scan direction ends only a run of this many points, in case the flag flickers.
const MIN_RUN_BEFORE_REVERSAL: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct ScanRun {
    pub start: usize,
    pub end: usize,
    pub model: usize,
    /// The run starts near where its model's last such run did, not near the point before.
    pub jump: bool,
}

/// Cuts at the ends of scan lines: where the clock skips or, without one, where a long step leads
/// back to about where a recent run began.
pub(super) fn cut(xyz: [&[i32]; 3], times: Option<&[f64]>, scan_direction: Option<&[u8]>) -> Vec<ScanRun> {
    let count = xyz[0].len();
    let distance =
        |a: usize, b: usize| xyz.iter().map(|axis| u64::from(axis[a].abs_diff(axis[b]))).sum::<u64>();
    let long_step =
        LONG_STEP_FACTOR * percentile((1..count).map(|at| distance(at - 1, at)), USUAL_STEP_PERCENTILE);
    let long_wait = times.map_or(0, |times| usual_ticks(times).saturating_mul(MAX_PERIODS / 2));
    let mut runs = vec![ScanRun { start: 0, end: count, model: 0, jump: true }];
    let mut line_start = 0;
    for at in 1..count {
        let last = runs.len() - 1;
        let jump = match times {
            Some(times) => ticks(times[at - 1], times[at]) > long_wait,
            None => distance(at - 1, at) > long_step.max(2 * distance(line_start, at)),
        };
        let reversed = scan_direction.is_some_and(|flags| {
            flags[at] != flags[at - 1] && at - runs[last].start >= MIN_RUN_BEFORE_REVERSAL
        });
        if jump || reversed || at - runs[last].start >= MAX_RUN {
            runs[last].end = at;
            runs.push(ScanRun { start: at, end: count, model: 0, jump });
            line_start = if jump || times.is_none() { at } else { line_start };
        }
    }
    runs
}

/// A run's model is move-to-front coded: it is stored as its place in a list of the models, the
/// most recently used first. This is the list before the first run.
fn initial_order() -> [u8; MAX_MODELS] {
    std::array::from_fn(|model| model as u8)
}

pub(super) fn write(runs: &[ScanRun], writer: &mut StreamWriter) {
    let mut order = initial_order();
    let labels = runs.iter().map(|run| {
        let place = order.iter().position(|&model| usize::from(model) == run.model).unwrap_or(0);
        order[..=place].rotate_right(1);
        2 * place as u8 + u8::from(!run.jump)
    });
    writer.varint(runs.len() as u64);
    writer.symbols(&labels.collect::<Vec<_>>(), None);
    let lengths: Vec<u32> = runs.iter().map(|run| (run.end - run.start - 1) as u32).collect();
    writer.values(&lengths, StreamHints::default());
}

pub(super) fn read(
    reader: &mut StreamReader,
    count: usize,
    models: usize,
    lengths: &mut Vec<u32>,
    labels: &mut Vec<u8>,
    runs: &mut Vec<ScanRun>,
) -> Result<()> {
    let total = reader.count(count)?;
    reader.symbols(total, None, labels)?;
    reader.values(total, None, lengths)?;
    let (mut order, mut start) = (initial_order(), 0);
    runs.clear();
    for (&label, &length) in labels.iter().zip(&*lengths) {
        let place = usize::from(label / 2);
        if place >= models || length as usize >= MAX_RUN.min(count - start) {
            break;
        }
        order[..=place].rotate_right(1);
        let end = start + length as usize + 1;
        runs.push(ScanRun { start, end, model: order[0].into(), jump: label % 2 == 0 });
        start = end;
    }
    if start == count { Ok(()) } else { Err(Error::corrupt("the runs do not cover the tile")) }
}
