//! What a tile's predictor holds besides its runs, and how the writer chooses it.

use super::model::{self, ModelFrame, ScanModel};
use super::motion::{JUMP, SAME_PULSE, is_on_second_track};
use super::runs::ScanRun;
use crate::codec::entropy::{StreamReader, StreamWriter};
use crate::codec::math::{fixed_log2, percentile, unzigzag, zigzag};
use crate::error::Result;

/// Shares are in sixteenths, so a zigzag-coded share from -1 to 1 is at most this.
const MAX_CODED_SHARE: usize = 32;
pub(super) const WHOLE_SHARE: f32 = 16.0;
/// A residual counts as noise up to three times this percentile of all, and a little more.
const NOISE_PERCENTILE: usize = 70;
/// The sets of return contexts that are tried for the second track: none, last returns, first
/// returns, only returns, and each of the three most frequent classes.
const SECOND_TRACKS: [u16; 7] = [0, 0xaaaa, 0xcccc, 0x8888, 0x000f, 0x00f0, 0x0f00];

/// Part of a small residual is noise in the point, and no change in the scanner's path. That part
/// is taken back at the next pulse.
#[derive(Clone, Copy, Default)]
pub(super) struct ErrorFeedback {
    /// The part to take back, in sixteenths.
    pub share: i32,
    /// Residuals of this size or more are not noise.
    pub limit: u32,
}

impl ErrorFeedback {
    /// Chooses from the autocorrelation of residuals that were made without feedback.
    pub fn choose(residuals: &[i32], transitions: &[u8]) -> Self {
        let limit = percentile(residuals.iter().map(|residual| residual.unsigned_abs()), NOISE_PERCENTILE)
            .saturating_mul(3)
            .saturating_add(3);
        let (mut covariance, mut variance, mut last) = (0.0, 1.0, 0.0);
        for (&residual, &transition) in residuals.iter().zip(transitions) {
            let is_noise = residual.unsigned_abs() < limit && transition != JUMP;
            let residual = if is_noise { f64::from(residual) } else { 0.0 };
            let before = if transition == SAME_PULSE { 0.0 } else { last };
            covariance += residual * before;
            variance += before * before;
            last = residual;
        }
        // For noise on a steady path, a correlation of -r goes with a share of about r + 2r³.
        let r = (-covariance / variance).clamp(-0.5, 0.5);
        Self { share: (f64::from(WHOLE_SHARE) * (r + 2.0 * r * r * r)).round() as i32, limit }
    }
}

#[derive(Default)]
pub(super) struct Settings {
    pub frame: ModelFrame,
    /// The lead has two tracks, such as the ground and the trees, and a point is predicted by the last
    /// one on its own. This has a bit for each return context, modulo 16, that is on the second.
    pub second_track: u16,
    /// For the major and the minor axis.
    pub feedback: [ErrorFeedback; 2],
    pub models: Vec<ScanModel>,
    /// For each model, how far its scan lines begin from one another on those two axes.
    pub line_steps: Vec<[i32; 2]>,
}

impl Settings {
    pub fn write(&self, writer: &mut StreamWriter) {
        self.frame.write(writer);
        writer.varint(self.second_track.into());
        for feedback in self.feedback {
            writer.signed_varint(feedback.share);
            writer.varint(feedback.limit.into());
        }
        model::write(&self.models, writer);
        writer.values(
            &self.line_steps.as_flattened().iter().map(|&step| zigzag(step)).collect::<Vec<_>>(),
            None,
        );
    }

    pub fn read(&mut self, reader: &mut StreamReader, spare: &mut Vec<u32>) -> Result<()> {
        (self.frame, self.second_track) = (ModelFrame::read(reader)?, reader.varint()? as u16);
        for feedback in &mut self.feedback {
            *feedback = ErrorFeedback {
                share: unzigzag(reader.count(MAX_CODED_SHARE)? as u32),
                limit: reader.varint()? as u32,
            };
        }
        model::read(reader, spare, &mut self.models)?;
        reader.values(2 * self.models.len(), None, spare)?;
        self.line_steps.clear();
        self.line_steps.extend(spare.as_chunks::<2>().0.iter().map(|steps| steps.map(unzigzag)));
        Ok(())
    }
}

/// The second track under which the lead's steps within runs are smallest.
#[inline(always)]
pub(super) fn choose_second_track(
    xyz: [&[i32]; 3],
    return_contexts: &[u8],
    runs: &[ScanRun],
    models: &[ScanModel],
) -> u16 {
    // The trials lie side by side in the lanes of a register.
    const TRIALS: usize = 8;
    let on_second: [[i32; TRIALS]; 16] = std::array::from_fn(|context| {
        std::array::from_fn(|trial| {
            -i32::from(is_on_second_track(SECOND_TRACKS[trial % SECOND_TRACKS.len()], context as u8))
        })
    });
    let (mut first, mut second, mut costs) = ([0_i32; TRIALS], [0_i32; TRIALS], [0_u32; TRIALS]);
    for run in runs {
        let points = run.start..run.end;
        for (&lead, &context) in
            xyz[models[run.model].axes[0]][points.clone()].iter().zip(&return_contexts[points])
        {
            let on_second = on_second[usize::from(context) % on_second.len()];
            for trial in 0..TRIALS {
                let before = first[trial] ^ ((first[trial] ^ second[trial]) & on_second[trial]);
                // Eighths of the estimate keep the sum over the largest tile within 32 bits.
                costs[trial] += fixed_log2(zigzag(lead.wrapping_sub(before)) | 1) / 8;
                first[trial] = lead ^ ((lead ^ first[trial]) & on_second[trial]);
                second[trial] ^= (lead ^ second[trial]) & on_second[trial];
            }
        }
    }
    SECOND_TRACKS[(0..SECOND_TRACKS.len()).min_by_key(|&trial| costs[trial]).unwrap_or(0)]
}

/// The usual residual of a follower at the jumps of each model, from residuals made without line steps.
pub(super) fn choose_line_steps(residuals: [&[i32]; 2], runs: &[ScanRun], models: usize) -> Vec<[i32; 2]> {
    let usual = |model: usize, residuals: &[i32]| {
        let jumps = runs.iter().filter(|run| run.jump && run.model == model).skip(1);
        percentile(jumps.map(|run| residuals[run.start]).collect::<Vec<_>>().into_iter(), 50)
    };
    (0..models).map(|model| residuals.map(|residuals| usual(model, residuals))).collect()
}
