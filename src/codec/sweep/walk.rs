//! The prediction itself, which encoder and decoder share. It is all wrapping integer arithmetic.

use std::num::Wrapping;

use super::MAX_MODELS;
use super::model::{BEAM, ERROR, Frame, Model, PULSE, STEP_PLACES, TERMS, TURN};
use super::motion::{JUMP, Motion, NEXT_PULSE, SAME_PULSE, TURN_BITS};
use super::runs::Run;
use crate::codec::math::{fold, percentile, unfold};
use crate::codec::recall::{RecallRule, Recent};
use crate::simd::Isa;

/// Predictions have this many binary places.
const PLACES: usize = 16;
/// What a model recalls at a jump is what it had seen this far into its last such run.
const HEAD_POINTS: usize = 8;

type Fixed = Wrapping<i64>;

#[inline(always)]
fn fixed(value: impl Into<i64>) -> Fixed {
    Wrapping(value.into())
}

/// Part of a small error is noise in the point, not in the scanner's course, and is taken back
/// at the next pulse.
#[derive(Clone, Copy, Default)]
pub(super) struct Carry {
    /// In sixteenths.
    pub share: i32,
    /// Errors above this many sixteenths are not noise.
    pub gate: u32,
}

impl Carry {
    /// Chooses from how errors, in sixteenths, made without a carry follow one another.
    pub fn choose(errors: &[i32], motion: &Motion) -> Self {
        let gate = percentile(errors.iter().map(|error| error.unsigned_abs()), 60)
            .saturating_mul(4)
            .saturating_add(16);
        let (mut together, mut alone, mut last) = (0.0, 1.0, 0.0);
        for (&error, &step) in errors.iter().zip(&motion.moves) {
            let error = if error.unsigned_abs() <= gate && step != JUMP { f64::from(error) } else { 0.0 };
            if step == SAME_PULSE {
                last += error;
            } else {
                (together, alone, last) = (together + error * last, alone + last * last, error);
            }
        }
        // For noise on a steady course, a correlation of -r goes with a share of r + r^3 or so.
        let correlation = (-together / alone).clamp(-0.5, 0.5);
        Self {
            share: (16.0 * (correlation + 2.0 * correlation * correlation * correlation)).round() as i32,
            gate,
        }
    }
}

/// One follower's weights, brought to the scale of the frame, and its carry.
struct Follower {
    weights: [Fixed; TERMS],
    share: Fixed,
    gate: u64,
    carried: Fixed,
}

impl Follower {
    #[inline(always)]
    fn new(stored: &[i32; TERMS], frame: Frame, carry: Carry, carried: Fixed) -> Self {
        let places = frame.places();
        let mut weights: [Fixed; TERMS] =
            std::array::from_fn(|term| fixed(stored[term]) << (PLACES - places[term] as usize));
        weights[TURN] <<= frame.shift as usize;
        weights[BEAM] <<= frame.shift as usize;
        Self { weights, share: fixed(carry.share), gate: u64::from(carry.gate) << (PLACES - 4), carried }
    }

    /// The expected step, given the point before, the turn and the lead's step.
    #[inline(always)]
    fn expect(&self, from: [Fixed; 3], turn: Fixed, lead: Fixed, pulse: bool, shift: usize) -> Fixed {
        let at = |w: &[Fixed]| w[0] + w[1] * from[0] + w[2] * from[1] + w[3] * from[2];
        let swept = ((at(&self.weights[TURN..]) >> TURN_BITS as usize) * turn
            + at(&self.weights[BEAM..]) * lead)
            >> shift;
        swept + ((self.weights[PULSE] - self.carried) & -fixed(pulse))
    }

    /// Codes the step from `before` to `value`, and returns the error of the expectation.
    #[inline(always)]
    fn code<const ENCODE: bool>(
        &mut self,
        expected: Fixed,
        pulse: bool,
        before: i32,
        value: &mut i32,
        residual: &mut u32,
    ) -> Fixed {
        let nearest = before.wrapping_add(((expected + fixed(1 << (PLACES - 1))) >> PLACES).0 as i32);
        // Mirror the residual so that -1 is always the second nearest value.
        let mirror = !(expected.0 as i32) << (32 - PLACES) >> 31;
        if ENCODE {
            *residual = fold((value.wrapping_sub(nearest) ^ mirror).wrapping_sub(mirror));
        } else {
            *value = nearest.wrapping_add((unfold(*residual) ^ mirror).wrapping_sub(mirror));
        }
        let error = (fixed(value.wrapping_sub(before)) << PLACES) - expected;
        let carried = std::hint::select_unpredictable(
            pulse,
            (error * self.share) >> 4,
            self.carried + ((error * self.share) >> 4),
        );
        self.carried = carried & -fixed(error.0.unsigned_abs() <= self.gate);
        error
    }
}

#[inline(always)]
fn drifted(drift: i32, turn: u16) -> i32 {
    const SHIFT: u32 = STEP_PLACES + TURN_BITS;
    ((i64::from(drift) * i64::from(turn) + (1 << (SHIFT - 1))) >> SHIFT) as i32
}

/// The lead's values as the recall sees them: run after run, without drift or jumps.
pub(super) fn lead_path(xyz: [&[i32]; 3], motion: &Motion, runs: &[Run], models: &[Model]) -> Vec<i32> {
    let mut path = Vec::with_capacity(xyz[0].len());
    for run in runs {
        let Model { axes, drift, .. } = models[run.model];
        let mut drift_so_far = 0_i32;
        path.extend((run.start..run.end).map(|at| {
            drift_so_far = drift_so_far.wrapping_add(drifted(drift, motion.turns[at]));
            xyz[axes[0]][at].wrapping_sub(drift_so_far)
        }));
    }
    path
}

/// All that the prediction needs.
pub(super) struct Plan<'a> {
    pub frame: Frame,
    pub rule: RecallRule,
    pub carries: [Carry; 2],
    pub runs: &'a [Run],
    pub models: &'a [Model],
    pub kinds: &'a [u8],
    pub motion: &'a Motion,
}

impl Plan<'_> {
    /// The residuals of the lead, major and minor axes, and the last two's errors in sixteenths.
    pub fn residuals(&self, xyz: [&[i32]; 3]) -> ([Vec<u32>; 3], [Vec<i32>; 2]) {
        let mut xyz = xyz.map(<[i32]>::to_vec);
        let mut residuals = [(); 3].map(|()| vec![0; self.kinds.len()]);
        let mut errors = [(); 2].map(|()| Vec::with_capacity(self.kinds.len()));
        let note =
            |both: [i64; 2]| (0..2).for_each(|role| errors[role].push((both[role] >> (PLACES - 4)) as i32));
        let (values, out) =
            (xyz.each_mut().map(|axis| &mut axis[..]), residuals.each_mut().map(|role| &mut role[..]));
        Isa::best().run(
            #[inline(always)]
            || self.walk::<true>(values, out, note),
        );
        (residuals, errors)
    }

    /// Turns coordinates into residuals, or residuals into coordinates.
    #[inline(always)]
    pub fn walk<const ENCODE: bool>(
        &self,
        mut xyz: [&mut [i32]; 3],
        mut residuals: [&mut [u32]; 3],
        mut note: impl FnMut([i64; 2]),
    ) {
        let (slots, shift) = (self.rule.slots(), self.frame.shift as usize);
        let mut heads: [Option<([i32; 3], Recent)>; MAX_MODELS] = [None; MAX_MODELS];
        let (mut last, mut lead_axis) = (self.frame.centre, usize::MAX);
        let mut recent = Recent::new(0);
        let mut carried = [fixed(0); 2];
        for run in self.runs {
            let Model { axes, drift, weights } = &self.models[run.model];
            if let (true, Some(head)) = (run.jump, &heads[run.model]) {
                (last, recent) = *head;
                recent.set_last_point(last[axes[0]]);
            } else if axes[0] != lead_axis {
                recent = Recent::new(last[axes[0]]);
            }
            lead_axis = axes[0];
            let mut major = Follower::new(&weights[0], self.frame, self.carries[0], carried[0]);
            let mut minor = Follower::new(&weights[1], self.frame, self.carries[1], carried[1]);
            let (mut before, centre) =
                (axes.map(|axis| last[axis]), axes.map(|axis| self.frame.centre[axis]));

            let head_end = run.end.min(run.start + HEAD_POINTS);
            for piece in [run.start..head_end, head_end..run.end] {
                let Ok(values) = xyz.get_disjoint_mut(*axes) else { return };
                let [a, b, c] = values.map(|axis| &mut axis[piece.clone()]);
                let [ra, rb, rc] = residuals.each_mut().map(|role| &mut role[piece.clone()]);
                let (kinds, turns) = (&self.kinds[piece.clone()], &self.motion.turns[piece.clone()]);
                let moves = &self.motion.moves[piece.clone()];
                for at in 0..kinds.len() {
                    let recalled = recent
                        .get(slots[usize::from(kinds[at] % 32)])
                        .wrapping_add(drifted(*drift, turns[at]));
                    if ENCODE {
                        ra[at] = fold(a[at].wrapping_sub(recalled));
                    } else {
                        a[at] = recalled.wrapping_add(unfold(ra[at]));
                    }
                    recent.update(kinds[at], a[at], &self.rule);

                    let from = [0, 1, 2].map(|role| fixed(before[role].wrapping_sub(centre[role])));
                    let (turn, lead) = (fixed(turns[at]), fixed(a[at].wrapping_sub(before[0])));
                    let pulse = (NEXT_PULSE..JUMP).contains(&moves[at]);
                    let expected = major.expect(from, turn, lead, pulse, shift);
                    let first = major.code::<ENCODE>(expected, pulse, before[1], &mut b[at], &mut rb[at]);
                    let expected = minor.expect(from, turn, lead, pulse, shift)
                        + ((minor.weights[ERROR] * first) >> PLACES);
                    let second = minor.code::<ENCODE>(expected, pulse, before[2], &mut c[at], &mut rc[at]);
                    note([first.0, second.0]);
                    before = [a[at], b[at], c[at]];
                }
                if run.jump && piece.start == run.start {
                    heads[run.model] = Some(([0, 1, 2].map(|axis| xyz[axis][run.start]), recent));
                }
            }
            last = [0, 1, 2].map(|axis| xyz[axis][run.end - 1]);
            carried = [major.carried, minor.carried];
        }
    }
}
