//! Fits a predictor to a tile, and writes it with the residuals that it leaves.

use super::follow::ErrorFeedback;
use super::lead::LeadRule;
use super::model::{self, ModelFrame};
use super::motion::{MAX_SIZE_CLASS, Motion};
use super::predictor::{SweepPredictor, lead_without_drift};
use super::{clock, fit, runs};
use crate::codec::coordinates::TileToEncode;
use crate::codec::dependencies::Dependencies;
use crate::codec::entropy::{Effort, StreamHints, StreamWriter};
use crate::codec::math::{bit_length, percentile};
use crate::codec::return_context::{ContextBasis, ReturnContexts};

/// The size classes of residuals end at this percentile, so that outliers do not stretch them.
const LARGE_RESIDUAL_PERCENTILE: usize = 98;

pub(super) fn encode(tile: &TileToEncode) -> Vec<u8> {
    let (xyz, columns, roles) = (tile.points.xyz(), tile.points.columns(), tile.roles);
    let basis = ContextBasis::of_classes(roles.class.map(|class| columns[class].as_bytes()));
    let return_contexts = ReturnContexts::of(basis, roles, columns);
    let return_contexts = return_contexts.values();
    let times = roles.time.filter(|_| tile.timed).and_then(|time| columns[time].values());
    let period = times.map_or(0, |times| clock::pulse_period(times, return_contexts));
    let has_clock = period > 0;

    let mut runs = runs::cut(xyz, times, roles.scan_direction.map(|column| columns[column].as_bytes()));
    let mut motion = Motion::default();
    motion.set(return_contexts, times.filter(|_| has_clock).zip(Some(period)), &runs);
    let frame = ModelFrame::around(xyz);
    let models = fit::fit_models(xyz, return_contexts, &motion, frame, has_clock, &mut runs);
    let mut predictor = SweepPredictor {
        frame,
        rule: LeadRule::choose(&lead_without_drift(xyz, &motion, &runs, &models), return_contexts),
        feedback: [ErrorFeedback::default(); 2],
        runs: &runs,
        models: &models,
        return_contexts,
        motion: &motion,
    };
    let residuals = residuals_with_feedback(&mut predictor, xyz);

    let references = [roles.time.filter(|_| has_clock), None];
    let mut writer = Dependencies { basis, references }.writer(Effort::Thorough);
    writer.varint(period);
    write_predictor(&predictor, &mut writer);
    write_residuals(&predictor, &residuals, &mut writer);
    writer.finish()
}

/// Chooses the error feedback from the residuals without any, and returns those with it.
fn residuals_with_feedback(predictor: &mut SweepPredictor, xyz: [&[i32]; 3]) -> [Vec<u32>; 3] {
    let plain = predictor.residuals(xyz);
    predictor.feedback =
        [1, 2].map(|follower| ErrorFeedback::choose(&plain[follower], &predictor.motion.transitions));
    if predictor.feedback.iter().any(|feedback| feedback.share != 0) {
        predictor.residuals(xyz)
    } else {
        plain
    }
}

fn write_predictor(predictor: &SweepPredictor, writer: &mut StreamWriter) {
    predictor.frame.write(writer);
    predictor.rule.write(writer);
    predictor.feedback.iter().for_each(|feedback| feedback.write(writer));
    model::write(predictor.models, writer);
    runs::write(predictor.runs, writer);
}

/// Writes the lead's residuals, and then each follower's under the size of the one before it.
fn write_residuals(predictor: &SweepPredictor, residuals: &[Vec<u32>; 3], writer: &mut StreamWriter) {
    let mut contexts = vec![0; residuals[0].len()];
    predictor.motion.lead_contexts(predictor.return_contexts, &mut contexts);
    writer.values(&residuals[0], StreamHints { contexts: Some(&contexts), signed: true });
    for (before, own) in residuals.iter().zip(&residuals[1..]) {
        let large = percentile(before.iter().copied(), LARGE_RESIDUAL_PERCENTILE);
        let floor = bit_length(large).saturating_sub(MAX_SIZE_CLASS);
        writer.varint(floor.into());
        predictor.motion.follower_contexts(before, floor, &mut contexts);
        writer.values(own, StreamHints { contexts: Some(&contexts), signed: true });
    }
}
