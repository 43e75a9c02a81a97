//! The scanner's clock: the time between points, and the period of its pulses.

use crate::codec::math::percentile;
use crate::codec::return_context::FIRST;

/// A longer wait counts as this many pulse periods, so that a time step fits 16 bits.
pub(super) const MAX_PERIODS: u64 = 63;
/// Pulses without a return make some steps several periods long, so the period is taken from a
/// little below the median step.
const PERIOD_PERCENTILE: usize = 40;
/// A clock is too coarse if more than one point in this many begins a pulse at an unchanged time.
const POINTS_PER_STALL: usize = 8;
/// A longer period would leave its fixed-point reciprocal with fewer than eight bits.
const MAX_PERIOD_TICKS: u64 = 1 << 48;

/// The number of doubles from one time to another. Positive doubles count up as their bits do, and
/// negative ones count down.
#[inline(always)]
pub(super) fn ticks(earlier: f64, later: f64) -> u64 {
    let (earlier_bits, later_bits) = (earlier.to_bits(), later.to_bits());
    if (earlier_bits as i64) < 0 {
        earlier_bits.wrapping_sub(later_bits)
    } else {
        later_bits.wrapping_sub(earlier_bits)
    }
}

/// The usual number of ticks between two different times that follow one another.
pub(super) fn usual_ticks(times: &[f64]) -> u64 {
    let steps: Vec<u64> =
        times.windows(2).map(|pair| ticks(pair[0], pair[1])).filter(|&ticks| ticks > 0).collect();
    percentile(steps.into_iter(), PERIOD_PERCENTILE)
}

/// The ticks from one pulse to the next, or 0 if the clock is too coarse to tell pulses apart.
pub(super) fn pulse_period(times: &[f64], return_contexts: &[u8]) -> u64 {
    let stalls = times
        .windows(2)
        .zip(&return_contexts[1..])
        .filter(|(pair, context)| *context & FIRST != 0 && pair[0] == pair[1]);
    let period = usual_ticks(times);
    if stalls.count() > times.len() / POINTS_PER_STALL || period > MAX_PERIOD_TICKS { 0 } else { period }
}
