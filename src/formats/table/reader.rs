//! The second reading of a table, which gives its points.

use std::sync::Arc;

use super::axis::AxisGrid;
use super::rows::{CELL_COST, Cells, Rows};
use crate::error::{Error, Result};
use crate::formats::numbers::Decimal;
use crate::formats::reading::feed::Feed;
use crate::formats::reading::file::Reader;
use crate::model::widening::{doubles, from_doubles};
use crate::model::{Column, ColumnType, Field};

pub(super) struct TableReader {
    pub(super) rows: Arc<dyn Rows>,
    pub(super) recipe: Arc<TableRecipe>,
}

/// The way from the cells of a block to columns.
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
                    Column::F64(values) => from_doubles(values, field.ty),
                    other => from_doubles(doubles(&other), field.ty),
                },
                digits => long_integers(digits, field).ok_or_else(too_large)?,
            });
        }
        columns.append(&mut remainders);
        Ok(columns)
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

impl Reader for TableReader {
    fn read(&self, feed: &mut Feed) -> Result<()> {
        let (row_cost, salvage) = (feed.point_cost(self.recipe.width * CELL_COST), feed.salvage());
        self.rows.blocks(&mut |block| {
            let recipe = self.recipe.clone();
            feed.submit(block.most_rows() * row_cost, move || {
                recipe.columns(block.parse(&recipe.exact, salvage)?.columns)
            })
        })
    }
}
