//! Goes through a tile run by run, turning residuals into coordinates.

use super::follow::{ErrorFeedback, Followers, MAJOR, MINOR, StepInputs};
use super::lead::{LeadHistory, LeadRule};
use super::motion::Motion;
use super::run_coder::{BLOCK, PaddedMotion, RunCoder};
use super::runs::{MAX_RUN, ScanRun};
use crate::codec::beam::model::{MAX_MODELS, ModelFrame, ScanModel};
use crate::codec::math::unzigzag;
use crate::simd::Isa;

/// All that the prediction of a tile's coordinates needs.
pub(super) struct SweepPredictor<'a> {
    pub frame: ModelFrame,
    pub rule: LeadRule,
    pub feedback: [ErrorFeedback; 2],
    pub runs: &'a [ScanRun],
    pub models: &'a [ScanModel],
    pub return_contexts: &'a [u8],
    pub motion: &'a Motion,
}

/// Where a model's last scan line began. Its next line is likely to begin close by.
#[derive(Clone, Copy)]
struct LineStart {
    xyz: [i32; 3],
    history: LeadHistory,
}

impl SweepPredictor<'_> {
    pub fn decode(
        &self,
        xyz: [&mut [i32]; 3],
        [lead, major, minor]: [&mut Vec<u32>; 3],
        padded: &mut PaddedMotion,
    ) {
        let count = self.return_contexts.len();
        padded.set(self.motion, &self.rule, self.return_contexts);
        // The last block of a run reads past its end, and a follower looks back at the residual
        // of the point before, which is zero for the first point.
        lead.resize(count + BLOCK, 0);
        for residuals in [&mut *major, &mut *minor] {
            residuals.insert(0, 0);
            residuals.resize(1 + count + BLOCK, 0);
        }
        Isa::best().run(
            #[inline(always)]
            || self.decode_runs(xyz, lead, [major, minor], padded),
        );
    }

    #[inline(always)]
    fn decode_runs(
        &self,
        mut xyz: [&mut [i32]; 3],
        lead_residuals: &[u32],
        residuals: [&mut [u32]; 2],
        padded: &PaddedMotion,
    ) {
        let centre = self.frame.centre;
        let mut followers: Vec<Followers> =
            self.models.iter().map(|model| Followers::new(model, self.frame, self.feedback)).collect();
        let mut line_starts: [Option<LineStart>; MAX_MODELS] = [None; MAX_MODELS];
        let (mut last, mut lead_axis, mut history) = (centre, usize::MAX, LeadHistory::new(0));
        let mut lead_path = [0; MAX_RUN + 1];
        let mut steps = [[[0; BLOCK]; MAX_RUN / BLOCK]; 2];
        for run in self.runs {
            let (ScanModel { axes, drift, .. }, followers) =
                (&self.models[run.model], &mut followers[run.model]);
            let line_start = line_starts[run.model].as_ref().filter(|_| run.jump);
            resume(line_start, axes[0], lead_axis, &mut last, &mut history);
            lead_axis = axes[0];
            let Ok([lead, major, minor]) = xyz.get_disjoint_mut(*axes) else { return };

            let mut anchor = [last[axes[0]], last[axes[1]], last[axes[2]]];
            if run.jump {
                let at = run.start;
                let jump = Jump { point: at, from: anchor, expected_lead: history.get(padded.slots[at]) };
                anchor = jump.decode(followers, [lead, major, minor], lead_residuals, &residuals);
                history.update(self.return_contexts[at], anchor[0]);
            }
            followers.anchor([0, 1, 2].map(|role| anchor[role].wrapping_sub(centre[axes[role]])));

            let (start, end) = (run.start + usize::from(run.jump), run.end);
            let coder =
                RunCoder { start, end, anchor, drift: *drift, return_contexts: self.return_contexts, padded };
            let early_history = coder.decode_lead(&mut history, lead, lead_residuals, &mut lead_path);
            coder.decode_followers(followers, &lead_path, &residuals, &mut steps, [major, minor]);

            let point = |at: usize| [xyz[0][at], xyz[1][at], xyz[2][at]];
            if run.jump {
                line_starts[run.model] = Some(LineStart { xyz: point(run.start), history: early_history });
            }
            last = point(end - 1);
        }
    }
}

/// Sets the point and the history that a run goes on from: those of its model's last line start if
/// it has one. Otherwise they stay, except that a history of another axis is of no use.
#[inline(always)]
fn resume(
    line_start: Option<&LineStart>,
    lead_axis: usize,
    last_lead_axis: usize,
    last: &mut [i32; 3],
    history: &mut LeadHistory,
) {
    if let Some(line_start) = line_start {
        (*last, *history) = (line_start.xyz, line_start.history);
        history.set_last_point(last[lead_axis]);
    } else if lead_axis != last_lead_axis {
        *history = LeadHistory::new(last[lead_axis]);
    }
}

/// The first point of a jump. It can land anywhere, so it is coded by itself and anchors the rest.
struct Jump {
    point: usize,
    /// The lead, major and minor of the point that it is predicted from.
    from: [i32; 3],
    expected_lead: i32,
}

impl Jump {
    /// Decodes the point as a move along the beam, and returns its lead, major and minor.
    #[inline(always)]
    fn decode(
        self,
        followers: &Followers,
        [lead, major, minor]: [&mut [i32]; 3],
        lead_residuals: &[u32],
        residuals: &[&mut [u32]; 2],
    ) -> [i32; 3] {
        let Self { point, from, expected_lead } = self;
        lead[point] = expected_lead.wrapping_add(unzigzag(lead_residuals[point]));
        let inputs = StepInputs { lead_step: lead[point].wrapping_sub(from[0]), ..StepInputs::default() };
        let step =
            |follower: usize| followers.step(follower, inputs, unzigzag(residuals[follower][point + 1]));
        let mut estimates = followers.estimates_at(from);
        major[point] = estimates.advance(MAJOR, step(MAJOR), 0);
        minor[point] = estimates.advance(MINOR, step(MINOR), major[point]);
        [lead[point], major[point], minor[point]]
    }
}
