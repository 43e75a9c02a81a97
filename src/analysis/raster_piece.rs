//! Computes one rectangle of a raster from the points that lie in it.

use super::cells::CellRange;
use super::crew::Crew;
use super::statistic::Statistic;
use super::values::append_values;
use crate::error::Result;
use crate::formats::numbers::small_integer;
use crate::model::Batch;
use crate::query::{Query, Region, Ruling};
use crate::simd::Isa;

/// Rows lie this many cells further apart than they are long. At a distance that is a power of two,
/// the rows of one tile would push each other out of the processor's cache.
const ROW_GAP: usize = 8;

/// The values of a rectangle of cells.
pub(super) struct Piece {
    /// The northern row comes first. The last value takes the points that have none.
    values: Vec<f64>,
    width: usize,
    /// Whether no point lies in it.
    pub is_empty: bool,
}

/// What to compute in each cell.
#[derive(Clone, Copy)]
pub(super) struct Recipe<'a> {
    pub query: &'a Query,
    pub column: &'a str,
    pub statistic: Statistic,
    pub size: f64,
}

impl Piece {
    /// The points of a cell are always taken in the order in which they are stored, so that a mean
    /// is the same however the raster is cut into pieces.
    pub fn compute(recipe: Recipe, cells: CellRange, crew: &Crew) -> Result<Self> {
        let Recipe { query, column, statistic, size } = recipe;
        let [width, height] = cells.size().map(|side| side as usize);
        let length = (width + ROW_GAP) * height + 1;
        let mut piece = Self {
            values: vec![if statistic == Statistic::Count { 0.0 } else { f64::NAN }; length],
            width,
            is_empty: true,
        };
        let mut counts = vec![0_u64; if statistic == Statistic::Mean { length } else { 0 }];

        let field = &query.archive().schema().fields()[query.archive().schema().require(column)?];
        let needs_values = statistic != Statistic::Count || field.has_no_data() || field.ty.is_float();
        let third = Some(column).filter(|column| needs_values && !["x", "y"].contains(column));
        let region = Region::cells(size, cells.0.map(|ends| ends.map(|end| end as f64)));
        let query = query.clone().within(region).columns(["x", "y"].into_iter().chain(third));

        let has_own_grids = query.archive().rounded_axes()[..2].iter().any(Option::is_some);
        let (mut places, mut values) = (Vec::new(), Vec::new());
        crew.scan(&query, |batch| {
            locate(batch, size, cells, has_own_grids, &mut places)?;
            values.clear();
            if needs_values && append_values(batch, column, &mut values)? {
                let missing = places.iter_mut().zip(&values).filter(|(_, value)| value.is_nan());
                missing.for_each(|(place, _)| *place = length as u32 - 1);
            }
            piece.add(statistic, &places, &values, &mut counts);
            Ok(())
        })?;
        piece.values.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= count.max(1) as f64);
        Ok(piece)
    }

    fn add(&mut self, statistic: Statistic, places: &[u32], values: &[f64], counts: &mut [u64]) {
        self.is_empty = false;
        let cells = &mut self.values[..];
        let points = places.iter().map(|&place| place as usize).zip(values.iter().copied());
        // A comparison with NaN is false, so an empty cell takes its first value.
        match statistic {
            Statistic::Count => places.iter().for_each(|&place| cells[place as usize] += 1.0),
            Statistic::Min => {
                points.for_each(|(at, value)| cells[at] = if cells[at] < value { cells[at] } else { value })
            }
            Statistic::Max => {
                points.for_each(|(at, value)| cells[at] = if cells[at] > value { cells[at] } else { value })
            }
            _ => points.for_each(|(at, value)| {
                cells[at] = if counts[at] == 0 { value } else { cells[at] + value };
                counts[at] += 1;
            }),
        }
    }

    /// From north to south.
    pub fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.width + ROW_GAP).map(|row| &row[..self.width])
    }
}

/// Sets `places` to where the cell of each point is among the values of a piece. All points lie in the piece.
/// With `has_own_grids`, the stored coordinates are only near those that the points have in their archives.
fn locate(
    batch: &Batch,
    size: f64,
    cells: CellRange,
    has_own_grids: bool,
    places: &mut Vec<u32>,
) -> Result<()> {
    let (x, y) = (batch.values::<i32>("x")?, batch.values::<i32>("y")?);
    let [across, up] = [0, 1].map(|axis| Ruling::new(&batch.schema().fields()[axis], size));
    let (west, north) = (cells.0[0][0] as f64, (cells.0[1][1] - 1) as f64);
    let [last_column, last_row] = cells.size().map(|side| side as i32 - 1);
    let row_length = last_column + 1 + ROW_GAP as i32;
    places.resize(batch.len(), 0);
    let place_of = |x: f64, y: f64| {
        let column = small_integer(x.floor() - west).max(0).min(last_column);
        let row = small_integer(north - y.floor()).max(0).min(last_row);
        (row * row_length + column) as u32
    };
    if has_own_grids {
        for (place, (x, y)) in places.iter_mut().zip(batch.to_f64("x")?.into_iter().zip(batch.to_f64("y")?)) {
            *place = place_of(across.place(x), up.place(y));
        }
        return Ok(());
    }
    Isa::best().run(
        #[inline(always)]
        || {
            for (place, (&x, &y)) in places.iter_mut().zip(x.iter().zip(y)) {
                *place = place_of(across.place_of_stored(x), up.place_of_stored(y));
            }
        },
    );
    Ok(())
}
