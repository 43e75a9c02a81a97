//! Computes one rectangle of a raster from the points that lie in it.

use super::cells::{CellRange, coarsest_axis};
use super::scheduler::Scheduler;
use super::statistic::Statistic;
use super::values::append_values;
use crate::error::Result;
use crate::formats::numbers::small_integer;
use crate::model::{Batch, Value};
use crate::query::{CellAxis, Query, Region};
use crate::simd::Isa;

/// Rows lie this many cells further apart than they are long. At a distance that is a power of two,
/// the rows of one tile would push each other out of the processor's cache.
const ROW_GAP: usize = 8;

/// The values of a rectangle of cells.
pub(super) struct Piece {
    /// The northern row comes first. The last value takes the points that count in no cell.
    values: Vec<f64>,
    width: usize,
    /// Whether no point lies in it.
    pub is_empty: bool,
}

/// What to compute in each cell.
#[derive(Clone, Copy)]
pub(super) struct RasterRequest<'a> {
    pub query: &'a Query,
    pub column: &'a str,
    pub statistic: Statistic,
    pub size: f64,
    /// The cells of the whole raster.
    pub whole: CellRange,
}

impl Piece {
    /// The points of a cell are always taken in the same order, so that a mean is the same however the
    /// raster is cut into pieces.
    pub fn compute(request: RasterRequest, cells: CellRange, scheduler: &Scheduler) -> Result<Self> {
        let RasterRequest { query, column, statistic, size, .. } = request;
        let [width, height] = cells.size().map(|side| side as usize);
        let length = (width + ROW_GAP) * height + 1;
        let (mut tallies, mut is_empty) = (Tallies::new(statistic, length), true);

        let schema = query.archive().schema();
        let field = &schema.fields()[schema.require(column)?];
        let needs_values = statistic != Statistic::Count || field.has_no_data() || field.ty.is_float();
        let third = Some(column).filter(|column| needs_values && !["x", "y"].contains(column));
        // Regions ignore the remainders of coordinates, so the region reaches one step further if there are any.
        let has_remainders = ["x", "y"].iter().any(|axis| schema.remainder_of(axis).is_some());
        let axes = [0, 1].map(|axis| coarsest_axis(query.archive(), axis));
        let region = Region::cells(
            size,
            [0, 1].map(|axis| {
                let margin = if has_remainders { axes[axis].scale / size } else { 0.0 };
                [cells.0[axis][0] as f64 - margin, cells.0[axis][1] as f64 + margin]
            }),
        );
        let cell_axes = axes.map(|axis| CellAxis::new(&axis, size));
        let query = query.clone().within(region).columns(["x", "y"].into_iter().chain(third));

        let (mut places, mut values) = (Vec::new(), Vec::new());
        scheduler.scan(&query, |batch| {
            match has_remainders {
                true => locate_with_remainders(batch, cell_axes, cells, request.whole, &mut places)?,
                false => locate(batch, size, cells, &mut places)?,
            }
            values.clear();
            if needs_values && append_values(batch, column, &mut values)? {
                let missing = places.iter_mut().zip(&values).filter(|(_, value)| value.is_nan());
                missing.for_each(|(place, _)| *place = length as u32 - 1);
            }
            tallies.add(&places, &mut values);
            is_empty = false;
            Ok(())
        })?;
        Ok(Self { values: tallies.finish(), width, is_empty })
    }

    /// From north to south.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.width + ROW_GAP).map(|row| &row[..self.width])
    }
}

/// What each cell has taken in so far.
struct Tallies {
    statistic: Statistic,
    /// A count, or the greatest [key](Value::key), inverted for a minimum. Zero is the key of no number.
    /// Points that follow one another often share a cell, and integers wait less for that than doubles do.
    cells: Vec<u64>,
    /// Only a mean has these.
    sums: Vec<f64>,
}

impl Tallies {
    fn new(statistic: Statistic, length: usize) -> Self {
        Self {
            statistic,
            cells: vec![0; length],
            sums: vec![0.0; if statistic == Statistic::Mean { length } else { 0 }],
        }
    }

    fn inversion(&self) -> u64 {
        if self.statistic == Statistic::Min { u64::MAX } else { 0 }
    }

    fn add(&mut self, places: &[u32], values: &mut [f64]) {
        let (inversion, places) = (self.inversion(), places.iter().map(|&place| place as usize));
        let cells = &mut self.cells[..];
        match self.statistic {
            Statistic::Count => places.for_each(|at| cells[at] += 1),
            Statistic::Mean => places.zip(values).for_each(|(at, value)| {
                self.sums[at] += *value;
                cells[at] += 1;
            }),
            _ => {
                let keys: &mut [u64] = bytemuck::cast_slice_mut(values);
                Isa::best().run(
                    #[inline(always)]
                    || keys.iter_mut().for_each(|bits| *bits = f64::from_bits(*bits).key() ^ inversion),
                );
                places.zip(keys).for_each(|(at, key)| cells[at] = cells[at].max(*key));
            }
        }
    }

    fn finish(self) -> Vec<f64> {
        let inversion = self.inversion();
        let value = |(at, cell): (usize, u64)| match self.statistic {
            Statistic::Count => cell as f64,
            _ if cell == 0 => f64::NAN,
            Statistic::Mean => self.sums[at] / cell as f64,
            _ => f64::from_key(cell ^ inversion),
        };
        self.cells.into_iter().enumerate().map(value).collect()
    }
}

/// Sets `places` to where the cell of each point is among the values of a piece. All points lie in the piece.
fn locate(batch: &Batch, size: f64, cells: CellRange, places: &mut Vec<u32>) -> Result<()> {
    let (x, y) = (batch.values::<i32>("x")?, batch.values::<i32>("y")?);
    let [across, up] = [0, 1].map(|axis| CellAxis::new(&batch.schema().fields()[axis], size));
    let (west, north) = (cells.0[0][0] as f64, (cells.0[1][1] - 1) as f64);
    let [last_column, last_row] = cells.size().map(|side| side as i32 - 1);
    let row_length = last_column + 1 + ROW_GAP as i32;
    places.resize(batch.len(), 0);
    Isa::best().run(
        #[inline(always)]
        || {
            for (place, (&x, &y)) in places.iter_mut().zip(x.iter().zip(y)) {
                let column = small_integer(across.place_of_stored(x).floor() - west).max(0).min(last_column);
                let row = small_integer(north - up.place_of_stored(y).floor()).max(0).min(last_row);
                *place = (row * row_length + column) as u32;
            }
        },
    );
    Ok(())
}

/// The same for points that may lie just outside the piece. One just outside the `whole` raster is taken in.
fn locate_with_remainders(
    batch: &Batch,
    cell_axes: [CellAxis; 2],
    cells: CellRange,
    whole: CellRange,
    places: &mut Vec<u32>,
) -> Result<()> {
    let ([across, up], [width, height]) = (cells.0, cells.size().map(|side| side as i64));
    let number = |axis: usize, world: f64| {
        (cell_axes[axis].place(world).floor() as i64).clamp(whole.0[axis][0], whole.0[axis][1] - 1)
    };
    let place = |(x, y): (f64, f64)| {
        let (column, row) = (number(0, x) - across[0], up[1] - 1 - number(1, y));
        let is_inside = (0..width).contains(&column) && (0..height).contains(&row);
        let (column, row) = if is_inside { (column, row) } else { (0, height) };
        (row * (width + ROW_GAP as i64) + column) as u32
    };
    places.clear();
    places.extend(batch.to_f64("x")?.into_iter().zip(batch.to_f64("y")?).map(place));
    Ok(())
}
