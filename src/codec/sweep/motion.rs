//! How far the scanner moved on from each point to the next, and the contexts that follow from it.

use super::clock::{MAX_TURN, ticks};
use super::runs::ScanRun;
use crate::codec::return_context::{FIRST, LAST};

use crate::simd::Isa;

/// Turns count in parts of `2^TURN_BITS` of a pulse period.
pub(super) const TURN_BITS: u32 = 10;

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

impl Motion {
    /// Without a clock and its period, each new pulse is one turn.
    pub fn set(&mut self, return_contexts: &[u8], clock: Option<(&[f64], u64)>, runs: &[ScanRun]) {
        let Self { turns, moves } = self;
        turns.resize(return_contexts.len(), 0);
        moves.resize(return_contexts.len(), 0);
        (turns[0], moves[0]) = (0, JUMP);
        Isa::best().run(
            #[inline(always)]
            || {
                for (step, (&return_context, &before)) in
                    moves[1..].iter_mut().zip(return_contexts[1..].iter().zip(return_contexts))
                {
                    *step = u8::from((return_context & FIRST) | (before & LAST) != 0);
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

    /// The contexts of the lead's residuals. Jumps borrow the rarest kind's.
    pub fn lead_contexts(&self, return_contexts: &[u8], contexts: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || {
                for (context, (&return_context, &step)) in
                    contexts.iter_mut().zip(return_contexts.iter().zip(&self.moves))
                {
                    *context = if step == JUMP { 12 } else { return_context };
                }
            },
        );
    }

    /// The contexts of a follower's residuals: the move, and the size of the residual before.
    pub fn follower_contexts(&self, before: &[u32], floor: u32, contexts: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || {
                for (context, (&residual, &step)) in contexts.iter_mut().zip(before.iter().zip(&self.moves)) {
                    let size = (32 - residual.leading_zeros()).saturating_sub(floor).min(9) as u8;
                    *context = if step == JUMP { 30 } else { 10 * step + size };
                }
            },
        );
    }
}
