//! How the major and minor axes follow the lead, in wrapping integer arithmetic.
//!
//! A model's weights change with position. Within a run, position is reckoned from the turns and
//! the lead alone, so no step waits for the one before it, and the decoder does eight at a time.

use std::num::Wrapping;

use super::model::{BEAM, ERROR, ERROR_PLACES, ModelFrame, PULSE, STEP_PLACES, ScanModel, TURN};
use super::motion::{JUMP, SAME_PULSE, TURN_BITS};
use crate::codec::math::{percentile, unzigzag};

/// Steps have this many binary places.
const PLACES: u32 = 16;
/// The binary places of a beam's slope, and of the turns since a run began.
const BEAM_PLACES: u32 = 26;
pub(super) const ELAPSED_PLACES: u32 = 4;

/// Part of a small residual is noise in the point, not in the scanner's course, and is taken back
/// at the next pulse.
#[derive(Clone, Copy, Default)]
pub(super) struct Carry {
    /// In sixteenths.
    pub share: i32,
    /// Folded residuals above this are not noise.
    pub gate: u32,
}

impl Carry {
    /// Chooses from how residuals made without a carry follow one another.
    pub fn choose(residuals: &[u32], moves: &[u8]) -> Self {
        let gate = percentile(residuals.iter().copied(), 70).saturating_mul(3).saturating_add(4);
        let (mut together, mut alone, mut last) = (0.0, 1.0, 0.0);
        for (&residual, &step) in residuals.iter().zip(moves) {
            let residual = if residual <= gate && step != JUMP { f64::from(unzigzag(residual)) } else { 0.0 };
            let before = if step == SAME_PULSE { 0.0 } else { last };
            (together, alone, last) = (together + residual * before, alone + before * before, residual);
        }
        // For noise on a steady course, a correlation of -r goes with a share of r + 2r³ or so.
        let correlation = (-together / alone).clamp(-0.5, 0.5);
        Self {
            share: (16.0 * (correlation + 2.0 * correlation * correlation * correlation)).round() as i32,
            gate,
        }
    }
}

/// What is known of a point before its followers are.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub turn: i32,
    pub pulse: bool,
    pub lead_step: i32,
    /// The turns, and the lead's way, from the run's anchor to the point before.
    pub elapsed: i32,
    pub travelled: i32,
    /// The folded residuals of the point before.
    pub before: [u32; 2],
}

/// A speed or a beam's slope, as it changes within a run.
#[derive(Clone, Copy)]
struct Rate {
    /// At the centre of the frame, and its change across one unit of each axis.
    weights: [Wrapping<i64>; 4],
    at_anchor: i32,
    per_elapsed: i32,
    per_travelled: i32,
}

/// A model, ready to predict. The minor axis is followed less `tilt` times the major, so that a
/// pulse that is early or late along the scan line shows in the major alone.
#[derive(Clone, Copy)]
pub(super) struct Followers {
    /// The speed and the beam of each follower.
    rates: [[Rate; 2]; 2],
    pulse: [i32; 2],
    tilt: i32,
    carries: [Carry; 2],
    speed_places: u32,
    /// The low bits of the lead's way that do not count.
    coarseness: u32,
    shift: usize,
}

#[inline(always)]
fn product(a: i32, b: i32) -> i64 {
    i64::from(a) * i64::from(b)
}

#[inline(always)]
fn wide(value: i32) -> Wrapping<i64> {
    Wrapping(value.into())
}

impl Followers {
    pub fn new(model: &ScanModel, frame: ModelFrame, carries: [Carry; 2]) -> Self {
        let (places, tilt) = (frame.places(), model.weights[1][ERROR]);
        let (speed_places, coarseness) =
            (29_u32.saturating_sub(frame.shift).min(16), frame.shift.saturating_sub(11));
        let weight = |role: usize, term: usize, wanted: u32| {
            let [major, minor] =
                model.weights.map(|stored| (wide(stored[term]) << wanted as usize) >> places[term] as usize);
            if role == 0 { major } else { minor - ((wide(tilt) * major) >> ERROR_PLACES as usize) }
        };
        let rate = |role: usize, first: usize, wanted: u32| {
            let weights = [0, 1, 2, 3].map(|term| weight(role, first + term, wanted));
            Rate { weights, at_anchor: weights[0].0 as i32, per_elapsed: 0, per_travelled: 0 }
        };
        let rates = [0, 1].map(|role| [rate(role, TURN, speed_places), rate(role, BEAM, BEAM_PLACES)]);
        let pulse = [0, 1].map(|role| weight(role, PULSE, STEP_PLACES).0 as i32);
        Self { rates, pulse, tilt, carries, speed_places, coarseness, shift: frame.shift as usize }
    }

    /// Begins a run at a point this far from the frame's centre along lead, major and minor.
    #[inline(always)]
    pub fn anchor(&mut self, [a, b, c]: [i32; 3]) {
        for rate in self.rates.as_flattened_mut() {
            let [centre, along_a, along_b, along_c] = rate.weights;
            rate.at_anchor = (centre
                + ((along_a * wide(a) + along_b * wide(b) + along_c * wide(c)) >> self.shift))
                .0 as i32;
        }
        // How far the major and the minor axis go for a turn, and for a step of the lead.
        let ways = |return_context: usize| {
            let major = wide(self.rates[0][return_context].at_anchor);
            (
                major,
                wide(self.rates[1][return_context].at_anchor)
                    + ((wide(self.tilt) * major) >> ERROR_PLACES as usize),
            )
        };
        let (speed, beam) = (ways(0), ways(1));
        for rate in self.rates.as_flattened_mut() {
            let [_, along_a, along_b, along_c] = rate.weights;
            let (turned, led) = (along_b * speed.0 + along_c * speed.1, along_b * beam.0 + along_c * beam.1);
            rate.per_elapsed =
                (turned >> (self.shift + (self.speed_places + ELAPSED_PLACES) as usize)).0 as i32;
            rate.per_travelled = ((along_a + (led >> BEAM_PLACES as usize))
                >> (self.shift - self.coarseness as usize))
                .0 as i32;
        }
    }

    /// The step of one follower's course, if its residual is `residual`.
    #[inline(always)]
    pub fn step(&self, role: usize, known: Known, residual: i32) -> i64 {
        let now = |rate: &Rate| {
            let drift = rate.per_travelled.wrapping_mul(known.travelled >> self.coarseness);
            rate.at_anchor.wrapping_add(rate.per_elapsed.wrapping_mul(known.elapsed)).wrapping_add(drift)
        };
        let ([speed, beam], Carry { share, gate }) = (&self.rates[role], self.carries[role]);
        let taken_back =
            share.wrapping_mul(unzigzag(known.before[role])) & -i32::from(known.before[role] <= gate);
        let pulsed = self.pulse[role].wrapping_sub(taken_back) & -i32::from(known.pulse);
        let swept = (product(now(speed), known.turn) << (PLACES - TURN_BITS)) >> self.speed_places;
        let led = product(now(beam), known.lead_step) >> (BEAM_PLACES - PLACES);
        swept + led + (i64::from(pulsed) << (PLACES - STEP_PLACES)) + (i64::from(residual) << PLACES)
    }

    /// The courses of the followers at a point.
    #[inline(always)]
    pub fn courses(&self, [_, major, minor]: [i32; 3]) -> Courses {
        let tilt = i64::from(self.tilt) << (PLACES - ERROR_PLACES);
        let level = (i64::from(minor) << PLACES).wrapping_sub(tilt.wrapping_mul(major.into()));
        let smoothing = self.carries.map(|carry| u32::from(carry.share >= 4) + u32::from(carry.share >= 11));
        Courses { sums: [i64::from(major) << PLACES, level], tilt, smoothing }
    }
}

/// Where the followers are thought to be, to a fraction of a step.
#[derive(Clone, Copy)]
pub(super) struct Courses {
    sums: [i64; 2],
    tilt: i64,
    /// A course moves one part in two to this power of the way to the grid value that it gave.
    smoothing: [u32; 2],
}

impl Courses {
    /// Takes a step, and returns the follower's value. The minor needs the major's.
    #[inline(always)]
    pub fn advance(&mut self, role: usize, step: i64, major: i32) -> i32 {
        let sum = self.sums[role].wrapping_add(step);
        let position = if role == 0 { sum } else { sum.wrapping_add(self.tilt.wrapping_mul(major.into())) };
        let fraction = i64::from(position as i16);
        self.sums[role] = sum.wrapping_sub(fraction >> self.smoothing[role]);
        (position.wrapping_sub(fraction) >> PLACES) as i32
    }
}
