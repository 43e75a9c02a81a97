//! Opens text files: CSV, TSV, XYZ and PTS, however they were saved.

mod cells;
mod column;
mod dialect;
mod encoding;
mod fields;
mod header;
mod lines;
mod long;
mod lookalikes;
mod number;
mod regular;
mod rows;
mod short;
mod spans;
mod syntax;

use std::sync::Arc;

pub(crate) use cells::{Separator, quote, trim};
pub(crate) use encoding::TextEncoding;
pub(crate) use fields::named_columns;
pub(crate) use lines::LineReader;
pub(crate) use number::{Notation, finite_number};
pub(crate) use rows::{TextRows, advance};
pub(crate) use syntax::Syntax;

use crate::error::{Error, Result};
use crate::formats::table::{ColumnHeading, Heading, TableInput, axes_named, column_names};
use crate::model::Schema;
use dialect::Line;

/// The lines from which the form of a file is judged. Its header must be among them.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;
/// Three columns are kept free for remainders.
pub(crate) const MAX_COLUMNS: usize = Schema::MAX_COLUMNS - 3;

/// Reads the first lines.
pub(crate) fn open(
    &TableInput { path, start, options, .. }: &TableInput,
    notes: &mut Vec<String>,
) -> Result<Heading> {
    let encoding = TextEncoding::detect(start);
    let mut reader = LineReader::open(path, 0, 1, encoding)?;
    let mut blocks = Vec::new();
    let (mut bytes, mut filled) = (0, 0);
    while filled < SAMPLE_LINES
        && bytes < SAMPLE_BYTES
        && let Some(block) = reader.next()?
    {
        bytes += block.text.len();
        filled += block.numbered().filter(|(_, line)| !cells::trim(line).is_empty()).count();
        blocks.push(block);
    }
    let lines =
        blocks.iter().flat_map(|block| block.numbered()).filter(|(_, line)| !cells::trim(line).is_empty());
    let lines: Vec<Line> = lines.take(SAMPLE_LINES).collect();

    lookalikes::refuse_raster(&lines)?;
    let separator = dialect::separator(&lines);
    let header = header::find(&lines, separator, options.fields.is_some(), notes)?;
    if header.names.len().max(options.fields.as_ref().map_or(0, Vec::len)) > MAX_COLUMNS {
        return Err(Error::limit(format!("it has more than the limit of {MAX_COLUMNS} columns")));
    }
    let first_rows = &lines[header.len..];
    let notation = dialect::notation(first_rows, separator, notes)?;
    let (columns, ignores_rest) = match &options.fields {
        Some(names) => (named_columns(names)?, fields::rows_are_wider(names, first_rows, separator, notes)),
        None => {
            if header.line.is_none() && header.count.is_none() {
                let is_whole_file = lines.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES;
                lookalikes::refuse_point_numbers(first_rows, separator, is_whole_file)?;
            }
            (column_names(&header.names).into_iter().map(ColumnHeading::named).collect(), false)
        }
    };
    let names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
    let axes = axes_named(&names).into_iter().collect::<Option<Vec<_>>>();
    let Some(&[x, y, z]) = axes.as_deref() else {
        return Err(Error::input(format!(
            "line {}: the first row lacks x, y or z",
            lines.get(header.len).map_or(1, |line| line.0)
        )));
    };
    if let Some(name) = names.iter().find(|name| !name.is_ascii()).filter(|_| blocks[0].was_latin1) {
        notes.push(format!("it is not in UTF-8, so names such as {name:?} are read as Latin-1"));
    }
    let syntax = Syntax {
        separator,
        notation,
        width: names.len(),
        axes: [x, y, z],
        header: header.line,
        has_counts: header.count.is_some(),
        ignores_rest,
        lists: Vec::new(),
    };
    let window = (header.len as u64, u64::MAX);
    let rows = Arc::new(TextRows {
        path: path.to_owned(),
        encoding,
        start: (0, 1),
        window,
        syntax: Arc::new(syntax),
    });
    Ok(Heading { columns, stated_rows: header.count, crs: None, holds_scans: false, rows })
}
