//! Parses the lines of points in text files and in ASCII PLY.

use std::path::PathBuf;
use std::sync::Arc;

use super::cells::{Separator, comment, may_be_labelled, quote, trim};
use super::lines::{Encoding, LineReader, Lines};
use super::number::{Cell, Notation};
use crate::error::Result;
use crate::formats::numbers::Decimal;
use crate::formats::table::{Block, Cells, Parsed, Rows};
use crate::model::{Column, Schema};

/// Where the rows are in a file.
pub(crate) struct TextRows {
    pub(crate) path: PathBuf,
    pub(crate) encoding: Encoding,
    /// The byte to start at, and the number of its line.
    pub(crate) start: (u64, u64),
    /// The lines to pass over and the most to read after them. Empty lines do not count.
    pub(crate) window: (u64, u64),
    pub(crate) syntax: Arc<Syntax>,
}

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
    /// The columns before which a PLY list stands, in order.
    pub(crate) lists: Vec<usize>,
}

struct TextBlock {
    lines: Lines,
    syntax: Arc<Syntax>,
}

impl Rows for TextRows {
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn Block>) -> Result<()>) -> Result<()> {
        let mut reader = LineReader::open(&self.path, self.start.0, self.start.1, self.encoding)?;
        let (mut to_skip, mut to_read) = self.window;
        while to_read > 0
            && let Some(mut lines) = reader.next()?
        {
            let (bytes, count) = advance(&lines.text, &mut to_skip);
            lines.text.drain(..bytes);
            lines.first_number += count;
            if to_read != u64::MAX {
                lines.text.truncate(advance(&lines.text, &mut to_read).0);
            }
            take(Box::new(TextBlock { lines, syntax: self.syntax.clone() }))?;
        }
        Ok(())
    }
}

/// Passes over lines until `left` non-empty ones are used up. Gives the bytes and the lines passed.
fn advance(text: &str, left: &mut u64) -> (usize, u64) {
    let (mut bytes, mut count) = (0, 0);
    for line in text.split_inclusive('\n') {
        if *left == 0 {
            break;
        }
        *left -= u64::from(!trim(line).is_empty());
        (bytes, count) = (bytes + line.len(), count + 1);
    }
    (bytes, count)
}

impl Syntax {
    /// Reads a line's cells into `row`, or says why they are no point.
    fn read_row(&self, cells: &mut Vec<&str>, row: &mut Vec<Cell>) -> Result<(), String> {
        for &at in &self.lists {
            let len =
                cells.get(at).and_then(|len| len.parse::<usize>().ok()).filter(|len| *len < cells.len() - at);
            cells.drain(at..=at + len.ok_or("a list is cut short")?);
        }
        if cells.len() < self.width || cells[self.width..].iter().any(|cell| !cell.is_empty()) {
            return Err(format!("{} values where {} are expected", cells.len(), self.width));
        }
        row.clear();
        row.extend(cells[..self.width].iter().map(|cell| self.notation.read(cell)));
        for (name, at) in ["x", "y", "z"].into_iter().zip(self.axes) {
            if !matches!(row[at], Cell::Number { value, .. } if value.is_finite()) {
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

impl Block for TextBlock {
    fn most_rows(&self) -> usize {
        self.lines.count.min(self.lines.text.len() / self.syntax.width + 1)
    }

    fn parse(&self, exact: &[usize], salvage: bool) -> Result<Parsed> {
        let syntax = &*self.syntax;
        let mut parsed = Parsed::new();
        let new_column = |at| Builder::new(self.most_rows(), exact.contains(&at));
        let mut columns: Vec<Builder> = (0..syntax.width).map(new_column).collect();
        let (mut cells, mut row) = (Vec::new(), Vec::new());
        let most_cells = if syntax.lists.is_empty() { 2 * Schema::MAX_COLUMNS } else { usize::MAX };
        for (number, line) in self.lines.numbered() {
            let is_comment = comment(line).is_some();
            if is_comment && !may_be_labelled(line) {
                continue;
            }
            syntax.separator.split(line, most_cells, &mut cells);
            let Err(cause) = syntax.read_row(&mut cells, &mut row) else {
                columns
                    .iter_mut()
                    .zip(&row)
                    .zip(&cells)
                    .for_each(|((column, &cell), text)| column.push(cell, text, number));
                continue;
            };
            match count_in(&cells).filter(|_| syntax.has_counts) {
                Some(count) => parsed.promised = parsed.promised.saturating_add(count),
                None if is_comment
                    || cells.iter().all(|cell| cell.is_empty())
                    || syntax.header.as_deref() == Some(trim(line)) => {}
                None => parsed.skip(format!("line {number}: {cause}"), salvage)?,
            }
        }
        parsed.columns = columns.into_iter().map(Builder::finish).collect();
        Ok(parsed)
    }
}

/// The number on a line that has one integer and nothing else.
pub(super) fn count_in(cells: &[&str]) -> Option<u64> {
    let (first, rest) = cells.split_first()?;
    first.parse().ok().filter(|_| rest.iter().all(|cell| cell.is_empty()))
}

/// One column of a block, as it grows.
struct Builder {
    cells: Cells,
    values: Vec<f64>,
    places: u32,
    keeps_digits: bool,
}

impl Builder {
    fn new(rows: usize, keeps_digits: bool) -> Self {
        Self {
            cells: Cells::new(Column::F64(Vec::new())),
            values: Vec::with_capacity(rows),
            places: 0,
            keeps_digits,
        }
    }

    #[inline]
    fn push(&mut self, cell: Cell, text: &str, line: u64) {
        let Cell::Number { value, written, is_long } = cell else {
            self.values.push(f64::NAN);
            if matches!(cell, Cell::Blank) {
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

    fn finish(self) -> Cells {
        Cells { values: self.values.into(), written_places: Some(self.places), ..self.cells }
    }
}
