//! Keeps the first point that a scan finds in each cube of a lattice.

use rustc_hash::FxHashSet;

use super::scan::Scan;
use crate::archive::Bounds;
use crate::error::Result;
use crate::model::{Batch, Field, Schema};
use crate::simd::Isa;

/// Cubes that no later tile can reach are forgotten once there are this many.
const FORGET_AT: usize = 1 << 20;

/// How many times as high as wide a cube is. Steps a thousand times longer in z than in x mean
/// metres over degrees, and then a cube has equally many steps along each.
pub(crate) fn cube_height(schema: &Schema) -> f64 {
    let ratio = schema.fields()[2].scale / schema.fields()[0].scale;
    if ratio >= 1000.0 { ratio } else { 1.0 }
}

pub(super) struct Thinned {
    pub scan: Scan,
    /// The field and the cube's side for each axis, and where the scan's batches have it.
    axes: [(Field, f64, usize); 3],
    seen: FxHashSet<[i64; 3]>,
    forget_at: usize,
    found: Batch,
    cubes: [Vec<i64>; 3],
    rows: Vec<u32>,
}

impl Thinned {
    /// `columns` are those of the scan, and include the coordinates.
    pub fn new(mut scan: Scan, columns: &[usize], resolution: f64) -> Self {
        scan.walk.resolution = Some(resolution);
        scan.stats.resolution = Some(resolution);
        let schema = scan.walk.request.archive.schema();
        let sides = [resolution, resolution, resolution * cube_height(schema)];
        let place = |axis: usize| columns.iter().position(|&column| column == axis).unwrap_or(0);
        // A cube far smaller than a step parts the points no better, and its number could overflow.
        let axes = [0, 1, 2].map(|axis| {
            (schema.fields()[axis].clone(), sides[axis].max(schema.fields()[axis].scale / 4.0), place(axis))
        });
        let (seen, cubes, rows) = Default::default();
        Self { found: scan.empty_batch(), scan, axes, seen, forget_at: FORGET_AT, cubes, rows }
    }

    /// Appends the next points, which may be none. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> Result<bool> {
        if self.seen.len() >= self.forget_at && self.scan.is_level_with_walk() {
            self.forget(&self.scan.walk.ahead()?);
        }
        self.scan.hold_walk = self.seen.len() >= self.forget_at;
        self.found.resize(0);
        if !self.scan.append_next(&mut self.found)? {
            return Ok(false);
        }
        for ((field, side, place), cubes) in self.axes.iter().zip(&mut self.cubes) {
            let values: &[i32] = self.found.columns()[*place].values().unwrap_or_default();
            let (scale, offset, side) = (field.scale, field.offset, *side);
            cubes.resize(values.len(), 0);
            // Only equality matters, so a cube's number can stay in the bits of its float.
            Isa::best().run(
                #[inline(always)]
                || {
                    for (cube, &value) in cubes.iter_mut().zip(values) {
                        *cube = (((f64::from(value) * scale + offset) / side).floor() + 0.0).to_bits() as i64;
                    }
                },
            );
        }
        self.rows.clear();
        let [x, y, z] = &self.cubes;
        let mut last = None;
        for (row, ((&x, &y), &z)) in x.iter().zip(y).zip(z).enumerate() {
            if last.replace([x, y, z]) != Some([x, y, z]) && self.seen.insert([x, y, z].map(i64::swap_bytes))
            {
                self.rows.push(row as u32);
            }
        }
        out.extend_rows(&self.found, &self.rows);
        Ok(true)
    }

    fn forget(&mut self, ahead: &[Bounds]) {
        let axes = &self.axes;
        let cubes = |bounds: &Bounds| {
            [0, 1, 2].map(|axis| {
                (bounds.min[axis] / axes[axis].1).floor() - 1.0
                    ..=(bounds.max[axis] / axes[axis].1).floor() + 1.0
            })
        };
        let reach: Vec<_> = ahead.iter().map(cubes).collect();
        self.seen.retain(|cube| {
            let cube = cube.map(|bits| f64::from_bits(bits.swap_bytes() as u64));
            reach.iter().any(|cubes| (0..3).all(|axis| cubes[axis].contains(&cube[axis])))
        });
        self.forget_at = FORGET_AT.max(2 * self.seen.len());
    }
}
