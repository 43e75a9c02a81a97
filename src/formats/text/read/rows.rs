//! Parses the lines of points in text files and in ASCII PLY.

use std::path::PathBuf;
use std::sync::Arc;

use super::cells::{comment, may_be_labelled, trim};
use super::column::CellsBuilder;
use super::encoding::TextEncoding;
use super::lines::{LineReader, Lines};
use super::regular;
use super::syntax::Syntax;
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
            lines.count -= count as usize;
            if to_read != u64::MAX {
                let (bytes, count) = advance(&lines.text, &mut to_read);
                lines.text.truncate(bytes);
                lines.count = count as usize;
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

impl RowBlock for TextBlock {
    fn most_rows(&self) -> usize {
        self.lines.count.min(self.lines.text.len() / self.syntax.width + 1)
    }

    fn parse(self: Box<Self>, exact: &[usize], salvage: bool) -> Result<Parsed> {
        let syntax = &*self.syntax;
        if let Some(columns) = regular::parse(&self.lines, syntax, exact) {
            return Ok(Parsed { columns, ..Parsed::new() });
        }
        let mut parsed = Parsed::new();
        let new_column = |at| CellsBuilder::new(self.most_rows(), exact.contains(&at));
        let mut columns: Vec<CellsBuilder> = (0..syntax.width).map(new_column).collect();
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
        parsed.columns = columns.into_iter().map(CellsBuilder::finish).collect();
        Ok(parsed)
    }
}

/// The number on a line that has one integer and nothing else.
pub(super) fn count_in(cells: &[&str]) -> Option<u64> {
    let (first, rest) = cells.split_first()?;
    first.parse().ok().filter(|_| rest.iter().all(|cell| cell.is_empty()))
}
