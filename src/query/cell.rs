//! Square cells whose edges lie at multiples of their size. A cell includes its western and southern edges.

// The lean library makes no rasters and clips no grids.
#![cfg_attr(not(feature = "formats"), allow(dead_code))]

use super::distance::{MAX_MAGNITUDE, Ruler};
use crate::archive::{Archive, Bounds};
use crate::error::{Error, Result};
use crate::model::{Extent, Field, Length, Schema};

/// What rounding may take from a coordinate, as a share of the numbers that it is computed from.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Tells where coordinates along one axis lie among the cells.
///
/// Scales, offsets and sizes are decimals that doubles only come near: 0.3 / 0.1 gives 2.9999999999999996.
/// So each coordinate is first raised by the most that rounding can have lowered it. That is far less
/// than a step of any grid, and puts a point that lies on an edge into the cell that begins there.
#[derive(Clone, Copy)]
pub(crate) struct CellAxis {
    size: f64,
    raise: f64,
    cells_per_step: f64,
    /// The place of the stored coordinate zero.
    origin: f64,
}

impl CellAxis {
    pub fn new(axis: &Field, size: f64) -> Self {
        let raise = ROUNDING * (axis.offset.abs() + axis.scale * f64::from(i32::MAX));
        Self { size, raise, cells_per_step: axis.scale / size, origin: (axis.offset + raise) / size }
    }

    /// A number whose floor is the cell of a coordinate in world units.
    pub fn place(self, world: f64) -> f64 {
        (world + self.raise) / self.size
    }

    /// The same for a stored coordinate.
    #[inline(always)]
    pub fn place_of_stored(self, stored: i32) -> f64 {
        f64::from(stored) * self.cells_per_step + self.origin
    }
}

/// A length that is laid out along x and y, such as the size of a cell, in the unit of the coordinates.
pub(crate) fn along_axes(length: Length, archive: &Archive, notes: &mut Vec<String>) -> Result<f64> {
    let (ruler, value) = (Ruler::of(archive), length.value);
    if !(0.0..MAX_MAGNITUDE).contains(&value) {
        return Err(Error::argument("the size of a cell and its buffer must be finite, and not negative"));
    }
    let own = if length.in_metres { ruler.along_y(ruler.convert_metres(archive, value)?) } else { value };
    if matches!(ruler, Ruler::Globe(_)) && value > 0.0 {
        notes.push(match length.in_metres {
            true => format!("the archive is in longitude and latitude, so {value}m is taken as {own:e} degrees both ways"),
            false => format!("the archive is in longitude and latitude, so {value} is in degrees; write {value}m for metres"),
        });
    }
    Ok(own)
}

/// A rectangle between edges of cells, or between lines that lie a buffer beyond those.
#[derive(Clone, Copy, Debug)]
pub(super) struct CellSpan {
    pub size: f64,
    /// Along x and along y, in cells: the first place that belongs to it, and the first that does not.
    pub places: [[f64; 2]; 2],
}

impl CellSpan {
    pub fn bounds(self) -> Bounds {
        let [min, max] = [0, 1].map(|end| self.places.map(|places| places[end] * self.size));
        let room = |edge: f64| 4.0 * ROUNDING * edge.abs();
        Bounds::xy(min.map(|edge| edge - room(edge)), max.map(|edge| edge + room(edge)))
    }

    /// The span on the grid of one archive file.
    pub fn stored(self, schema: &Schema) -> StoredSpan {
        StoredSpan([0, 1].map(|axis| {
            let cell_axis = CellAxis::new(&schema.fields()[axis], self.size);
            self.places[axis].map(|edge| {
                let (mut low, mut high) = (i64::from(i32::MIN), i64::from(i32::MAX) + 1);
                while low < high {
                    let middle = (low + high) >> 1;
                    let is_before = cell_axis.place_of_stored(middle as i32) < edge;
                    (low, high) = if is_before { (middle + 1, high) } else { (low, middle) };
                }
                low
            })
        }))
    }
}

/// Along x and along y, the first stored coordinate that belongs to a span, and the first that does not.
pub(super) struct StoredSpan([[i64; 2]; 2]);

impl StoredSpan {
    #[inline(always)]
    pub fn holds(&self, x: i32, y: i32) -> bool {
        let [across, up] = self.0;
        (across[0] <= x.into()) & (i64::from(x) < across[1]) & (up[0] <= y.into()) & (i64::from(y) < up[1])
    }

    /// Whether it holds all of a box or none of it, or `None` if that is not certain.
    pub fn covers(&self, [x, y, _]: Extent) -> Option<bool> {
        let misses =
            |ends: [i32; 2], [first, after]: [i64; 2]| i64::from(ends[1]) < first || after <= ends[0].into();
        if misses(x, self.0[0]) || misses(y, self.0[1]) {
            return Some(false);
        }
        (self.holds(x[0], y[0]) && self.holds(x[1], y[1])).then_some(true)
    }
}
