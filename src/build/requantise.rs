//! Lossy builds: moves coordinates to a coarser grid.
//!
//! Doing this before tiling makes the loss the same under every codec, and keeps queries exact on
//! what the archive holds.

use super::options::BuildOptions;
use crate::model::{Batch, Column, Grid};

#[derive(Clone, Copy)]
pub(crate) struct Requantise {
    from: Grid,
    pub to: Grid,
    /// The greatest stored coordinate of a grid of so many bits.
    top: Option<f64>,
}

impl Requantise {
    pub fn between(from: Grid, to: Grid, grid_bits: Option<u8>) -> Self {
        Self { from, to, top: grid_bits.map(|bits| ((1_u64 << bits.min(31)) - 1) as f64) }
    }

    /// What the options ask for, if that changes anything, and how far it moves a point at most.
    pub(super) fn asked_for(
        options: &BuildOptions,
        from: Grid,
        extent: [[i32; 2]; 3],
    ) -> Option<(Self, [f64; 3])> {
        let mut to = from;
        let errors = if let Some(bits) = options.grid_bits {
            let length =
                |axis: usize| (f64::from(extent[axis][1]) - f64::from(extent[axis][0])) * from.scale[axis];
            let step = length(0).max(length(1)).max(length(2)) / (1_u64 << bits) as f64;
            to.scale = [step; 3];
            to.offset = [0, 1, 2]
                .map(|axis| f64::from(extent[axis][0]) * from.scale[axis] + from.offset[axis] + step / 2.0);
            [step / 2.0; 3]
        } else {
            // An odd number of old steps makes one new one, so points stay on their old grid.
            let allowed = options.max_error?;
            let steps = [0, 1, 2].map(|axis| (allowed[axis] / from.scale[axis] + 1e-9).floor().min(2e9));
            to.scale = [0, 1, 2].map(|axis| {
                if steps[axis] == 0.0 {
                    from.scale[axis]
                } else {
                    short(from.scale[axis] * (2.0 * steps[axis] + 1.0))
                }
            });
            [0, 1, 2].map(|axis| short(steps[axis] * from.scale[axis]))
        };
        errors.iter().any(|&error| error > 0.0).then(|| (Self::between(from, to, options.grid_bits), errors))
    }

    pub(super) fn coordinate(&self, axis: usize, stored: i32) -> i32 {
        let from_origin =
            f64::from(stored) * self.from.scale[axis] + (self.from.offset[axis] - self.to.offset[axis]);
        let nearest = (from_origin / self.to.scale[axis] + 0.5).floor();
        self.top.map_or(nearest, |top| nearest.clamp(0.0, top)) as i32
    }

    /// Changes the coordinates of a batch, but not its schema.
    pub fn apply(&self, batch: &mut Batch) {
        for (axis, column) in batch.columns_mut().iter_mut().enumerate().take(3) {
            if let Column::I32(values) = column {
                values.iter_mut().for_each(|value| *value = self.coordinate(axis, *value));
            }
        }
    }
}

/// A product of short decimals, without the noise in its last digits.
fn short(value: f64) -> f64 {
    let rounded: f64 = format!("{value:.12e}").parse().unwrap_or(value);
    if (rounded - value).abs() <= 2.0 * f64::EPSILON * value { rounded } else { value }
}
