//! Runs: stretches of points that one model predicts.

use super::model::MAX_MODELS;
use super::motion::{JUMP, usual_step};
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::percentile;
use crate::error::{Error, Result};

/// The writer goes on in another run after this many points, which can have another model.
const MAX_RUN: usize = 128;
/// Where the clock is too coarse for pulses, a wait of this many of its usual steps still ends a scan line.
const LONG_WAIT_FACTOR: f64 = 31.0;
/// Without a clock, a step can end a scan line if it is this many times as long as a usual one.
const LONG_STEP_FACTOR: u64 = 4;
/// The usual step is taken from below the median, since steps between returns can be long.
const USUAL_STEP_PERCENTILE: usize = 40;
/// A change of scan direction ends only a run of this many points, in case the flag flickers.
const MIN_RUN_BEFORE_REVERSAL: usize = 4;

#[derive(Clone, Copy)]
pub(in crate::codec) struct ScanRun {
    pub start: usize,
    pub end: usize,
    pub model: usize,
    /// The run starts near where its model's last such run did, not near the point before.
    pub jump: bool,
}

/// What tells where scan lines end.
#[derive(Clone, Copy)]
pub(super) enum LineEnds<'a> {
    /// Transitions, which are [`JUMP`] at the clock's gaps.
    Gaps(&'a [u8]),
    /// Times that are too coarse for a clock.
    Waits(&'a [f64]),
    /// A long step that leads back to about where a recent run began.
    Steps,
}

pub(super) fn cut(xyz: [&[i32]; 3], ends: LineEnds, scan_direction: Option<&[u8]>) -> Vec<ScanRun> {
    let count = xyz[0].len();
    let distance =
        |a: usize, b: usize| xyz.iter().map(|axis| u64::from(axis[a].abs_diff(axis[b]))).sum::<u64>();
    let long_step =
        LONG_STEP_FACTOR * percentile((1..count).map(|at| distance(at - 1, at)), USUAL_STEP_PERCENTILE);
    let long_wait =
        if let LineEnds::Waits(times) = ends { LONG_WAIT_FACTOR * usual_step(times) } else { 0.0 };
    let mut runs = vec![ScanRun { start: 0, end: count, model: 0, jump: true }];
    let mut line_start = 0;
    for at in 1..count {
        let last = runs.len() - 1;
        let jump = match ends {
            LineEnds::Gaps(transitions) => transitions[at] == JUMP,
            LineEnds::Waits(times) => !(0.0..=long_wait).contains(&(times[at] - times[at - 1])),
            LineEnds::Steps => distance(at - 1, at) > long_step.max(2 * distance(line_start, at)),
        };
        let reversed = scan_direction.is_some_and(|flags| {
            flags[at] != flags[at - 1] && at - runs[last].start >= MIN_RUN_BEFORE_REVERSAL
        });
        if jump || reversed || at - runs[last].start >= MAX_RUN {
            runs[last].end = at;
            runs.push(ScanRun { start: at, end: count, model: 0, jump });
            line_start = at;
        }
    }
    runs
}

/// A run's model is move-to-front coded: it is stored as its place in a list of the models, the
/// most recently used first.
pub(in crate::codec) struct RecentModels([u8; MAX_MODELS]);

impl RecentModels {
    pub fn new() -> Self {
        Self(std::array::from_fn(|model| model as u8))
    }

    /// The model at a place, which moves to the front.
    #[inline]
    pub fn take(&mut self, place: usize) -> usize {
        for later in (1..=place).rev() {
            self.0.swap(later, later - 1);
        }
        self.0[0].into()
    }
}

/// Writes the runs. `gaps` are the points at which the clock has one, and each is a jump.
pub(super) fn write(runs: &[ScanRun], gaps: &[u32], writer: &mut StreamWriter) {
    let mut recent = RecentModels::new();
    let mut place_of = |run: &ScanRun| {
        let place = recent.0.iter().position(|&model| usize::from(model) == run.model).unwrap_or(0);
        recent.take(place);
        place as u32
    };
    let ends_at_gap = |run: &ScanRun| gaps.binary_search(&(run.end as u32)).is_ok();
    // A run that ends before the next gap says how long it is, and whether a jump follows.
    let end_of = |pair: &[ScanRun]| match ends_at_gap(&pair[0]) {
        true => 0,
        false => 2 * (pair[0].end - pair[0].start) as u32 - u32::from(pair[1].jump),
    };
    writer.varint(runs.len() as u64);
    writer.values(&runs.iter().map(&mut place_of).collect::<Vec<_>>(), None);
    writer.values(&runs.windows(2).map(end_of).collect::<Vec<_>>(), None);
}

/// Reads runs that cover `count` points. `buffers` is working space.
pub(super) fn read(
    reader: &mut StreamReader,
    count: usize,
    models: usize,
    gaps: &[u32],
    [places, ends]: [&mut Vec<u32>; 2],
    runs: &mut Vec<ScanRun>,
) -> Result<()> {
    let total = reader.count(count)?;
    reader.values(total, None, places)?;
    reader.values(total.saturating_sub(1), None, ends)?;
    let (mut recent, mut gaps, mut start, mut jump) = (RecentModels::new(), gaps.iter(), 0, true);
    runs.clear();
    for (number, &place) in places.iter().enumerate() {
        let (end, jump_follows) = match ends.get(number) {
            None => (count, false),
            Some(0) => (gaps.next().map_or(0, |&gap| gap as usize), true),
            Some(&code) => (start + code.div_ceil(2) as usize, code % 2 == 1),
        };
        if place as usize >= models || end <= start || end > count {
            break;
        }
        runs.push(ScanRun { start, end, model: recent.take(place as usize), jump });
        (start, jump) = (end, jump_follows);
    }
    if start == count { Ok(()) } else { Err(Error::corrupt("the runs do not cover the tile")) }
}
