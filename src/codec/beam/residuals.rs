//! Codes the points of one run after its anchor, a block at a time.
//!
//! Every prediction is a running sum of things that the residuals give directly, so the decoder
//! works on a whole block at once. The encoder must find each residual before the next.

use std::ops::Range;

use super::motion::{BLOCK, Motion, NEW_PULSE_BIT, TRACK_BIT};
use super::rates::{Causes, POSITION_BITS, POSITION_UNIT, Rates};
use super::settings::{ErrorFeedback, WHOLE_SHARE};
use crate::simd::Lanes;

/// A follower's estimate begins at this, so that a shift rounds it to the nearest step.
const HALF_STEP: i32 = 1 << (POSITION_BITS - 1);
const LAST_LANE: usize = BLOCK - 1;
/// From place `BLOCK - n` on, this has all bits set in the first `n` lanes.
static FIRST_LANES: [i32; 2 * BLOCK] = [-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0];

/// Some points of a tile, which go on from an anchor under one model.
pub(super) struct Anchored<'a> {
    /// They do not include the tile's first point, which is a jump.
    pub points: Range<usize>,
    /// The lead, major and minor of the point that the run goes on from.
    pub anchor: [i32; 3],
    pub rates: &'a Rates,
    pub feedback: &'a [ErrorFeedback; 2],
    pub motion: &'a Motion,
}

#[inline(always)]
fn block<T>(values: &[T], first: usize) -> &[T; BLOCK] {
    values[first..].first_chunk().expect("the lists have a block to spare")
}

#[inline(always)]
fn load<V: Lanes, T: bytemuck::Pod>(values: &[T], first: usize) -> V {
    V::from_bits(bytemuck::cast(*block(values, first)))
}

#[inline(always)]
fn integers<V: Lanes>(lanes: V) -> [i32; BLOCK] {
    bytemuck::cast(lanes.to_bits())
}

#[inline(always)]
fn splat<V: Lanes>(value: i32) -> V {
    V::splat_bits(value as u32)
}

/// All bits set in the lanes that have this bit.
#[inline(always)]
fn has_bit<V: Lanes>(lanes: V, bit: u32) -> V {
    lanes.shift_left(u32::BITS - 1 - bit).shift_right_signed(u32::BITS - 1)
}

/// Codes the points, and moves the lead's `tracks` to their end. Returns the tracks as they were after
/// the first block, by when both have mostly had a point of the new scan line.
#[inline(always)]
pub(super) fn code_blocks<V: Lanes, const ENCODE: bool>(
    run: Anchored,
    tracks: &mut [i32; 2],
    values: [&mut [i32]; 3],
    residuals: &mut [&mut [i32]; 3],
) -> [i32; 2] {
    let Anchored { points, anchor, rates, feedback, motion: Motion { times, traits, .. } } = run;
    let ([lead, major, minor], [lead_residuals, major_residuals, minor_residuals]) = (values, residuals);
    // With one length for all lists, one bounds check serves a whole block.
    let padded = times.len();
    let (traits, lead, major, minor) =
        (&traits[..padded], &mut lead[..padded], &mut major[..padded], &mut minor[..padded]);
    let (lead_residuals, major_residuals) = (&mut lead_residuals[..padded], &mut major_residuals[..padded]);
    let minor_residuals = &mut minor_residuals[..padded];
    let (anchor_time, mut early_tracks) = (splat::<V>(times[points.start - 1] as i32), *tracks);
    let mut lead_tracks = LeadTracks { sums: [splat::<V>(tracks[0]), splat(tracks[1])] };
    let mut followers = [
        Follower::new(anchor[1], feedback[0], rates.pulse[0]),
        Follower::new(anchor[2], feedback[1], rates.pulse[1]),
    ];
    let mut leads = splat::<V>(anchor[0]);
    let mut first = points.start;
    while first < points.end {
        assert!(0 < first && first < padded && BLOCK <= padded - first, "the lists have a block to spare");
        let length = (points.end - first).min(BLOCK);
        let traits = V::from_bytes(*block(traits, first));
        let (elapsed, earlier) = (
            load::<V, _>(times, first).int_sub(anchor_time),
            load::<V, _>(times, first - 1).int_sub(anchor_time),
        );
        let drift = (elapsed.int_to_float() * rates.drift).float_to_int();
        let leads_before = leads;
        leads = lead_tracks.code::<ENCODE>(
            Part { first, length, values: lead, residuals: lead_residuals },
            has_bit(traits, TRACK_BIT),
            drift,
        );
        if first == points.start {
            early_tracks = lead_tracks.values();
        }

        let before = leads.after(leads_before);
        let causes = Causes {
            time_step: elapsed.int_sub(earlier).int_to_float(),
            lead_step: leads.int_sub(before).int_to_float(),
            elapsed: earlier.int_to_float(),
            travelled: before.int_sub(splat(anchor[0])).int_to_float(),
        };
        let new_pulse = has_bit(traits, NEW_PULSE_BIT);
        let part = Part { first, length, values: major, residuals: major_residuals };
        let majors = followers[0].code::<ENCODE>(part, rates.steps(0, &causes), new_pulse, splat(0));
        let tilted =
            (majors.int_sub(splat(anchor[1])).int_to_float() * (rates.tilt * POSITION_UNIT)).float_to_int();
        let part = Part { first, length, values: minor, residuals: minor_residuals };
        followers[1].code::<ENCODE>(part, rates.steps(1, &causes), new_pulse, tilted);
        first += BLOCK;
    }
    let elapsed = splat::<V>(times[points.end - 1] as i32).int_sub(anchor_time);
    let drift = integers((elapsed.int_to_float() * rates.drift).float_to_int())[0];
    let [on_first, on_second] = lead_tracks.values();
    *tracks = [on_first.wrapping_add(drift), on_second.wrapping_add(drift)];
    early_tracks
}

/// One axis of one block. The decoder writes the whole block, and later runs overwrite the excess.
struct Part<'a> {
    first: usize,
    length: usize,
    values: &'a mut [i32],
    residuals: &'a mut [i32],
}

/// The last value on each track, less the drift since the anchor, in every lane.
struct LeadTracks<V> {
    sums: [V; 2],
}

impl<V: Lanes> LeadTracks<V> {
    #[inline(always)]
    fn values(&self) -> [i32; 2] {
        [integers(self.sums[0])[0], integers(self.sums[1])[0]]
    }

    /// Codes a block of the lead, and returns its values.
    #[inline(always)]
    fn code<const ENCODE: bool>(&mut self, part: Part, on_second: V, drift: V) -> V {
        let Part { first, length, values, residuals } = part;
        if ENCODE {
            let (leads, mut tracks) = (load::<V, _>(values, first), self.values());
            let points = integers(leads.int_sub(drift)).into_iter().zip(integers(on_second));
            for (residual, (value, on_second)) in residuals[first..first + length].iter_mut().zip(points) {
                *residual =
                    value.wrapping_sub(std::mem::replace(&mut tracks[usize::from(on_second != 0)], value));
            }
            self.sums = [splat(tracks[0]), splat(tracks[1])];
            return leads;
        }
        let residuals = load::<V, _>(residuals, first).and(load(&FIRST_LANES, BLOCK - length));
        let of_second = residuals.and(on_second);
        let sums = [
            residuals.int_sub(of_second).running_sum().int_add(self.sums[0]),
            of_second.running_sum().int_add(self.sums[1]),
        ];
        self.sums = [sums[0].lane(LAST_LANE), sums[1].lane(LAST_LANE)];
        let leads = on_second.select(sums[1], sums[0]).int_add(drift);
        values[first..first + BLOCK].copy_from_slice(&integers(leads));
        leads
    }
}

/// Where a follower is thought to be.
struct Follower<V> {
    anchor: i32,
    /// The distance from the anchor, with [`POSITION_BITS`] fraction bits, in every lane.
    estimate: V,
    pulse: f32,
    share: f32,
    limit: f32,
}

impl<V: Lanes> Follower<V> {
    #[inline(always)]
    fn new(anchor: i32, feedback: ErrorFeedback, pulse: f32) -> Self {
        let share = feedback.share as f32 * (POSITION_UNIT / WHOLE_SHARE);
        Self { anchor, estimate: splat(HALF_STEP), pulse, share, limit: feedback.limit as f32 }
    }

    /// What the estimate moves by at a new pulse, after a point with this residual.
    #[inline(always)]
    fn at_new_pulse(&self, before: V) -> V {
        let before = before.int_to_float();
        (V::splat(self.pulse) - (before * self.share).and(before.abs().less(V::splat(self.limit))))
            .float_to_int()
    }

    /// Codes a block of the follower, and returns its values. `tilted` is added to each estimate.
    #[inline(always)]
    fn code<const ENCODE: bool>(&mut self, part: Part, steps: V, new_pulse: V, tilted: V) -> V {
        let Part { first, length, values, residuals } = part;
        if ENCODE {
            let (steps, new_pulse, tilted) =
                (integers(steps.float_to_int()), integers(new_pulse), integers(tilted));
            let mut estimate = integers(self.estimate)[0];
            for (lane, at) in (first..first + length).enumerate() {
                let by_pulse = integers(self.at_new_pulse(splat(residuals[at - 1])))[0] & new_pulse[lane];
                estimate = estimate.wrapping_add(steps[lane]).wrapping_add(by_pulse);
                residuals[at] = values[at]
                    .wrapping_sub(self.anchor)
                    .wrapping_sub(estimate.wrapping_add(tilted[lane]) >> POSITION_BITS);
                estimate = estimate.wrapping_add(residuals[at] << POSITION_BITS);
            }
            self.estimate = splat(estimate);
            return load(values, first);
        }
        let own = load::<V, _>(residuals, first);
        let by_pulse = self.at_new_pulse(load(residuals, first - 1)).and(new_pulse);
        let corrections = own.shift_left(POSITION_BITS);
        let estimates =
            steps.float_to_int().int_add(by_pulse).int_add(corrections).running_sum().int_add(self.estimate);
        self.estimate = estimates.lane(LAST_LANE);
        let expected = estimates.int_sub(corrections).int_add(tilted).shift_right_signed(POSITION_BITS);
        let found = expected.int_add(own).int_add(splat(self.anchor));
        values[first..first + BLOCK].copy_from_slice(&integers(found));
        found
    }
}
