//! How the major and minor axes follow the lead, in wrapping fixed-point arithmetic.
//!
//! A model's weights change with position. Within a run, position is estimated from the time and
//! the lead alone, so no step waits for the one before it, and the decoder does eight at a time.

use std::num::Wrapping;

use super::motion::TIME_BITS;
use crate::codec::beam::model::{BEAM, ERROR, ERROR_BITS, ModelFrame, PULSE, SPEED, STEP_BITS, ScanModel};
use crate::codec::entropy::StreamReader;
use crate::codec::math::unzigzag;
use crate::error::Result;

/// The two followers, as indices.
pub(super) const MAJOR: usize = 0;
pub(super) const MINOR: usize = 1;

/// The fraction bits of a follower's estimated position.
const POSITION_BITS: u32 = 16;
/// The fraction bits of a beam's slope, which leave a 32-bit number room for slopes below 32.
const SLOPE_BITS: u32 = 26;
/// The fraction bits of the time since a run began.
pub(super) const ELAPSED_BITS: u32 = 4;
/// A speed can be as large as the tile, so its whole and fraction bits together stay within this.
const SPEED_WIDTH: u32 = 29;
/// The lead's travel is cut to about this many bits, so that its product with a rate fits 32.
const TRAVEL_WIDTH: u32 = 11;

/// Shares are in sixteenths, so a zigzag-coded share from -1 to 1 is at most this.
const MAX_CODED_SHARE: usize = 32;
/// From each of these shares on, the points are so noisy that an estimate moves only half as far
/// towards the grid value.
const NOISY_SHARES: [i32; 2] = [4, 11];

/// Part of a small residual is noise in the point, and no change in the scanner's path. That part
/// is taken back at the next pulse.
#[derive(Clone, Copy, Default)]
pub(super) struct ErrorFeedback {
    /// The part to take back, in sixteenths.
    pub share: i32,
    /// Zigzag-coded residuals above this are not noise.
    threshold: u32,
}

impl ErrorFeedback {
    pub fn read(reader: &mut StreamReader) -> Result<Self> {
        Ok(Self {
            share: unzigzag(reader.count(MAX_CODED_SHARE)? as u32),
            threshold: reader.varint()? as u32,
        })
    }
}

/// What is known of a point before its followers are.
#[derive(Clone, Copy, Default)]
pub(super) struct StepInputs {
    pub time_step: i32,
    pub new_pulse: bool,
    pub lead_step: i32,
    /// The time, and the lead's travel, from the run's anchor to the point before.
    pub elapsed: i32,
    pub travelled: i32,
    /// The zigzag-coded residuals of the point before.
    pub before: [u32; 2],
}

/// A follower's speed or its beam's slope, as it changes within a run.
#[derive(Clone, Copy)]
struct Rate {
    /// Its value at the centre of the frame, and its change across one unit of each axis.
    weights: [Wrapping<i64>; 4],
    at_anchor: i32,
    per_elapsed: i32,
    per_travelled: i32,
}

/// A model, ready to predict. What is tracked for the minor axis is its value less `tilt` times the
/// major's, so that a pulse that is early or late along the scan line shows in the major alone.
#[derive(Clone, Copy)]
pub(super) struct Followers {
    /// The speed and the beam's slope of each follower.
    rates: [[Rate; 2]; 2],
    /// The step of each follower at a new pulse, whatever the time.
    pulse: [i32; 2],
    tilt: i32,
    feedback: [ErrorFeedback; 2],
    /// The fraction bits of a speed.
    speed_bits: u32,
    /// The low bits of the lead's travel that do not count.
    travel_shift: u32,
    frame_shift: usize,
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
    pub fn new(model: &ScanModel, frame: ModelFrame, feedback: [ErrorFeedback; 2]) -> Self {
        let (stored_bits, tilt) = (frame.fraction_bits(), model.weights[MINOR][ERROR]);
        let speed_bits = SPEED_WIDTH.saturating_sub(frame.shift).min(POSITION_BITS);
        // A stored weight, brought to `bits` fraction bits.
        let weight = |follower: usize, term: usize, bits: u32| {
            let [major, minor] = model
                .weights
                .map(|stored| (wide(stored[term]) << bits as usize) >> stored_bits[term] as usize);
            if follower == MAJOR { major } else { minor - ((wide(tilt) * major) >> ERROR_BITS as usize) }
        };
        let rate = |follower: usize, first_term: usize, bits: u32| {
            let weights = [0, 1, 2, 3].map(|term| weight(follower, first_term + term, bits));
            Rate { weights, at_anchor: weights[0].0 as i32, per_elapsed: 0, per_travelled: 0 }
        };
        Self {
            rates: [MAJOR, MINOR]
                .map(|follower| [rate(follower, SPEED, speed_bits), rate(follower, BEAM, SLOPE_BITS)]),
            pulse: [MAJOR, MINOR].map(|follower| weight(follower, PULSE, STEP_BITS).0 as i32),
            tilt,
            feedback,
            speed_bits,
            travel_shift: frame.shift.saturating_sub(TRAVEL_WIDTH),
            frame_shift: frame.shift as usize,
        }
    }

    /// Begins a run at a point this far from the frame's centre along lead, major and minor.
    #[inline(always)]
    pub fn anchor(&mut self, [lead, major, minor]: [i32; 3]) {
        for rate in self.rates.as_flattened_mut() {
            let [centre, per_lead, per_major, per_minor] = rate.weights;
            let change = per_lead * wide(lead) + per_major * wide(major) + per_minor * wide(minor);
            rate.at_anchor = (centre + (change >> self.frame_shift)).0 as i32;
        }
        // How far the major and the minor axis go in one period, and for one step of the lead.
        let untilted = |rate: usize| {
            let major = wide(self.rates[MAJOR][rate].at_anchor);
            let tilted = (wide(self.tilt) * major) >> ERROR_BITS as usize;
            (major, wide(self.rates[MINOR][rate].at_anchor) + tilted)
        };
        let (speed, slope) = (untilted(0), untilted(1));
        for rate in self.rates.as_flattened_mut() {
            let [_, per_lead, per_major, per_minor] = rate.weights;
            let with_time = per_major * speed.0 + per_minor * speed.1;
            let with_lead = per_lead + ((per_major * slope.0 + per_minor * slope.1) >> SLOPE_BITS as usize);
            rate.per_elapsed =
                (with_time >> (self.frame_shift + (self.speed_bits + ELAPSED_BITS) as usize)).0 as i32;
            rate.per_travelled = (with_lead >> (self.frame_shift - self.travel_shift as usize)).0 as i32;
        }
    }

    /// The step of one follower's estimate, if its residual is `residual`.
    #[inline(always)]
    pub fn step(&self, follower: usize, inputs: StepInputs, residual: i32) -> i64 {
        let now = |rate: &Rate| {
            let by_travel = rate.per_travelled.wrapping_mul(inputs.travelled >> self.travel_shift);
            rate.at_anchor.wrapping_add(rate.per_elapsed.wrapping_mul(inputs.elapsed)).wrapping_add(by_travel)
        };
        let [speed, slope] = &self.rates[follower];
        let (ErrorFeedback { share, threshold }, before) = (self.feedback[follower], inputs.before[follower]);
        // Masks take the place of branches, so that a block of steps vectorises.
        let taken_back = share.wrapping_mul(unzigzag(before)) & -i32::from(before <= threshold);
        let by_pulse = self.pulse[follower].wrapping_sub(taken_back) & -i32::from(inputs.new_pulse);
        let by_time =
            (product(now(speed), inputs.time_step) << (POSITION_BITS - TIME_BITS)) >> self.speed_bits;
        let by_lead = product(now(slope), inputs.lead_step) >> (SLOPE_BITS - POSITION_BITS);
        by_time
            + by_lead
            + (i64::from(by_pulse) << (POSITION_BITS - STEP_BITS))
            + (i64::from(residual) << POSITION_BITS)
    }

    /// Estimates that start at a point, given as its lead, major and minor.
    #[inline(always)]
    pub fn estimates_at(&self, [_, major, minor]: [i32; 3]) -> FollowerEstimates {
        let tilt = i64::from(self.tilt) << (POSITION_BITS - ERROR_BITS);
        let level = (i64::from(minor) << POSITION_BITS).wrapping_sub(tilt.wrapping_mul(major.into()));
        let damping = self.feedback.map(|feedback| {
            u32::from(feedback.share >= NOISY_SHARES[0]) + u32::from(feedback.share >= NOISY_SHARES[1])
        });
        FollowerEstimates { sums: [i64::from(major) << POSITION_BITS, level], tilt, damping }
    }
}

/// Where the followers are thought to be, to a fraction of a grid step.
#[derive(Clone, Copy)]
pub(super) struct FollowerEstimates {
    sums: [i64; 2],
    tilt: i64,
    /// An estimate moves one part in `2^damping` of the way to the grid value that it rounds to.
    damping: [u32; 2],
}

impl FollowerEstimates {
    /// Takes a step, and returns the follower's value. The minor needs the major's new value.
    #[inline(always)]
    pub fn advance(&mut self, follower: usize, step: i64, major: i32) -> i32 {
        let sum = self.sums[follower].wrapping_add(step);
        let position =
            if follower == MAJOR { sum } else { sum.wrapping_add(self.tilt.wrapping_mul(major.into())) };
        // The fraction bits, read as a signed number, are the distance from the nearest grid value.
        let fraction = i64::from(position as i16);
        self.sums[follower] = sum.wrapping_sub(fraction >> self.damping[follower]);
        (position.wrapping_sub(fraction) >> POSITION_BITS) as i32
    }
}
