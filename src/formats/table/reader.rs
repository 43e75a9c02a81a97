//! The second reading of a table, which gives its points.

use std::sync::Arc;

use super::axis::AxisGrid;
use super::cache::CachedRows;
use super::rows::{CELL_COST, Cells, Rows};
use crate::error::{Error, Result};
use crate::formats::numbers::{Decimal, small_integer};
use crate::formats::reading::feed::Feed;
use crate::formats::reading::file::PointReader;
use crate::model::widening::{doubles, from_doubles};
use crate::model::{Column, ColumnType, Field, Value};
use crate::simd::Isa;

pub(super) struct TableReader {
    pub(super) rows: Arc<dyn Rows>,
    pub(super) cached: Option<CachedRows>,
    pub(super) recipe: Arc<TableRecipe>,
}

/// How the cells of a block are converted to columns.
pub(super) struct TableRecipe {
    width: usize,
    axes: [AxisGrid; 3],
    /// The table's columns for `x`, `y` and `z`.
    sources: [usize; 3],
    attributes: Vec<(usize, Field)>,
    /// The table's columns whose digits are needed as written.
    exact: Vec<usize>,
}

impl TableRecipe {
    pub(super) fn new(
        width: usize,
        axes: [AxisGrid; 3],
        sources: [usize; 3],
        attributes: Vec<(usize, Field)>,
    ) -> Self {
        let long_axes = axes.iter().zip(sources).filter(|(axis, _)| axis.needs_digits()).map(|(_, at)| at);
        let is_long = |field: &Field| matches!(field.ty, ColumnType::I64 | ColumnType::U64);
        let exact = long_axes
            .chain(attributes.iter().filter(|(_, field)| is_long(field)).map(|(at, _)| *at))
            .collect();
        Self { width, axes, sources, attributes, exact }
    }

    fn columns(&self, mut cells: Vec<Cells>) -> Result<Vec<Column>> {
        let (mut columns, mut remainders) = (Vec::new(), Vec::new());
        for (axis, at) in self.axes.iter().zip(self.sources) {
            let (stored, remainder) = axis
                .store(&cells[at])
                .ok_or_else(|| Error::input("the file has changed while it was read"))?;
            columns.push(stored);
            remainders.extend(remainder);
        }
        for (at, field) in &self.attributes {
            let values = std::mem::replace(&mut cells[*at].values, Column::new(field.ty));
            let too_large =
                || Error::input(format!("a value of column {:?} does not fit in 64 bits", field.name));
            columns.push(match &cells[*at].digits[..] {
                [] if field.is_scaled() => {
                    let steps = |value: f64| ((value - field.offset) / field.scale).round();
                    from_doubles(doubles(&values).into_iter().map(steps).collect(), field.ty)
                }
                [] if values.ty() == field.ty => values,
                [] => match values {
                    Column::F64(values) => narrowed(values, field.ty),
                    other => from_doubles(doubles(&other), field.ty),
                },
                digits => long_integers(digits, field).ok_or_else(too_large)?,
            });
        }
        columns.append(&mut remainders);
        Ok(columns)
    }
}

/// Like [`from_doubles`], and quicker for the types that most attributes have.
fn narrowed(values: Vec<f64>, ty: ColumnType) -> Column {
    fn whole<T: Value>(values: &[f64], cast: impl Fn(i32) -> T) -> Column {
        let mut narrow = vec![T::default(); values.len()];
        Isa::best().run(
            #[inline(always)]
            || {
                for (narrow, &value) in narrow.iter_mut().zip(values) {
                    *narrow = cast(small_integer(value));
                }
            },
        );
        narrow.into()
    }
    match ty {
        ColumnType::U8 => whole(&values, |value| value as u8),
        ColumnType::U16 => whole(&values, |value| value as u16),
        _ => from_doubles(values, ty),
    }
}

fn long_integers(written: &[Decimal], field: &Field) -> Option<Column> {
    let places = Decimal::of(field.scale)?.places;
    let digits = written.iter().map(|value| value.digits_at(places));
    Some(match field.ty {
        ColumnType::U64 => Column::U64(digits.map(|digits| digits?.try_into().ok()).collect::<Option<_>>()?),
        _ => Column::I64(digits.map(|digits| digits?.try_into().ok()).collect::<Option<_>>()?),
    })
}

impl PointReader for TableReader {
    fn read(&self, feed: &mut Feed) -> Result<()> {
        let (row_cost, salvage) = (feed.point_cost(self.recipe.width * CELL_COST), feed.salvage());
        // The cache has doubles, and not the digits beyond them.
        let cached = self.cached.as_ref().filter(|cached| self.recipe.exact.is_empty() && cached.is_whole());
        cached.map_or(&*self.rows, |cached| cached as &dyn Rows).blocks(&mut |block| {
            let recipe = self.recipe.clone();
            feed.submit(block.most_rows() * row_cost, move || {
                recipe.columns(block.parse(&recipe.exact, salvage)?.columns)
            })
        })
    }
}
