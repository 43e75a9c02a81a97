//! Opens text files: CSV, TSV, XYZ and PTS, however they were saved.

mod cells;
mod dialect;
mod header;
mod lines;
mod number;
mod rows;

use std::path::Path;
use std::sync::Arc;

pub(crate) use cells::Separator;
pub(crate) use lines::Encoding;
pub(crate) use number::Notation;
pub(crate) use rows::{Syntax, TextRows};

use crate::error::{Error, Result};
use crate::formats::table::{Heading, axes_named, column_names};
use crate::model::Schema;
use dialect::Line;
use lines::LineReader;

/// The lines from which the form of a file is judged. Its header must be among them.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;
/// Three columns are kept free for remainders.
pub(crate) const MAX_COLUMNS: usize = Schema::MAX_COLUMNS - 3;

/// Reads the first lines. `start` is the first few bytes of the file.
pub(crate) fn open(path: &Path, start: &[u8], notes: &mut Vec<String>) -> Result<Heading> {
    let encoding = Encoding::detect(start);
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

    let separator = dialect::separator(&lines);
    let header = header::find(&lines, separator, notes)?;
    if header.names.len() > MAX_COLUMNS {
        return Err(Error::limit(format!("it has more than the limit of {MAX_COLUMNS} columns")));
    }
    let notation = dialect::notation(&lines[header.len..], separator, notes)?;
    let names = column_names(&header.names);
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
    Ok(Heading {
        types: vec![None; names.len()],
        names,
        stated_rows: header.count,
        grid: [None; 3],
        crs: None,
        rows,
    })
}
