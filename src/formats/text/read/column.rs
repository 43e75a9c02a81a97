//! Collects the cells of one column of a block.

use super::cells::quote;
use super::number::CellValue;
use crate::formats::numbers::Decimal;
use crate::formats::table::Cells;
use crate::model::Column;

pub(super) struct CellsBuilder {
    cells: Cells,
    values: Vec<f64>,
    places: u32,
    keeps_digits: bool,
}

impl CellsBuilder {
    pub(super) fn new(rows: usize, keeps_digits: bool) -> Self {
        Self {
            cells: Cells::new(Column::F64(Vec::new())),
            values: Vec::with_capacity(rows),
            places: 0,
            keeps_digits,
        }
    }

    pub(super) fn has_long_digits(&self) -> bool {
        self.cells.has_long_digits
    }

    pub(super) fn push(&mut self, cell: CellValue, text: &str, line: u64) {
        let value = self.note(cell, || text, line);
        self.values.push(value);
    }

    /// Takes in what a cell says about the column, and gives the value to store for it.
    #[inline(always)]
    pub(super) fn note<'a>(&mut self, cell: CellValue, text: impl FnOnce() -> &'a str, line: u64) -> f64 {
        let CellValue::Number { value, written, is_long } = cell else {
            if matches!(cell, CellValue::Blank) {
                self.cells.blanks += 1;
            } else {
                self.cells.texts += 1;
                self.cells
                    .first_text
                    .get_or_insert_with(|| format!("line {line}: {} is not a number", quote(text())));
            }
            return f64::NAN;
        };
        self.places = self.places.max(written.map_or(u32::MAX, |written| written.places));
        self.cells.has_long_digits |= is_long;
        if self.keeps_digits {
            // A value without digits is too large for any integer.
            self.cells.digits.push(written.unwrap_or(Decimal { digits: i128::MAX, places: 0 }));
        }
        value
    }

    pub(super) fn finish(mut self) -> Cells {
        let values = std::mem::take(&mut self.values);
        self.finish_with(values, 0)
    }

    /// For values that were collected elsewhere. Those that were not noted have so many decimal places.
    pub(super) fn finish_with(self, values: Vec<f64>, places: u32) -> Cells {
        Cells { values: values.into(), written_places: Some(self.places.max(places)), ..self.cells }
    }
}
