//! Lossy builds: moves coordinates to a coarser grid.
//!
//! Doing this before tiling makes the loss the same under every codec, and keeps queries exact on
//! what the archive holds.

use super::options::BuildOptions;
use crate::error::Result;
use crate::merge::tidy;
use crate::model::{Batch, Extent, Grid, Schema, Value};
use crate::support::parallel;

/// Keeps an error of exactly so many steps from being rounded down to one step fewer.
const ROUNDING_SLACK: f64 = 1e-9;
/// With this many steps to either side, one new step spans about the whole 32-bit grid.
const MAX_STEPS: f64 = 2e9;
/// A thread moves this many coordinates at a time.
const STRIPE_POINTS: usize = 1 << 18;

#[derive(Clone, Copy)]
pub(crate) struct Requantise {
    from: Grid,
    pub to: Grid,
    /// The greatest stored coordinate, if the new grid is given by its number of bits.
    top: Option<f64>,
    /// The remainder columns of the axes that change. They mean nothing on the new grid, so they are cleared.
    remainders: [Option<usize>; 3],
}

impl Requantise {
    /// From the grid of a schema of whole points to another.
    pub fn between(schema: &Schema, to: Grid, grid_bits: Option<u8>) -> Self {
        let from = schema.grid().unwrap_or(to);
        let changes =
            |axis: usize| (from.scale[axis], from.offset[axis]) != (to.scale[axis], to.offset[axis]);
        let remainders =
            [0, 1, 2].map(|axis| schema.remainder_of(&schema.fields()[axis].name).filter(|_| changes(axis)));
        Self { from, to, top: grid_bits.map(|bits| ((1_u64 << bits.min(31)) - 1) as f64), remainders }
    }

    /// What the options ask for, if that changes anything, and how far it moves a point at most.
    pub(super) fn asked_for(
        options: &BuildOptions,
        schema: &Schema,
        extent: Extent,
    ) -> Option<(Self, [f64; 3])> {
        let from = schema.grid()?;
        let mut to = from;
        // Losing a remainder moves a point by up to this many old steps more.
        let lost =
            [0, 1, 2].map(|axis| schema.remainder_of(&schema.fields()[axis].name).map_or(0.0, |_| 0.5));
        let errors = if let Some(bits) = options.grid_bits {
            let length =
                |axis: usize| (f64::from(extent[axis][1]) - f64::from(extent[axis][0])) * from.scale[axis];
            let step = Some(length(0).max(length(1)).max(length(2)) / (1_u64 << bits) as f64)
                .filter(|step| *step > 0.0)?;
            to.scale = [step; 3];
            to.offset = [0, 1, 2]
                .map(|axis| f64::from(extent[axis][0]) * from.scale[axis] + from.offset[axis] + step / 2.0);
            [0, 1, 2].map(|axis| step / 2.0 + lost[axis] * from.scale[axis])
        } else {
            // An odd number of old steps makes one new one, so points stay on their old grid.
            let (allowed, mut errors) = (options.max_error?, [0.0; 3]);
            for axis in 0..3 {
                let steps =
                    (allowed[axis] / from.scale[axis] - lost[axis] + ROUNDING_SLACK).floor().min(MAX_STEPS);
                if steps >= 1.0 {
                    to.scale[axis] = tidy(from.scale[axis] * (2.0 * steps + 1.0));
                    errors[axis] = tidy((steps + lost[axis]) * from.scale[axis]);
                }
            }
            errors
        };
        (errors != [0.0; 3]).then(|| (Self::between(schema, to, options.grid_bits), errors))
    }

    pub(super) fn coordinate(&self, axis: usize, stored: i32) -> i32 {
        let from_origin =
            f64::from(stored) * self.from.scale[axis] + (self.from.offset[axis] - self.to.offset[axis]);
        let nearest = (from_origin / self.to.scale[axis] + 0.5).floor();
        self.top.map_or(nearest, |top| nearest.clamp(0.0, top)) as i32
    }

    /// Changes the coordinates of a batch, which may have only those, but not its schema.
    pub fn apply(&self, batch: &mut Batch) {
        self.stripes(batch).into_iter().for_each(|stripe| self.move_stripe(stripe));
    }

    /// The same on several threads.
    pub(super) fn apply_on(&self, threads: usize, batch: &mut Batch) -> Result<()> {
        parallel::map(threads, self.stripes(batch), |stripe| {
            self.move_stripe(stripe);
            Ok(())
        })?;
        Ok(())
    }

    /// Clears the remainders, and cuts the coordinates into stripes, each with its axis.
    fn stripes<'a>(&self, batch: &'a mut Batch) -> Vec<(usize, &'a mut [i32])> {
        for remainder in self.remainders.into_iter().flatten() {
            batch
                .columns_mut()
                .get_mut(remainder)
                .into_iter()
                .for_each(|column| column.as_bytes_mut().fill(0));
        }
        let axes = batch.columns_mut().iter_mut().take(3).filter_map(i32::vec_mut).enumerate();
        axes.flat_map(|(axis, values)| values.chunks_mut(STRIPE_POINTS).map(move |stripe| (axis, stripe)))
            .collect()
    }

    fn move_stripe(&self, (axis, values): (usize, &mut [i32])) {
        values.iter_mut().for_each(|value| *value = self.coordinate(axis, *value));
    }
}
