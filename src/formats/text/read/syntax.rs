//! The form of the rows of one file.

use super::cells::{Separator, quote};
use super::number::{CellValue, Notation};

/// What a row looks like.
pub(crate) struct Syntax {
    pub(crate) separator: Separator,
    pub(crate) notation: Notation,
    pub(crate) width: usize,
    /// The columns of `x`, `y` and `z`.
    pub(crate) axes: [usize; 3],
    /// The header's line, which files that were joined repeat.
    pub(crate) header: Option<String>,
    /// Whether a line of one integer counts the rows after it, as in PTS.
    pub(crate) has_counts: bool,
    /// Whether a row may go on after its last column.
    pub(crate) ignores_rest: bool,
    /// The columns before which a PLY list stands, in order.
    pub(crate) lists: Vec<usize>,
}

impl Syntax {
    /// Reads a line's cells into `row`, or says why they are no point.
    pub(super) fn read_row(&self, cells: &mut Vec<&str>, row: &mut Vec<CellValue>) -> Result<(), String> {
        for &at in &self.lists {
            let len =
                cells.get(at).and_then(|len| len.parse::<usize>().ok()).filter(|len| *len < cells.len() - at);
            cells.drain(at..=at + len.ok_or("a list is cut short")?);
        }
        let has_more = || !self.ignores_rest && cells[self.width..].iter().any(|cell| !cell.is_empty());
        if cells.len() < self.width || has_more() {
            return Err(format!("{} values where {} are expected", cells.len(), self.width));
        }
        row.clear();
        row.extend(cells[..self.width].iter().map(|cell| self.notation.read(cell)));
        for (name, at) in ["x", "y", "z"].into_iter().zip(self.axes) {
            if !matches!(row[at], CellValue::Number { value, .. } if value.is_finite()) {
                return Err(format!(
                    "{name} is {}, which is not a finite number{}",
                    quote(cells[at]),
                    self.hint(cells[at])
                ));
            }
        }
        Ok(())
    }

    fn hint(&self, cell: &str) -> &'static str {
        match self.notation.mark {
            b'.' if cell.contains(',') => " where the decimal mark is a point",
            b',' if cell.contains('.') => " where the decimal mark is a comma",
            _ => "",
        }
    }
}
