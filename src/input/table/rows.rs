//! What the syntax of a table provides: blocks of rows that can be parsed side by side.

use crate::error::{Error, Result};
use crate::model::Column;
use crate::numbers::Decimal;

/// About the most bytes that one cell takes between the file and a column.
pub(super) const CELL_COST: usize = 48;

/// The rows of a file.
pub(in crate::input) trait Rows: Send + Sync {
    /// Reads the file from its first row, in blocks that are the same on every reading.
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn Block>) -> Result<()>) -> Result<()>;
}

/// Some whole rows.
pub(in crate::input) trait Block: Send {
    fn most_rows(&self) -> usize;

    /// Gives every column, and the exact digits of those in `exact`. Every point is finite.
    fn parse(&self, exact: &[usize], salvage: bool) -> Result<Parsed>;
}

/// The contents of a block.
pub(in crate::input) struct Parsed {
    pub(in crate::input) columns: Vec<Cells>,
    /// The sum of the lines that count the rows after them.
    pub(in crate::input) promised: u64,
    pub(in crate::input) skipped: u64,
    pub(in crate::input) first_skipped: Option<String>,
}

impl Parsed {
    pub(in crate::input) fn new() -> Self {
        Self { columns: Vec::new(), promised: 0, skipped: 0, first_skipped: None }
    }

    /// Leaves out a row that is no point, in a salvage. Otherwise the file is refused.
    pub(in crate::input) fn skip(&mut self, cause: String, salvage: bool) -> Result<()> {
        if !salvage {
            return Err(Error::input(format!("{cause}; use --salvage to leave out such rows")));
        }
        self.skipped += 1;
        self.first_skipped.get_or_insert(cause);
        Ok(())
    }
}

/// One column of a block.
pub(in crate::input) struct Cells {
    /// Text gives doubles, with NaN for cells that are not numbers.
    pub(in crate::input) values: Column,
    /// The values as written, if they were asked for.
    pub(in crate::input) digits: Vec<Decimal>,
    /// The most decimal places written. There are none in a binary file.
    pub(in crate::input) written_places: Option<u32>,
    /// Whether a value has digits that a double loses.
    pub(in crate::input) has_long_digits: bool,
    pub(in crate::input) blanks: u64,
    pub(in crate::input) texts: u64,
    /// The line and the content of the first cell that holds text.
    pub(in crate::input) first_text: Option<String>,
}

impl Cells {
    pub(in crate::input) fn new(values: Column) -> Self {
        Self {
            values,
            digits: Vec::new(),
            written_places: None,
            has_long_digits: false,
            blanks: 0,
            texts: 0,
            first_text: None,
        }
    }
}
