//! Parses the lines of points in text files and in ASCII PLY.

use std::path::PathBuf;
use std::sync::Arc;

use memchr::memchr;

use super::cells::{Separator, comment, may_be_labelled, quote, trim};
use super::column::CellsBuilder;
use super::lines::{LineReader, Lines, TextEncoding};
use super::number::{CellValue, Notation};
use super::plain::PlainNumber;
use crate::error::Result;
use crate::formats::table::{Parsed, RowBlock, Rows};
use crate::model::Schema;

/// Where the rows are in a file.
pub(crate) struct TextRows {
    pub(crate) path: PathBuf,
    pub(crate) encoding: TextEncoding,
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
    /// Whether a row may go on after its last column.
    pub(crate) ignores_rest: bool,
    /// The columns before which a PLY list stands, in order.
    pub(crate) lists: Vec<usize>,
}

struct TextBlock {
    lines: Lines,
    syntax: Arc<Syntax>,
}

impl Rows for TextRows {
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn RowBlock>) -> Result<()>) -> Result<()> {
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
pub(crate) fn advance(text: &str, left: &mut u64) -> (usize, u64) {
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
    /// Whether [`Syntax::read_plain_row`] may be tried.
    fn allows_plain_rows(&self) -> bool {
        self.lists.is_empty() && !self.separator.matches(self.notation.mark)
    }

    /// Reads the line at `start` if it has nothing but plain numbers, and gives the start of the next.
    /// Otherwise some columns may have grown by a value, which the caller takes back.
    #[inline(always)]
    fn read_plain_row(&self, text: &[u8], start: usize, columns: &mut [CellsBuilder]) -> Option<usize> {
        let is_space = |byte: u8| byte == b' ' || (byte == b'\t' && self.separator == Separator::Spaces);
        let mut at = start;
        let mut follows_separator = true;
        for column in columns {
            if !follows_separator {
                return None;
            }
            while is_space(*text.get(at)?) {
                at += 1;
            }
            let (number, end) = PlainNumber::read(text, at, self.notation.mark)?;
            column.push_plain(number)?;
            follows_separator = self.separator.matches(text[end]);
            at = end + usize::from(follows_separator);
        }
        while is_space(*text.get(at)?) {
            at += 1;
        }
        match text[at] {
            b'\n' => Some(at + 1),
            _ if self.ignores_rest && follows_separator => Some(at + memchr(b'\n', &text[at..])? + 1),
            _ => None,
        }
    }

    /// Reads a line's cells into `row`, or says why they are no point.
    fn read_row(&self, cells: &mut Vec<&str>, row: &mut Vec<CellValue>) -> Result<(), String> {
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

impl RowBlock for TextBlock {
    fn most_rows(&self) -> usize {
        self.lines.count.min(self.lines.text.len() / self.syntax.width + 1)
    }

    fn parse(self: Box<Self>, exact: &[usize], salvage: bool) -> Result<Parsed> {
        let syntax = &*self.syntax;
        let mut parsed = Parsed::new();
        let new_column = |at| CellsBuilder::new(self.most_rows(), exact.contains(&at));
        let mut columns: Vec<CellsBuilder> = (0..syntax.width).map(new_column).collect();
        let (mut cells, mut row) = (Vec::new(), Vec::new());
        let most_cells = if syntax.lists.is_empty() { 2 * Schema::MAX_COLUMNS } else { usize::MAX };
        let (text, tries_plain) = (self.lines.text.as_str(), syntax.allows_plain_rows());
        let mut start = 0;
        for number in self.lines.first_number.. {
            let rows = columns[0].len();
            if tries_plain && let Some(next) = syntax.read_plain_row(text.as_bytes(), start, &mut columns) {
                start = next;
                continue;
            }
            columns.iter_mut().for_each(|column| column.truncate(rows));
            let Some(len) = memchr(b'\n', &text.as_bytes()[start..]) else { break };
            let line = &text[start..start + len];
            start += len + 1;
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
        parsed.columns = columns.into_iter().map(CellsBuilder::finish).collect();
        Ok(parsed)
    }
}

/// The number on a line that has one integer and nothing else.
pub(super) fn count_in(cells: &[&str]) -> Option<u64> {
    let (first, rest) = cells.split_first()?;
    first.parse().ok().filter(|_| rest.iter().all(|cell| cell.is_empty()))
}
