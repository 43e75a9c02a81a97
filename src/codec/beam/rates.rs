//! How fast the major and minor axes follow the time and the lead.
//!
//! A model's rates change with position. Within a run, position is estimated from the time and the
//! lead alone, so no step waits for the one before it. The arithmetic is that of `f32`, which
//! IEEE 754 fixes to the bit, in the order written.

use super::model::{BEAM, ERROR, ModelFrame, PULSE, SPEED, STEP_BITS, ScanModel};
use super::motion::TIME_BITS;
use crate::simd::Lanes;

/// The fraction bits of a follower's estimated position.
pub(super) const POSITION_BITS: u32 = 8;
pub(super) const POSITION_UNIT: f32 = (1 << POSITION_BITS) as f32;

/// The rates are the speed and the beam's slope of the major, and then those of the minor.
const RATES: usize = 4;

fn power_of_half(exponent: u32) -> f32 {
    1.0 / (1_u64 << exponent) as f32
}

/// A model, ready to predict. What is tracked for the minor axis is its value less `tilt` times the
/// major's, so that a pulse that is early or late along the scan line shows in the major alone.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    /// The rates at the centre of the frame, and their change for one step along each axis.
    weights: [[f32; RATES]; 4],
    /// The lead's step in one time step.
    pub drift: f32,
    /// The step of each follower at a new pulse, whatever the time, in parts of [`POSITION_UNIT`].
    pub pulse: [f32; 2],
    pub tilt: f32,
    /// The rates at the last anchor, and their change with the time and with the lead since then, in the same parts.
    at_anchor: [f32; RATES],
    per_elapsed: [f32; RATES],
    per_travelled: [f32; RATES],
}

impl Rates {
    pub fn new(model: &ScanModel, frame: ModelFrame) -> Self {
        let bits = frame.fraction_bits();
        let stored =
            |follower: usize, term: usize| model.weights[follower][term] as f32 * power_of_half(bits[term]);
        let tilt = stored(1, ERROR);
        let untilted = |term: usize| [stored(0, term), stored(1, term) - tilt * stored(0, term)];
        let weights = [0, 1, 2, 3].map(|axis| {
            let (speeds, slopes) =
                (untilted(SPEED + axis).map(|speed| speed * power_of_half(TIME_BITS)), untilted(BEAM + axis));
            [speeds[0], slopes[0], speeds[1], slopes[1]]
                .map(|weight| weight * power_of_half(if axis == 0 { 0 } else { frame.shift }))
        });
        Self {
            weights,
            drift: model.drift as f32 * power_of_half(STEP_BITS + TIME_BITS),
            pulse: untilted(PULSE).map(|pulse| pulse * POSITION_UNIT),
            tilt,
            at_anchor: weights[0].map(|rate| rate * POSITION_UNIT),
            per_elapsed: [0.0; RATES],
            per_travelled: [0.0; RATES],
        }
    }

    /// Begins a run at a point this far from the frame's centre along lead, major and minor.
    #[inline(always)]
    pub fn anchor(&mut self, [lead, major, minor]: [i32; 3]) {
        let ([centre, per_lead, per_major, per_minor], mut rates) = (self.weights, [0.0; RATES]);
        for rate in 0..RATES {
            rates[rate] = centre[rate]
                + per_lead[rate] * lead as f32
                + per_major[rate] * major as f32
                + per_minor[rate] * minor as f32;
        }
        let [speed, slope, minor_speed, minor_slope] = rates;
        let (minor_speed, minor_slope) = (minor_speed + self.tilt * speed, minor_slope + self.tilt * slope);
        for rate in 0..RATES {
            self.at_anchor[rate] = rates[rate] * POSITION_UNIT;
            self.per_elapsed[rate] =
                (per_major[rate] * speed + per_minor[rate] * minor_speed) * POSITION_UNIT;
            self.per_travelled[rate] =
                (per_lead[rate] + per_major[rate] * slope + per_minor[rate] * minor_slope) * POSITION_UNIT;
        }
    }

    /// The slope of the beam along a follower at the last anchor.
    #[inline(always)]
    pub fn slope(&self, follower: usize) -> f32 {
        self.at_anchor[2 * follower + 1] * (1.0 / POSITION_UNIT)
    }

    /// The steps of a follower that the time and the lead explain.
    #[inline(always)]
    pub fn steps<V: Lanes>(&self, follower: usize, causes: &Causes<V>) -> V {
        self.now(2 * follower, causes) * causes.time_step
            + self.now(2 * follower + 1, causes) * causes.lead_step
    }

    #[inline(always)]
    fn now<V: Lanes>(&self, rate: usize, causes: &Causes<V>) -> V {
        causes.elapsed * self.per_elapsed[rate]
            + self.at_anchor[rate]
            + causes.travelled * self.per_travelled[rate]
    }
}

/// What is known of a block of points before their followers are.
pub(super) struct Causes<V> {
    pub time_step: V,
    pub lead_step: V,
    /// The time, and the lead's travel, from the run's anchor to the point before.
    pub elapsed: V,
    pub travelled: V,
}
