//! Collects the cells of one column of a block.

use super::cells::quote;
use super::number::CellValue;
use super::plain::PlainNumber;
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

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// Adds a number, unless it tells something new about the column: more decimal places, or more
    /// digits than a double keeps. So [`CellsBuilder::truncate`] can take it back without a trace.
    #[inline(always)]
    pub(super) fn push_plain(&mut self, number: PlainNumber) -> Option<()> {
        if !number.has_at_most(self.places) || (number.may_lose_digits && !self.cells.has_long_digits) {
            return None;
        }
        self.values.push(number.value);
        if self.keeps_digits {
            self.cells.digits.push(number.written());
        }
        Some(())
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.values.truncate(rows);
        self.cells.digits.truncate(rows);
    }

    #[inline]
    pub(super) fn push(&mut self, cell: CellValue, text: &str, line: u64) {
        let CellValue::Number { value, written, is_long } = cell else {
            self.values.push(f64::NAN);
            if matches!(cell, CellValue::Blank) {
                self.cells.blanks += 1;
            } else {
                self.cells.texts += 1;
                self.cells
                    .first_text
                    .get_or_insert_with(|| format!("line {line}: {} is not a number", quote(text)));
            }
            return;
        };
        self.values.push(value);
        self.places = self.places.max(written.map_or(u32::MAX, |written| written.places));
        self.cells.has_long_digits |= is_long;
        if self.keeps_digits {
            // A value without digits is too large for any integer.
            self.cells.digits.push(written.unwrap_or(Decimal { digits: i128::MAX, places: 0 }));
        }
    }

    pub(super) fn finish(self) -> Cells {
        Cells { values: self.values.into(), written_places: Some(self.places), ..self.cells }
    }
}
