//! Fits a predictor to a tile, and writes it with the residuals that it leaves.

use super::fan::Fans;
use super::fit;
use super::model::ModelFrame;
use super::motion::{self, BLOCK, JUMP, LEAD_CONTEXTS, Motion};
use super::runs::{self, LineEnds, ScanRun};
use super::settings::{self, ErrorFeedback, Settings};
use super::walk::Walk;
use crate::codec::coordinates::TileToEncode;
use crate::codec::dependencies::Dependencies;
use crate::codec::entropy::{Contexts, Effort, StreamWriter};
use crate::codec::math::zigzag;
use crate::codec::return_context::{ContextBasis, ReturnContexts};
use crate::simd::Isa;

pub(super) fn encode(tile: &TileToEncode) -> Vec<u8> {
    let (xyz, columns, roles) = (tile.points.xyz(), tile.points.columns(), tile.roles);
    let basis = ContextBasis::of_classes(roles.class.map(|class| columns[class].as_bytes()));
    let return_contexts = ReturnContexts::of(basis, roles, columns);
    let return_contexts = return_contexts.values();
    let times = roles.time.filter(|_| tile.timed).and_then(|time| columns[time].values());
    let beams = tile.beams.and_then(|beams| columns[beams].values::<u8>());
    let rate = times.and_then(|times| motion::clock_rate(times, return_contexts, beams.is_some()));
    let beams = beams.filter(|_| rate.is_some());
    let references = [roles.time.filter(|_| rate.is_some()), tile.beams.filter(|_| beams.is_some())];
    let mut writer = Dependencies { basis, references }.writer(Effort::Thorough);
    rate.iter().for_each(|rate| writer.bytes(&rate.to_le_bytes()));

    // The predictor reads whole blocks.
    let mut padded = xyz.map(|axis| [axis, &[0; BLOCK]].concat());
    if let Some((times, beams)) = times.zip(beams) {
        let (fans, [x, y, _]) = (Fans::fit(xyz, times, beams), &mut padded);
        fans.apply(-1, beams, [x, y]);
        fans.write(&mut writer);
    }
    let scan_direction = roles.scan_direction.map(|column| columns[column].as_bytes());
    encode_points(&mut padded, return_contexts, times, rate, scan_direction, &mut writer);
    writer.finish()
}

fn encode_points(
    padded: &mut [Vec<i32>; 3],
    return_contexts: &[u8],
    times: Option<&[f64]>,
    rate: Option<f32>,
    scan_direction: Option<&[u8]>,
    writer: &mut StreamWriter,
) {
    let count = return_contexts.len();
    let xyz = padded.each_ref().map(|axis| &axis[..count]);
    let (mut motion, mut gaps) = (Motion::default(), Vec::new());
    motion.set(return_contexts, times.zip(rate));
    motion.find_gaps(&mut gaps);
    let ends = if rate.is_some() {
        LineEnds::Gaps(&motion.transitions)
    } else {
        times.map_or(LineEnds::Steps, LineEnds::Waits)
    };
    let mut runs = runs::cut(xyz, ends, scan_direction);
    runs.iter().filter(|run| run.jump).for_each(|run| motion.transitions[run.start] = JUMP);

    let frame = ModelFrame::around(xyz);
    let models = fit::fit_models(xyz, return_contexts, &motion, frame, rate.is_some(), &mut runs);
    let second_track = Isa::best().run(
        #[inline(always)]
        || settings::choose_second_track(xyz, return_contexts, &runs, &models),
    );
    motion.set_traits(return_contexts, second_track);
    motion.add_up_times();
    // The feedback and the line steps are chosen from the residuals without any.
    let mut settings = Settings {
        frame,
        second_track,
        line_steps: vec![[0; 2]; models.len()],
        models,
        ..Settings::default()
    };
    let [_, major, minor] = residuals(padded, &settings, &runs, &motion);
    settings.feedback =
        [&major, &minor].map(|residuals| ErrorFeedback::choose(residuals, &motion.transitions));
    settings.line_steps = settings::choose_line_steps([&major, &minor], &runs, settings.models.len());

    settings.write(writer);
    runs::write(&runs, &gaps, writer);
    let [lead, major, minor] = residuals(padded, &settings, &runs, &motion)
        .map(|residuals| residuals.into_iter().map(zigzag).collect::<Vec<_>>());
    writer.values(&lead, Some(Contexts { of_values: &motion.traits[..count], count: LEAD_CONTEXTS }));
    let mut sizes = Vec::new();
    for (before, own) in [(&lead, &major), (&major, &minor)] {
        writer.values(own, Some(motion.follower_contexts(rate.is_some(), before, &mut sizes)));
    }
}

/// The residuals of the lead, major and minor axes.
fn residuals(
    padded: &mut [Vec<i32>; 3],
    settings: &Settings,
    runs: &[ScanRun],
    motion: &Motion,
) -> [Vec<i32>; 3] {
    let mut residuals = [(); 3].map(|()| vec![0; motion.times.len()]);
    Isa::best().with_lanes(Walk::<true> {
        settings,
        runs,
        motion,
        xyz: padded.each_mut().map(Vec::as_mut_slice),
        residuals: residuals.each_mut().map(Vec::as_mut_slice),
        rates: &mut Vec::new(),
    });
    residuals.iter_mut().for_each(|residuals| residuals.truncate(motion.transitions.len()));
    residuals
}
