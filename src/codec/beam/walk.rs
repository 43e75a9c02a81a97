//! Goes through a tile run by run, and says where each run goes on from.
//!
//! Both directions share this code, so that the decoder cannot come to predict otherwise than the
//! encoder. They differ only in how a value is found from what was expected of it.

use super::model::MAX_MODELS;
use super::motion::{Motion, TRACK_BIT};
use super::rates::Rates;
use super::residuals::{Anchored, code_blocks};
use super::runs::ScanRun;
use super::settings::Settings;
use crate::simd::{LaneWork, Lanes};

/// Turns coordinates into residuals if `ENCODE`, or else residuals into coordinates.
pub(super) struct Walk<'a, const ENCODE: bool> {
    pub settings: &'a Settings,
    pub runs: &'a [ScanRun],
    pub motion: &'a Motion,
    /// These lists, like the others, have a block to spare after the last point.
    pub xyz: [&'a mut [i32]; 3],
    /// Those of the lead, the major and the minor.
    pub residuals: [&'a mut [i32]; 3],
    pub rates: &'a mut Vec<Rates>,
}

/// A point, and the last value on each of the lead's tracks.
#[derive(Clone, Copy)]
struct Position {
    xyz: [i32; 3],
    tracks: [i32; 2],
}

impl<const ENCODE: bool> LaneWork for Walk<'_, ENCODE> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(mut self) {
        let Settings { frame, feedback, models, line_steps, .. } = self.settings;
        self.rates.clear();
        self.rates.extend(models.iter().map(|model| Rates::new(model, *frame)));
        // Where each model's last scan line began. Its next line is likely to begin close by.
        let mut line_starts: [Option<Position>; MAX_MODELS] = [None; MAX_MODELS];
        let (mut last, mut lead_axis) = (Position { xyz: frame.centre, tracks: [0; 2] }, usize::MAX);
        for run in self.runs {
            let (axes, rates) = (models[run.model].axes, &mut self.rates[run.model]);
            let mut line_step = [0; 2];
            if let Some(line_start) = line_starts[run.model].filter(|_| run.jump) {
                (last, line_step) = (line_start, line_steps[run.model]);
            } else if axes[0] != lead_axis {
                last.tracks = [last.xyz[axes[0]]; 2];
            }
            lead_axis = axes[0];
            let Ok(mut values) =
                self.xyz.get_disjoint_mut(axes).map(|[a, b, c]| [&mut **a, &mut **b, &mut **c])
            else {
                return;
            };

            let mut anchor = [last.xyz[axes[0]], last.xyz[axes[1]], last.xyz[axes[2]]];
            if run.jump {
                let track = usize::from(self.motion.traits[run.start] >> TRACK_BIT);
                let jump =
                    Jump { point: run.start, from: anchor, expected_lead: last.tracks[track], line_step };
                anchor = jump.code::<V, ENCODE>(rates, &mut values, &mut self.residuals);
                last.tracks[track] = anchor[0];
            }
            let from_centre = |role: usize| anchor[role].wrapping_sub(frame.centre[axes[role]]);
            rates.anchor([from_centre(0), from_centre(1), from_centre(2)]);
            let points = run.start + usize::from(run.jump)..run.end;
            let anchored = Anchored { points, anchor, rates, feedback, motion: self.motion };
            let early_tracks =
                code_blocks::<V, ENCODE>(anchored, &mut last.tracks, values, &mut self.residuals);

            let point = |at: usize| [self.xyz[0][at], self.xyz[1][at], self.xyz[2][at]];
            if run.jump {
                line_starts[run.model] = Some(Position { xyz: point(run.start), tracks: early_tracks });
            }
            last.xyz = point(run.end - 1);
        }
    }
}

/// The first point of a jump. It can land anywhere, so it is coded by itself and anchors the rest.
struct Jump {
    point: usize,
    /// The lead, major and minor of the point that it is predicted from.
    from: [i32; 3],
    expected_lead: i32,
    line_step: [i32; 2],
}

impl Jump {
    /// Codes the point as a move to the next line and along the beam. Returns its lead, major and minor.
    #[inline(always)]
    fn code<V: Lanes, const ENCODE: bool>(
        self,
        rates: &Rates,
        values: &mut [&mut [i32]; 3],
        residuals: &mut [&mut [i32]; 3],
    ) -> [i32; 3] {
        let Self { point, from, expected_lead, line_step } = self;
        let mut code = |role: usize, expected: i32| {
            if ENCODE {
                residuals[role][point] = values[role][point].wrapping_sub(expected);
            } else {
                values[role][point] = expected.wrapping_add(residuals[role][point]);
            }
            values[role][point]
        };
        let moved = |role: usize, step: f32| {
            from[role]
                .wrapping_add(line_step[role - 1])
                .wrapping_add(V::splat(step).float_to_int().to_bits()[0] as i32)
        };
        let lead = code(0, expected_lead);
        let lead_step = lead.wrapping_sub(from[0]) as f32;
        let major = code(1, moved(1, rates.slope(0) * lead_step));
        let minor =
            code(2, moved(2, rates.slope(1) * lead_step + rates.tilt * major.wrapping_sub(from[1]) as f32));
        [lead, major, minor]
    }
}
