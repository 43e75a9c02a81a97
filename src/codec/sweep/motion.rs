//! How far the scanner moved on from each point to the next, and the contexts that follow from it.

use super::runs::Run;
use crate::codec::kinds::{FIRST, LAST};
use crate::codec::math::percentile;
use crate::simd::Isa;

/// Turns count in parts of `2^TURN_BITS` of a pulse period.
pub(super) const TURN_BITS: u32 = 10;
/// A longer wait, in pulse periods, counts as this one.
pub(super) const MAX_TURN: u64 = 63;

/// Another return of the same pulse.
pub(super) const SAME_PULSE: u8 = 0;
pub(super) const NEXT_PULSE: u8 = 1;
/// A later pulse than the next one.
const LATER_PULSE: u8 = 2;
/// The first point of a run that does not go on from the point before.
pub(super) const JUMP: u8 = 3;

#[derive(Default)]
pub(super) struct Motion {
    pub turns: Vec<u16>,
    /// One of the constants above for each point.
    pub moves: Vec<u8>,
}

/// The ticks between two times. Positive doubles count up as their bits do.
#[inline(always)]
pub(super) fn ticks(earlier: f64, later: f64) -> u64 {
    let (earlier_bits, later_bits) = (earlier.to_bits(), later.to_bits());
    if (earlier_bits as i64) < 0 {
        earlier_bits.wrapping_sub(later_bits)
    } else {
        later_bits.wrapping_sub(earlier_bits)
    }
}

/// The usual ticks from one tick of the clock to the next.
pub(super) fn usual_ticks(times: &[f64]) -> u64 {
    let steps: Vec<u64> =
        times.windows(2).map(|pair| ticks(pair[0], pair[1])).filter(|&ticks| ticks > 0).collect();
    percentile(steps.into_iter(), 40)
}

/// The ticks from one pulse to the next, or 0 if the clock is too coarse to tell pulses apart.
pub(super) fn pulse_period(times: &[f64], kinds: &[u8]) -> u64 {
    let stalled =
        times.windows(2).zip(&kinds[1..]).filter(|(pair, kind)| *kind & FIRST != 0 && pair[0] == pair[1]);
    let period = usual_ticks(times);
    if stalled.count() > times.len() / 8 || period > 1 << 48 { 0 } else { period }
}

impl Motion {
    /// Without a clock and its period, each new pulse is one turn.
    pub fn set(&mut self, kinds: &[u8], clock: Option<(&[f64], u64)>, runs: &[Run]) {
        let Self { turns, moves } = self;
        turns.resize(kinds.len(), 0);
        moves.resize(kinds.len(), 0);
        (turns[0], moves[0]) = (0, JUMP);
        Isa::best().run(
            #[inline(always)]
            || {
                for (step, (&kind, &before)) in moves[1..].iter_mut().zip(kinds[1..].iter().zip(kinds)) {
                    *step = u8::from((kind & FIRST) | (before & LAST) != 0);
                }
                let Some((times, period)) = clock else {
                    return turns[1..]
                        .iter_mut()
                        .zip(&moves[1..])
                        .for_each(|(turn, &step)| *turn = u16::from(step) << TURN_BITS);
                };
                let (longest, rate) = (period.saturating_mul(MAX_TURN), (1 << 56) / period);
                for (turn, (&later, &earlier)) in turns[1..].iter_mut().zip(times[1..].iter().zip(times)) {
                    *turn =
                        (ticks(earlier, later).min(longest).wrapping_mul(rate) >> (56 - TURN_BITS)) as u16;
                }
                for (step, &turn) in moves.iter_mut().zip(&*turns) {
                    *step = if turn > 3 << (TURN_BITS - 1) {
                        LATER_PULSE
                    } else {
                        *step | u8::from(turn >= 1 << (TURN_BITS - 2))
                    };
                }
            },
        );
        for run in runs.iter().filter(|run| run.jump) {
            (turns[run.start], moves[run.start]) = (0, JUMP);
        }
    }

    /// The side classes of the lead's residuals. Jumps borrow the rarest kind's.
    pub fn lead_sides(&self, kinds: &[u8], sides: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || {
                for (side, (&kind, &step)) in sides.iter_mut().zip(kinds.iter().zip(&self.moves)) {
                    *side = if step == JUMP { 12 } else { kind };
                }
            },
        );
    }

    /// The side classes of a follower's residuals: the move, and the size of the residual before.
    pub fn follower_sides(&self, before: &[u32], floor: u32, sides: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || {
                for (side, (&residual, &step)) in sides.iter_mut().zip(before.iter().zip(&self.moves)) {
                    let size = (32 - residual.leading_zeros()).saturating_sub(floor).min(9) as u8;
                    *side = if step == JUMP { 30 } else { 10 * step + size };
                }
            },
        );
    }
}
