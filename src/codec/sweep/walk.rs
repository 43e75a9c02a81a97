//! Goes through a tile run by run, turning coordinates into residuals or back.

use super::follow::{Carry, Courses, ELAPSED_PLACES, Followers, Known};
use super::model::{MAX_MODELS, ModelFrame, STEP_PLACES, ScanModel};
use super::motion::{JUMP, Motion, NEXT_PULSE, TURN_BITS};
use super::recall::{RecallRule, Recent};
use super::runs::{MAX_RUN, ScanRun};
use crate::codec::math::{unzigzag, zigzag};
use crate::simd::Isa;

/// What a model recalls at a jump is what it had seen this far into its last such run.
const HEAD_POINTS: usize = 8;
/// Points whose steps are worked out together.
const BLOCK: usize = 8;

#[inline(always)]
fn drifted(drift: i32, turn: u16) -> i32 {
    const SHIFT: u32 = STEP_PLACES + TURN_BITS;
    // In two halves, so that the products fit 32-bit lanes.
    let (whole, part) = (drift >> SHIFT, drift & ((1 << SHIFT) - 1));
    whole.wrapping_mul(turn.into()).wrapping_add((part * i32::from(turn) + (1 << (SHIFT - 1))) >> SHIFT)
}

/// The lead's values as the recall sees them: run after run, without drift.
pub(super) fn lead_path(
    xyz: [&[i32]; 3],
    motion: &Motion,
    runs: &[ScanRun],
    models: &[ScanModel],
) -> Vec<i32> {
    let mut path = Vec::with_capacity(xyz[0].len());
    for run in runs {
        let ScanModel { axes, drift, .. } = models[run.model];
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
    pub frame: ModelFrame,
    pub rule: RecallRule,
    pub carries: [Carry; 2],
    pub runs: &'a [ScanRun],
    pub models: &'a [ScanModel],
    pub return_contexts: &'a [u8],
    pub motion: &'a Motion,
}

/// Room that a walk reuses from tile to tile. Each list goes on for a block after the last point.
#[derive(Default)]
pub(super) struct WalkScratch {
    moves: Vec<u8>,
    /// The turns before each point, in all.
    turned: Vec<u32>,
    /// The slot of [`Recent`] that predicts each point.
    slots: Vec<u8>,
}

/// The given of the followers for one block of a run.
struct Block<'a> {
    /// The lead's values and the turns so far, from the point before the block on.
    lead: &'a [i32; BLOCK + 1],
    turned: &'a [u32; BLOCK + 1],
    /// Both of those at the run's anchor.
    anchor: (i32, u32),
    moves: &'a [u8; BLOCK],
}

impl Block<'_> {
    #[inline(always)]
    fn known(&self, at: usize, before: [u32; 2]) -> Known {
        Known {
            turn: self.turned[at + 1].wrapping_sub(self.turned[at]) as i32,
            pulse: (NEXT_PULSE..JUMP).contains(&self.moves[at]),
            lead_step: self.lead[at + 1].wrapping_sub(self.lead[at]),
            elapsed: self.turned[at].wrapping_sub(self.anchor.1) as i32 >> (TURN_BITS - ELAPSED_PLACES),
            travelled: self.lead[at].wrapping_sub(self.anchor.0),
            before,
        }
    }
}

#[inline(always)]
fn window<T, const N: usize>(values: &[T], start: usize) -> &[T; N] {
    values[start..].first_chunk().expect("the buffers are padded by a block")
}

impl Plan<'_> {
    /// The residuals of the lead, major and minor axes.
    pub fn residuals(&self, xyz: [&[i32]; 3]) -> [Vec<u32>; 3] {
        let mut xyz = xyz.map(<[i32]>::to_vec);
        let mut residuals = [(); 3].map(|()| vec![0; self.return_contexts.len()]);
        self.walk::<true>(
            xyz.each_mut().map(|axis| &mut axis[..]),
            residuals.each_mut(),
            &mut WalkScratch::default(),
        );
        residuals
    }

    /// Turns coordinates into residuals, or residuals into coordinates.
    pub fn walk<const ENCODE: bool>(
        &self,
        xyz: [&mut [i32]; 3],
        residuals: [&mut Vec<u32>; 3],
        scratch: &mut WalkScratch,
    ) {
        let ([lead, major, minor], count) = (residuals, self.return_contexts.len());
        let (WalkScratch { moves, turned, slots }, isa) = (&mut *scratch, Isa::best());
        moves.clear();
        moves.extend_from_slice(&self.motion.moves);
        moves.resize(count + BLOCK, 0);
        turned.resize(1 + count + BLOCK, 0);
        isa.run(
            #[inline(always)]
            || turned[1..].iter_mut().zip(&self.motion.turns).for_each(|(sum, &turn)| *sum = turn.into()),
        );
        isa.prefix_sum(turned, 0);
        slots.resize(count, 0);
        isa.look_up(&self.rule.slots(), self.return_contexts, slots);
        lead.resize(count + BLOCK, 0);
        // Each follower gets a residual of zero before its first, and a block to spare at its end.
        for residuals in [&mut *major, &mut *minor] {
            residuals.insert(0, 0);
            residuals.resize(1 + count + BLOCK, 0);
        }
        isa.run(
            #[inline(always)]
            || self.walk_runs::<ENCODE>(xyz, lead, [major, minor], scratch),
        );
        lead.truncate(count);
        if ENCODE {
            [major, minor].into_iter().for_each(|residuals| *residuals = residuals[1..=count].to_vec());
        }
    }

    #[inline(always)]
    fn walk_runs<const ENCODE: bool>(
        &self,
        mut xyz: [&mut [i32]; 3],
        lead: &mut [u32],
        mut residuals: [&mut [u32]; 2],
        WalkScratch { moves, turned, slots }: &WalkScratch,
    ) {
        let centre = self.frame.centre;
        let mut followers: Vec<Followers> =
            self.models.iter().map(|model| Followers::new(model, self.frame, self.carries)).collect();
        let mut heads: [Option<([i32; 3], Recent)>; MAX_MODELS] = [None; MAX_MODELS];
        let (mut last, mut lead_axis, mut recent) = (centre, usize::MAX, Recent::new(0));
        // The lead at a run's anchor, and then at its points. What lies beyond is stale, and harmless.
        let mut way = [0; MAX_RUN + 1];
        let mut steps = [[[0_i64; BLOCK]; MAX_RUN / BLOCK]; 2];
        for run in self.runs {
            let (ScanModel { axes, drift, .. }, followers) =
                (&self.models[run.model], &mut followers[run.model]);
            if let (true, Some(head)) = (run.jump, &heads[run.model]) {
                (last, recent) = *head;
                recent.set_last_point(last[axes[0]]);
            } else if axes[0] != lead_axis {
                recent = Recent::new(last[axes[0]]);
            }
            lead_axis = axes[0];
            let mut anchor = [last[axes[0]], last[axes[1]], last[axes[2]]];
            let Ok([a, b, c]) = xyz.get_disjoint_mut(*axes) else { return };

            // A jump lands anywhere, so its point is coded by itself, and anchors the rest.
            let (start, end) = (run.start + usize::from(run.jump), run.end);
            if run.jump {
                let at = run.start;
                let value = code::<ENCODE>(recent.get(slots[at]), &mut a[at], &mut lead[at]);
                recent.update(self.return_contexts[at], value);
                let known = Known { lead_step: value.wrapping_sub(anchor[0]), ..Known::default() };
                follow::<ENCODE>(
                    followers,
                    known,
                    &mut followers.courses(anchor),
                    [&mut b[at], &mut c[at]],
                    &mut residuals,
                    at,
                );
                anchor = [value, b[at], c[at]];
            }
            followers.anchor([0, 1, 2].map(|role| anchor[role].wrapping_sub(centre[axes[role]])));

            let (a, b, c) = (&mut a[start..end], &mut b[start..end], &mut c[start..end]);
            let (return_contexts, slots) = (&self.return_contexts[start..end], &slots[start..end]);
            let length = return_contexts.len().min(MAX_RUN);
            // What a point adds to the value recalled: the drift, and when decoding its residual too.
            way[0] = anchor[0];
            for (first, out) in (start..end).step_by(BLOCK).zip(way[1..].as_chunks_mut::<BLOCK>().0) {
                let (turned, lead) =
                    (*window::<_, { BLOCK + 1 }>(turned, first), *window::<_, BLOCK>(lead, first));
                for at in 0..BLOCK {
                    let drifted = drifted(*drift, turned[at + 1].wrapping_sub(turned[at]) as u16);
                    out[at] = drifted.wrapping_add(if ENCODE { 0 } else { unzigzag(lead[at]) });
                }
            }
            let mut head = recent;
            for piece in [0..length.min(HEAD_POINTS), HEAD_POINTS..length] {
                head = recent;
                for at in piece {
                    let expected = recent.get(slots[at]).wrapping_add(way[at + 1]);
                    if ENCODE {
                        lead[start + at] = zigzag(a[at].wrapping_sub(expected));
                    } else {
                        a[at] = expected;
                    }
                    way[at + 1] = a[at];
                    recent.update(return_contexts[at], way[at + 1]);
                }
            }

            let block = |first: usize| Block {
                lead: window(&way, first),
                turned: window(turned, start + first),
                anchor: (anchor[0], turned[start]),
                moves: window(moves, start + first),
            };
            let mut courses = followers.courses(anchor);
            if ENCODE {
                for at in 0..length {
                    let known = block(at / BLOCK * BLOCK)
                        .known(at % BLOCK, [residuals[0][start + at], residuals[1][start + at]]);
                    follow::<ENCODE>(
                        followers,
                        known,
                        &mut courses,
                        [&mut b[at], &mut c[at]],
                        &mut residuals,
                        start + at,
                    );
                }
            } else {
                let [major_steps, minor_steps] = &mut steps;
                for (first, out) in (0..length).step_by(BLOCK).zip(major_steps.iter_mut().zip(minor_steps)) {
                    let (major, minor) =
                        (window(residuals[0], start + first), window(residuals[1], start + first));
                    [*out.0, *out.1] = block_steps(followers, &block(first), major, minor);
                }
                let (major_steps, minor_steps) = (steps[0].as_flattened(), steps[1].as_flattened());
                for at in 0..length {
                    b[at] = courses.advance(0, major_steps[at], 0);
                    c[at] = courses.advance(1, minor_steps[at], b[at]);
                }
            }
            if run.jump {
                heads[run.model] = Some(([xyz[0][run.start], xyz[1][run.start], xyz[2][run.start]], head));
            }
            last = [xyz[0][end - 1], xyz[1][end - 1], xyz[2][end - 1]];
        }
    }
}

/// Sets a residual from its value, or a value from its residual, and returns the value.
#[inline(always)]
fn code<const ENCODE: bool>(expected: i32, value: &mut i32, residual: &mut u32) -> i32 {
    if ENCODE {
        *residual = zigzag(value.wrapping_sub(expected));
    } else {
        *value = expected.wrapping_add(unzigzag(*residual));
    }
    *value
}

/// Codes the followers of one point.
#[inline(always)]
fn follow<const ENCODE: bool>(
    followers: &Followers,
    known: Known,
    courses: &mut Courses,
    values: [&mut i32; 2],
    residuals: &mut [&mut [u32]; 2],
    point: usize,
) {
    let mut major = 0;
    for role in 0..2 {
        let expected = courses.clone().advance(role, followers.step(role, known, 0), major);
        let value = code::<ENCODE>(expected, values[role], &mut residuals[role][point + 1]);
        major = courses.advance(role, followers.step(role, known, value.wrapping_sub(expected)), major);
    }
}

/// The true steps of a block's followers, from their residuals and the one before each.
#[inline(always)]
fn block_steps(
    followers: &Followers,
    block: &Block,
    major: &[u32; BLOCK + 1],
    minor: &[u32; BLOCK + 1],
) -> [[i64; BLOCK]; 2] {
    let mut steps = [[0; BLOCK]; 2];
    for at in 0..BLOCK {
        let known = block.known(at, [major[at], minor[at]]);
        steps[0][at] = followers.step(0, known, unzigzag(major[at + 1]));
        steps[1][at] = followers.step(1, known, unzigzag(minor[at + 1]));
    }
    steps
}
