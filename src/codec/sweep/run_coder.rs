//! Decodes the points of one run after its anchor: first the lead of all, and then their followers.
//!
//! The followers' residuals are stored one place late, so that `residuals[point]` is that of the
//! point before and `residuals[point + 1]` the point's own.

use super::follow::{ELAPSED_BITS, Followers, MAJOR, MINOR, StepInputs};
use super::lead::{LeadHistory, LeadRule};
use super::motion::{JUMP, Motion, NEXT_PULSE, TIME_BITS};
use super::runs::MAX_RUN;
use crate::codec::beam::model::STEP_BITS;
use crate::codec::math::unzigzag;
use crate::codec::return_context::RETURN_CONTEXTS;
use crate::simd::Isa;

/// The points whose steps are worked out together: one vector of 32-bit lanes under AVX2.
pub(super) const BLOCK: usize = 8;
/// A scan line's start is remembered with the history of this many points after it. By then the
/// history holds values from the new line for most sorts of point.
const LINE_START_POINTS: usize = 8;

/// The lead at a run's anchor and then at its points. Later values are stale, and harmless.
type LeadPath = [i32; MAX_RUN + 1];
/// The steps of each follower through a run, block by block.
type FollowerSteps = [[[i64; BLOCK]; MAX_RUN / BLOCK]; 2];

/// A tile's motion in the form that runs read it, with a block to spare after the last point.
#[derive(Default)]
pub(super) struct PaddedMotion {
    transitions: Vec<u8>,
    /// The sum of the time steps before each point.
    times: Vec<u32>,
    /// The slot of the [`LeadHistory`] that predicts each point.
    pub slots: Vec<u8>,
}

impl PaddedMotion {
    pub fn set(&mut self, motion: &Motion, rule: &LeadRule, return_contexts: &[u8]) {
        let (Self { transitions, times, slots }, count, isa) = (self, return_contexts.len(), Isa::best());
        transitions.clear();
        transitions.extend_from_slice(&motion.transitions);
        transitions.resize(count + BLOCK, 0);
        times.resize(1 + count + BLOCK, 0);
        isa.run(
            #[inline(always)]
            || times[1..].iter_mut().zip(&motion.time_steps).for_each(|(time, &step)| *time = step.into()),
        );
        isa.prefix_sum(times, 0);
        slots.resize(count, 0);
        isa.look_up(&rule.slots(), RETURN_CONTEXTS, return_contexts, slots);
    }
}

/// The points `start..end` of a tile, which go on from an anchor under one model.
pub(super) struct RunCoder<'a> {
    pub start: usize,
    pub end: usize,
    /// The lead, major and minor of the point that the run goes on from.
    pub anchor: [i32; 3],
    pub drift: i32,
    pub return_contexts: &'a [u8],
    pub padded: &'a PaddedMotion,
}

impl RunCoder<'_> {
    /// The number of points. Saying that it is limited spares the loops their bounds checks.
    #[inline(always)]
    fn len(&self) -> usize {
        (self.end - self.start).min(MAX_RUN)
    }

    /// Decodes the lead and fills `path`. Returns the history as it was after [`LINE_START_POINTS`].
    #[inline(always)]
    pub fn decode_lead(
        &self,
        history: &mut LeadHistory,
        values: &mut [i32],
        residuals: &[u32],
        path: &mut LeadPath,
    ) -> LeadHistory {
        let Self { start, end, .. } = *self;
        let (values, length) = (&mut values[start..end], self.len());
        let (contexts, slots) = (&self.return_contexts[start..end], &self.padded.slots[start..end]);
        path[0] = self.anchor[0];
        self.find_offsets(residuals, path);
        let mut early_history = *history;
        for part in [0..length.min(LINE_START_POINTS), LINE_START_POINTS..length] {
            early_history = *history;
            for at in part {
                values[at] = history.get(slots[at]).wrapping_add(path[at + 1]);
                path[at + 1] = values[at];
                history.update(contexts[at], path[at + 1]);
            }
        }
        early_history
    }

    /// Puts in `path` what each point adds to its value from the history: the drift and its
    /// residual. This part needs no earlier point, so it vectorises.
    #[inline(always)]
    fn find_offsets(&self, residuals: &[u32], path: &mut LeadPath) {
        for (first, offsets) in
            (self.start..self.end).step_by(BLOCK).zip(path[1..].as_chunks_mut::<BLOCK>().0)
        {
            let times = *window::<_, { BLOCK + 1 }>(&self.padded.times, first);
            let residuals = *window::<_, BLOCK>(residuals, first);
            for at in 0..BLOCK {
                let drift = drift_over(self.drift, times[at + 1].wrapping_sub(times[at]) as u16);
                offsets[at] = drift.wrapping_add(unzigzag(residuals[at]));
            }
        }
    }

    /// Works out the steps a block at a time, and then adds them up.
    #[inline(always)]
    pub fn decode_followers(
        &self,
        followers: &Followers,
        path: &LeadPath,
        residuals: &[&mut [u32]; 2],
        steps: &mut FollowerSteps,
        [major, minor]: [&mut [i32]; 2],
    ) {
        let (major, minor) = (&mut major[self.start..self.end], &mut minor[self.start..self.end]);
        let mut estimates = followers.estimates_at(self.anchor);
        let [major_steps, minor_steps] = steps;
        for (first, out) in (0..self.len()).step_by(BLOCK).zip(major_steps.iter_mut().zip(&mut *minor_steps))
        {
            let point = self.start + first;
            let (major, minor) = (window(residuals[MAJOR], point), window(residuals[MINOR], point));
            [*out.0, *out.1] = self.block(path, first).steps(followers, major, minor);
        }
        let (major_steps, minor_steps) = (major_steps.as_flattened(), minor_steps.as_flattened());
        for at in 0..self.len() {
            major[at] = estimates.advance(MAJOR, major_steps[at], 0);
            minor[at] = estimates.advance(MINOR, minor_steps[at], major[at]);
        }
    }

    /// The block that begins `first` points into the run.
    #[inline(always)]
    fn block<'b>(&'b self, path: &'b LeadPath, first: usize) -> RunBlock<'b> {
        RunBlock {
            lead: window(path, first),
            times: window(&self.padded.times, self.start + first),
            anchor_lead: self.anchor[0],
            anchor_time: self.padded.times[self.start],
            transitions: window(&self.padded.transitions, self.start + first),
        }
    }
}

/// What the followers of one block of a run are predicted from.
struct RunBlock<'a> {
    /// The lead and the time, from the point before the block on.
    lead: &'a [i32; BLOCK + 1],
    times: &'a [u32; BLOCK + 1],
    anchor_lead: i32,
    anchor_time: u32,
    transitions: &'a [u8; BLOCK],
}

impl RunBlock<'_> {
    #[inline(always)]
    fn inputs(&self, at: usize, before: [u32; 2]) -> StepInputs {
        StepInputs {
            time_step: self.times[at + 1].wrapping_sub(self.times[at]) as i32,
            new_pulse: (NEXT_PULSE..JUMP).contains(&self.transitions[at]),
            lead_step: self.lead[at + 1].wrapping_sub(self.lead[at]),
            elapsed: self.times[at].wrapping_sub(self.anchor_time) as i32 >> (TIME_BITS - ELAPSED_BITS),
            travelled: self.lead[at].wrapping_sub(self.anchor_lead),
            before,
        }
    }

    /// The true steps of both followers, from their residuals and the one before each.
    #[inline(always)]
    fn steps(
        &self,
        followers: &Followers,
        major: &[u32; BLOCK + 1],
        minor: &[u32; BLOCK + 1],
    ) -> [[i64; BLOCK]; 2] {
        let mut steps = [[0; BLOCK]; 2];
        for at in 0..BLOCK {
            let inputs = self.inputs(at, [major[at], minor[at]]);
            steps[MAJOR][at] = followers.step(MAJOR, inputs, unzigzag(major[at + 1]));
            steps[MINOR][at] = followers.step(MINOR, inputs, unzigzag(minor[at + 1]));
        }
        steps
    }
}

#[inline(always)]
fn window<T, const N: usize>(values: &[T], start: usize) -> &[T; N] {
    values[start..].first_chunk().expect("the buffers are padded by a block")
}

/// How far the lead drifts in one time step, rounded to the grid.
#[inline(always)]
fn drift_over(drift: i32, time_step: u16) -> i32 {
    const SHIFT: u32 = STEP_BITS + TIME_BITS;
    // The drift is multiplied in two halves, so that the products fit 32-bit lanes.
    let (whole, part) = (drift >> SHIFT, drift & ((1 << SHIFT) - 1));
    whole
        .wrapping_mul(time_step.into())
        .wrapping_add((part * i32::from(time_step) + (1 << (SHIFT - 1))) >> SHIFT)
}
