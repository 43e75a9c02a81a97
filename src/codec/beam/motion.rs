//! How far the scanner moved on from each point to the next, and the contexts that follow from it.

use crate::codec::entropy::Contexts;
use crate::codec::math::{LOG_BITS, fixed_log2, percentile};
use crate::codec::return_context::{FIRST, LAST, OWN_FLAGS, RANK_SHIFT, REPEAT_SHIFT, RETURN_CONTEXTS};
use crate::simd::Isa;

/// The points that are predicted together: one register of 32-bit lanes. Lists have this many to spare.
pub(super) const BLOCK: usize = 8;

/// A time step is in pulse periods, with this many fraction bits.
pub(super) const TIME_BITS: u32 = 10;
const PERIOD: u32 = 1 << TIME_BITS;
/// A step of this length is a gap between scan lines. So is a longer one, or one backwards.
const GAP: u32 = 32 * PERIOD;
/// Pulses without a return make some steps several periods long, so the period is taken from a
/// little below the median step.
const PERIOD_PERCENTILE: usize = 40;
/// A clock is too coarse if more than one point in this many begins a pulse at an unchanged time.
const POINTS_PER_STALL: usize = 8;

// The transitions from one point to the next. 2 leads to a later pulse than the next one.
/// Another return of the same pulse.
pub(super) const SAME_PULSE: u8 = 0;
/// The first point of a run that does not go on from the point before.
pub(super) const JUMP: u8 = 3;
const TRANSITIONS: usize = 4;
/// Without a clock, the context of a follower is the size of the residual before it, or this at a jump.
const JUMP_SIZE: u8 = 15;

// A point's traits. The lowest four bits are the context of its lead: its own flags, and these two.
const ON_SECOND_TRACK: u8 = 1 << 2;
const REPEATS: u8 = 1 << 3;
pub(super) const LEAD_CONTEXTS: usize = 16;
/// All contexts are taken, so jumps share a rare one: repeated intermediate returns on the second track.
const JUMP_CONTEXT: u8 = ON_SECOND_TRACK | REPEATS;
/// These bits say that a point begins a pulse, and that it is on the second track even if it is a jump.
pub(super) const NEW_PULSE_BIT: u32 = 6;
pub(super) const TRACK_BIT: u32 = 7;

/// The time steps in a second, or `None` if the clock is too coarse to tell pulses apart. Where a
/// pulse has several `beams`, many first returns share a time.
pub(super) fn clock_rate(times: &[f64], return_contexts: &[u8], has_beams: bool) -> Option<f32> {
    let is_stall = |(pair, context): &(&[f64], &u8)| *context & FIRST != 0 && pair[0] == pair[1];
    let stalls = times.windows(2).zip(&return_contexts[1..]).filter(is_stall).count();
    let rate = (f64::from(PERIOD) / usual_step(times)) as f32;
    ((has_beams || stalls <= times.len() / POINTS_PER_STALL) && rate.is_normal()).then_some(rate)
}

/// The usual time between two points that follow one another at different times.
pub(super) fn usual_step(times: &[f64]) -> f64 {
    // The bits of positive floats sort as the floats do.
    let steps: Vec<u64> =
        times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).map(f64::to_bits).collect();
    f64::from_bits(percentile(steps.into_iter(), PERIOD_PERCENTILE))
}

#[derive(Default)]
pub(super) struct Motion {
    /// For each point, the time since the point before or, once [added up](Self::add_up_times), since the first.
    pub times: Vec<u32>,
    /// The kind of transition from the point before.
    pub transitions: Vec<u8>,
    pub traits: Vec<u8>,
}

impl Motion {
    /// Sets the time steps and the transitions, which are [`JUMP`] at gaps. `clock` is the points'
    /// times and their rate. Without it, the return numbers say where pulses begin, each a period apart.
    pub fn set(&mut self, return_contexts: &[u8], clock: Option<(&[f64], f32)>) {
        let (Self { times: time_steps, transitions, .. }, count) = (self, return_contexts.len());
        time_steps.resize(count + BLOCK, 0);
        transitions.resize(count, 0);
        (time_steps[0], transitions[0]) = (0, SAME_PULSE);
        Isa::best().run(
            #[inline(always)]
            || {
                let (time_steps, transitions) = (&mut time_steps[1..count], &mut transitions[1..]);
                if let Some((times, rate)) = clock {
                    measure_time_steps(times, rate, time_steps);
                    for (transition, &step) in transitions.iter_mut().zip(&*time_steps) {
                        let reaches = |least: u32| u8::from(step as i32 >= least as i32);
                        *transition = reaches(PERIOD / 4) + reaches(PERIOD * 3 / 2) + reaches(GAP);
                    }
                    return;
                }
                for (transition, (&own, &before)) in
                    transitions.iter_mut().zip(return_contexts[1..].iter().zip(return_contexts))
                {
                    *transition = u8::from((own & FIRST) | (before & LAST) != 0);
                }
                time_steps
                    .iter_mut()
                    .zip(&*transitions)
                    .for_each(|(step, &transition)| *step = u32::from(transition) << TIME_BITS);
            },
        );
    }

    /// Lists the points at which the clock has a gap.
    pub fn find_gaps(&self, gaps: &mut Vec<u32>) {
        gaps.clear();
        // Gaps are few, so eight points are tested at once. Only a jump has both of its low bits set.
        let (words, rest) = self.transitions.as_chunks::<8>();
        for (first, word) in (0..).step_by(8).zip(words.iter().map(|&word| u64::from_le_bytes(word))) {
            let mut jumps = word & word >> 1 & (u64::MAX / 0xff);
            while jumps != 0 {
                gaps.push(first + jumps.trailing_zeros() / 8);
                jumps &= jumps - 1;
            }
        }
        gaps.extend(
            (8 * words.len() as u32..)
                .zip(rest)
                .filter(|(_, transition)| **transition == JUMP)
                .map(|(at, _)| at),
        );
    }

    /// The contexts of a follower's residuals. With a clock they are the transitions. Without one, pulses
    /// can be missing unseen, and the same point's zigzag-coded residual on the axis `before` hints at that.
    pub fn follower_contexts<'a>(
        &'a self,
        has_clock: bool,
        before: &[u32],
        sizes: &'a mut Vec<u8>,
    ) -> Contexts<'a> {
        if has_clock {
            return Contexts { of_values: &self.transitions, count: TRANSITIONS };
        }
        sizes.resize(self.transitions.len(), 0);
        Isa::best().run(
            #[inline(always)]
            || {
                // The exponent of a float is a logarithm that vectorises.
                let size = |residual: u32| fixed_log2(residual.min(1 << (JUMP_SIZE - 1))) >> LOG_BITS;
                sizes.iter_mut().zip(before).for_each(|(own, &residual)| *own = size(residual) as u8);
                sizes
                    .iter_mut()
                    .zip(&self.transitions)
                    .for_each(|(own, &transition)| *own = if transition == JUMP { JUMP_SIZE } else { *own });
            },
        );
        Contexts { of_values: sizes, count: usize::from(JUMP_SIZE) + 1 }
    }

    pub fn add_up_times(&mut self) {
        Isa::best().prefix_sum(&mut self.times, 0);
    }

    /// Sets the traits, once all jumps are marked. `second_track` has a bit for each return context, modulo 16.
    pub fn set_traits(&mut self, return_contexts: &[u8], second_track: u16) {
        let (Self { transitions, traits, .. }, isa) = (self, Isa::best());
        let mut table = [0; 2 * RETURN_CONTEXTS];
        for (context, traits) in (0..RETURN_CONTEXTS as u8).zip(&mut table) {
            let track =
                if is_on_second_track(second_track, context) { ON_SECOND_TRACK | 1 << TRACK_BIT } else { 0 };
            *traits = context & OWN_FLAGS | track | ((context >> REPEAT_SHIFT) * REPEATS);
        }
        traits.resize(return_contexts.len() + BLOCK, 0);
        isa.look_up(&table, RETURN_CONTEXTS, return_contexts, traits);
        isa.run(
            #[inline(always)]
            || {
                for (traits, &transition) in traits.iter_mut().zip(&*transitions) {
                    let within_run = *traits | u8::from(transition != SAME_PULSE) << NEW_PULSE_BIT;
                    *traits =
                        if transition == JUMP { *traits & 1 << TRACK_BIT | JUMP_CONTEXT } else { within_run };
                }
            },
        );
    }
}

#[inline(always)]
pub(super) fn is_on_second_track(second_track: u16, context: u8) -> bool {
    second_track >> (context % (4 << RANK_SHIFT)) & 1 != 0
}

#[inline(always)]
fn measure_time_steps(times: &[f64], rate: f32, time_steps: &mut [u32]) {
    // Adding this rounds a small float to a whole number, and leaves that in the low bits.
    const ROUNDER: f32 = (1 << (f32::MANTISSA_DIGITS - 1)) as f32;
    for (step, (&later, &earlier)) in time_steps.iter_mut().zip(times[1..].iter().zip(times)) {
        let exact = (later - earlier) as f32 * rate;
        let limited = if (exact >= 0.0) & (exact < GAP as f32) { exact } else { GAP as f32 };
        *step = (limited + ROUNDER).to_bits() - ROUNDER.to_bits();
    }
}
