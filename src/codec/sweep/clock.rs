//! The scanner's clock: the time between points, and the period of its pulses.

use crate::codec::math::percentile;
use crate::codec::return_context::FIRST;

/// A longer wait, in pulse periods, counts as this one.
pub(super) const MAX_TURN: u64 = 63;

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
pub(super) fn pulse_period(times: &[f64], return_contexts: &[u8]) -> u64 {
    let stalled = times
        .windows(2)
        .zip(&return_contexts[1..])
        .filter(|(pair, return_context)| *return_context & FIRST != 0 && pair[0] == pair[1]);
    let period = usual_ticks(times);
    if stalled.count() > times.len() / 8 || period > 1 << 48 { 0 } else { period }
}
