//! What the syntax of a table provides: blocks of rows that can be parsed side by side.

use crate::error::{Error, Result};
use crate::formats::numbers::Decimal;
use crate::model::Column;

/// About the most bytes that one cell takes between the file and a column.
pub(super) const CELL_COST: usize = 48;

/// The rows of a file.
pub(crate) trait Rows: Send + Sync {
    /// Reads the file from its first row, in blocks that are the same on every reading.
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn RowBlock>) -> Result<()>) -> Result<()>;

    /// Whether the numbers cost no more to read again than to read from a cache.
    fn are_cheap(&self) -> bool {
        false
    }
}

/// Some whole rows.
pub(crate) trait RowBlock: Send {
    fn most_rows(&self) -> usize;

    /// Gives every column, and the exact digits of those in `exact`. Every point is finite.
    fn parse(self: Box<Self>, exact: &[usize], salvage: bool) -> Result<Parsed>;
}

/// The contents of a block.
pub(crate) struct Parsed {
    pub(crate) columns: Vec<Cells>,
    /// The sum of the lines that count the rows after them.
    pub(crate) promised: u64,
    /// The rows that the format itself marks as having no position.
    pub(crate) invalid: u64,
    pub(crate) skipped: u64,
    pub(crate) first_skipped: Option<String>,
}

impl Parsed {
    pub(crate) fn new() -> Self {
        Self { columns: Vec::new(), promised: 0, invalid: 0, skipped: 0, first_skipped: None }
    }

    /// Leaves out a row that is no point, in a salvage. Otherwise the file is refused.
    pub(crate) fn skip(&mut self, cause: String, salvage: bool) -> Result<()> {
        if !salvage {
            return Err(Error::input(format!("{cause}; use --salvage to leave out such rows")));
        }
        self.skipped += 1;
        self.first_skipped.get_or_insert(cause);
        Ok(())
    }

    /// The same for a number of rows that damage has made unreadable.
    pub(crate) fn skip_damaged(&mut self, damage: Error, rows: u64, salvage: bool) -> Result<()> {
        if !salvage {
            let message = format!("{}; use --salvage to keep the points before it", damage.message());
            return Err(Error::new(damage.kind(), message));
        }
        self.skipped += rows;
        self.first_skipped.get_or_insert_with(|| damage.message().to_owned());
        Ok(())
    }
}

/// One column of a block.
pub(crate) struct Cells {
    /// Text gives doubles, with NaN for cells that are not numbers.
    pub(crate) values: Column,
    /// The values as written, if they were asked for.
    pub(crate) digits: Vec<Decimal>,
    /// The most decimal places written. There are none in a binary file.
    pub(crate) written_places: Option<u32>,
    /// Whether a value has digits that a double loses.
    pub(crate) has_long_digits: bool,
    pub(crate) blanks: u64,
    pub(crate) texts: u64,
    /// The line and the content of the first cell that holds text.
    pub(crate) first_text: Option<String>,
}

impl Cells {
    pub(crate) fn new(values: Column) -> Self {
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
