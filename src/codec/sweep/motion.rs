//! How far the scanner moved on from each point to the next, and the contexts that follow from it.

use super::runs::ScanRun;
use crate::codec::return_context::{FIRST, LAST, OTHER_CLASS, RANK_SHIFT};
use crate::simd::Isa;

/// A time step is in pulse periods, with this many fraction bits.
pub(super) const TIME_BITS: u32 = 10;
const PERIOD: u16 = 1 << TIME_BITS;
/// A longer wait counts as this many pulse periods, so that a time step fits 16 bits.
const MAX_PERIODS: u64 = 63;
/// The fraction bits of the period's reciprocal. Its product with the longest wait fits 64 bits.
const RECIPROCAL_BITS: u32 = 56;

// The transitions from one point to the next. 0 leads to another return of the same pulse.
/// A return of the next pulse.
pub(super) const NEXT_PULSE: u8 = 1;
/// A return of a later pulse than the next one.
const LATER_PULSE: u8 = 2;
/// The first point of a run that does not go on from the point before.
pub(super) const JUMP: u8 = 3;

/// A follower's context tells apart this many sizes of the residual before it, and one more.
const MAX_SIZE_CLASS: u32 = 9;
const SIZE_CLASSES: u8 = MAX_SIZE_CLASS as u8 + 1;
/// All 32 contexts of the lead are taken, so jumps share that of the rarest points: intermediate
/// returns of an infrequent class.
const LEAD_JUMP_CONTEXT: u8 = OTHER_CLASS << RANK_SHIFT;

/// For each point, the time since the point before and the kind of transition from it.
#[derive(Default)]
pub(super) struct Motion {
    pub time_steps: Vec<u16>,
    pub transitions: Vec<u8>,
}

impl Motion {
    /// `clock` is the points' times and the pulse period. Without it, each new pulse takes one period.
    pub fn set(&mut self, return_contexts: &[u8], clock: Option<(&[f64], u64)>, runs: &[ScanRun]) {
        let Self { time_steps, transitions } = self;
        time_steps.resize(return_contexts.len(), 0);
        transitions.resize(return_contexts.len(), 0);
        (time_steps[0], transitions[0]) = (0, JUMP);
        Isa::best().run(
            #[inline(always)]
            || {
                let (time_steps, transitions) = (&mut time_steps[1..], &mut transitions[1..]);
                find_new_pulses(return_contexts, transitions);
                if let Some((times, period)) = clock {
                    measure_time_steps(times, period, time_steps);
                    correct_by_time(time_steps, transitions);
                } else {
                    for (step, &transition) in time_steps.iter_mut().zip(&*transitions) {
                        *step = u16::from(transition) << TIME_BITS;
                    }
                }
            },
        );
        for run in runs.iter().filter(|run| run.jump) {
            (time_steps[run.start], transitions[run.start]) = (0, JUMP);
        }
    }

    /// The contexts of the lead's residuals.
    pub fn lead_contexts(&self, return_contexts: &[u8], contexts: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || {
                for (context, (&own, &transition)) in
                    contexts.iter_mut().zip(return_contexts.iter().zip(&self.transitions))
                {
                    *context = if transition == JUMP { LEAD_JUMP_CONTEXT } else { own };
                }
            },
        );
    }

    /// The contexts of a follower's residuals: the transition, and the size of the same point's
    /// residual on the axis before. Sizes are counted in binary digits beyond `floor`.
    pub fn follower_contexts(&self, before: &[u32], floor: u32, contexts: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || {
                for (context, (&residual, &transition)) in
                    contexts.iter_mut().zip(before.iter().zip(&self.transitions))
                {
                    let size = (u32::BITS - residual.leading_zeros())
                        .saturating_sub(floor)
                        .min(MAX_SIZE_CLASS) as u8;
                    *context = if transition == JUMP {
                        SIZE_CLASSES * JUMP
                    } else {
                        SIZE_CLASSES * transition + size
                    };
                }
            },
        );
    }
}

/// A point begins a pulse if it is a first return, or if the point before was a last one.
#[inline(always)]
fn find_new_pulses(return_contexts: &[u8], transitions: &mut [u8]) {
    for (transition, (&own, &before)) in
        transitions.iter_mut().zip(return_contexts[1..].iter().zip(return_contexts))
    {
        *transition = u8::from((own & FIRST) | (before & LAST) != 0);
    }
}

/// The number of doubles from one time to another. Positive doubles count up as their bits do, and
/// negative ones count down.
#[inline(always)]
fn ticks(earlier: f64, later: f64) -> u64 {
    let (earlier_bits, later_bits) = (earlier.to_bits(), later.to_bits());
    if (earlier_bits as i64) < 0 {
        earlier_bits.wrapping_sub(later_bits)
    } else {
        later_bits.wrapping_sub(earlier_bits)
    }
}

#[inline(always)]
fn measure_time_steps(times: &[f64], period: u64, time_steps: &mut [u16]) {
    let (longest, reciprocal) = (period.saturating_mul(MAX_PERIODS), (1 << RECIPROCAL_BITS) / period);
    for (step, (&later, &earlier)) in time_steps.iter_mut().zip(times[1..].iter().zip(times)) {
        *step = (ticks(earlier, later).min(longest).wrapping_mul(reciprocal) >> (RECIPROCAL_BITS - TIME_BITS))
            as u16;
    }
}

/// The clock shows new pulses that the return numbers hide, and pulses that had no return.
#[inline(always)]
fn correct_by_time(time_steps: &[u16], transitions: &mut [u8]) {
    for (transition, &step) in transitions.iter_mut().zip(time_steps) {
        *transition =
            if step > PERIOD + PERIOD / 2 { LATER_PULSE } else { *transition | u8::from(step >= PERIOD / 4) };
    }
}
