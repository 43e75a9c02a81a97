//! The cubes of a level of detail, and the first point in each.

use std::array;
use std::ops::Range;

use super::cubes::{BLOCK_SIDE, Cube, Firsts, Reach};
use crate::archive::{Archive, Bounds};
use crate::model::{Batch, Schema};
use crate::simd::Isa;

/// Adding this to a whole number leaves that number in the low bits of the float. Compilers vectorise
/// the addition, but not a cast to an integer.
const WHOLE_NUMBERS: f64 = (3_u64 << 51) as f64;

/// If a step of z is this many times a step of x, z is taken to be in metres and x in degrees.
const MIN_DEGREES_RATIO: f64 = 1000.0;

/// The height of a cube divided by its width. With metres over degrees, a cube has equally many steps
/// along each axis.
pub(crate) fn cube_height(schema: &Schema) -> f64 {
    let ratio = schema.fields()[2].scale / schema.fields()[0].scale;
    if ratio >= MIN_DEGREES_RATIO { ratio } else { 1.0 }
}

/// Cubes with a corner at the origin. Those of a lattice with twice the side hold eight of them each.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    axes: [LatticeAxis; 3],
}

#[derive(Clone, Copy)]
struct LatticeAxis {
    scale: f64,
    offset: f64,
    side: f64,
    /// The number of the cube in the middle of the archive.
    middle: f64,
    /// Where the batches have the coordinate, and the remainder that a data set gives it.
    place: usize,
    remainder: Option<usize>,
}

impl Lattice {
    /// `columns` are those of the batches, and include all that make up a position.
    pub fn new(archive: &Archive, columns: &[usize], side: f64) -> Self {
        let sides = [side, side, side * cube_height(archive.schema())];
        let place = |column: usize| columns.iter().position(|&own| own == column);
        let axes = array::from_fn(|axis| {
            let field = &archive.schema().fields()[axis];
            // A cube under half a step parts the points no better, and its block could pass 32 bits.
            let side = sides[axis].max(field.scale / 2.0);
            let middle = archive.bounds().map_or(0.0, |bounds| (bounds.min[axis] + bounds.max[axis]) / 2.0);
            LatticeAxis {
                scale: field.scale,
                offset: field.offset,
                side,
                middle: (middle / side).floor(),
                place: place(axis).unwrap_or(0),
                remainder: archive.rounded_axes()[axis].and_then(|axis| place(axis.remainder)),
            }
        });
        Self { axes }
    }

    /// The cube of each of some rows.
    pub fn cubes(&self, points: &Batch, rows: Range<usize>) -> impl Iterator<Item = Cube> + use<> {
        let [x, y, z] = self.axes.map(|LatticeAxis { scale, offset, side, middle, place, remainder }| {
            let values: &[i32] = &points.columns()[place].values().unwrap_or_default()[rows.clone()];
            let remainders = remainder.and_then(|at| points.columns()[at].values::<f64>());
            let mut numbers =
                remainders.map_or_else(|| vec![0.0; rows.len()], |all| all[rows.clone()].to_vec());
            Isa::best().run(
                #[inline(always)]
                || {
                    for (number, &value) in numbers.iter_mut().zip(values) {
                        *number = ((f64::from(value) * scale + offset + *number) / side).floor() - middle
                            + WHOLE_NUMBERS;
                    }
                },
            );
            numbers.into_iter().map(|number| number.to_bits().wrapping_sub(WHOLE_NUMBERS.to_bits()) as i64)
        });
        x.zip(y).zip(z).map(|((x, y), z)| Cube::new([x, y, z]))
    }

    pub fn firsts(&self, points: &Batch, rows: Range<usize>) -> Firsts {
        Firsts::of(rows.clone().zip(self.cubes(points, rows.clone())), rows.len())
    }

    /// Removes all points but the first in each cube.
    pub fn thin(&self, points: &mut Batch) -> Firsts {
        let mut firsts = self.firsts(points, 0..points.len());
        keep_rows(points, &firsts.rows);
        firsts.rows.iter_mut().zip(0..).for_each(|(row, new)| *row = new);
        firsts
    }

    /// The least and greatest numbers of the blocks that a box can reach.
    pub fn reach(&self, bounds: &Bounds) -> Reach {
        array::from_fn(|axis| {
            let LatticeAxis { side, middle, .. } = self.axes[axis];
            let cubes = [(bounds.min[axis] / side).floor() - 1.0, (bounds.max[axis] / side).floor() + 1.0];
            cubes.map(|cube| ((cube - middle) / BLOCK_SIDE as f64).floor())
        })
    }
}

/// The first of some whole points of an archive in each cube with this side.
pub(crate) fn thinned(archive: &Archive, points: &Batch, side: f64) -> Batch {
    let lattice = Lattice::new(archive, &Vec::from_iter(0..points.columns().len()), side);
    points.take(&lattice.firsts(points, 0..points.len()).rows)
}

/// Removes all rows but these, which ascend.
pub(super) fn keep_rows(points: &mut Batch, rows: &[u32]) {
    if rows.len() < points.len() {
        points.columns_mut().iter_mut().for_each(|column| column.keep_rows(rows));
    }
}
