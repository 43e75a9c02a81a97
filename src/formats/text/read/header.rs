//! Finds the names of the columns and the first row among the first lines of a file.

use super::cells::{Separator, comment, may_be_labelled, quote, trim};
use super::dialect::{Line, cells_of, is_number, width_of};
use super::rows::count_in;
use crate::error::{Error, Result};
use crate::formats::table::axes_named;

pub(super) struct TextHeader {
    /// The names as written, with `x`, `y` and `z` filled in if the file has none.
    pub(super) names: Vec<String>,
    pub(super) line: Option<String>,
    /// The number of lines, of those given, before the rows.
    pub(super) len: usize,
    /// The number on a line that counts the points.
    pub(super) count: Option<u64>,
}

/// If the user `is_naming` the columns, only the place of the rows matters.
pub(super) fn find(
    lines: &[Line],
    separator: Separator,
    is_naming: bool,
    notes: &mut Vec<String>,
) -> Result<TextHeader> {
    let numbers_in = |line: &str| match comment(line) {
        Some(_) => 0,
        None => cells_of(line, separator).into_iter().filter(|cell| is_number(cell)).count(),
    };
    let widths =
        lines.iter().filter(|(_, line)| numbers_in(line) >= 3).map(|(_, line)| width_of(line, separator));
    let width = most_common(widths.collect());
    // Three rows in a run end the search, so that a title of numbers does not.
    let run = lines.windows(3).position(|run| run.iter().all(|(_, line)| numbers_in(line) >= 3));
    let before_rows = &lines[..run.unwrap_or(lines.len())];
    let named = |(at, &(_, line)): (usize, &Line)| Some((at, names_in(line, separator, width)?));
    let candidates: Vec<_> = before_rows.iter().enumerate().filter_map(named).collect();
    let rank = |(at, names): &&(usize, Vec<String>)| {
        (
            axes_named(names).iter().flatten().count(),
            Some(names.len()) >= width,
            comment(lines[*at].1).is_none(),
        )
    };
    let header = candidates.iter().rev().max_by_key(rank).cloned();

    let after = header.as_ref().map_or(0, |(at, _)| at + 1);
    let count_on = |line: &str| count_in(&cells_of(line, separator));
    let is_row = |line: &str| match header {
        Some(_) if may_be_labelled(line) => true,
        Some(_) => numbers_in(line) > 0 && count_on(line).is_none(),
        None => {
            numbers_in(line) >= 3
                || (numbers_in(line) == 2
                    && width_of(line, separator) <= width.unwrap_or(2)
                    && starts_with_number(line, separator))
        }
    };
    let len = lines[after..].iter().position(|(_, line)| is_row(line)).map_or(lines.len(), |at| after + at);
    // Only a line next to the header or the rows counts points. One further up is a title.
    let near = lines
        [after.saturating_sub(2).max(if header.is_some() { 0 } else { len.saturating_sub(1) })..len]
        .iter();
    let count = near.rev().find_map(|(_, line)| count_on(line));

    if let Some((at, names)) = header {
        let axes = axes_named(&names);
        if let Some(missing) = axes.iter().position(Option::is_none).filter(|_| !is_naming) {
            let (number, axis) = (lines[at].0, ["x", "y", "z"][missing]);
            return Err(Error::input(format!(
                "line {number}: the header has no column for {axis}; name one {axis}, or use --fields"
            )));
        }
        return Ok(TextHeader { names, line: Some(trim(lines[at].1).to_owned()), len, count });
    }
    let (Some(width), Some(&(_, first_row))) =
        (width, lines[len..].iter().find(|(_, line)| numbers_in(line) >= 3))
    else {
        if count == Some(0) {
            return Ok(TextHeader {
                names: ["x", "y", "z"].map(String::from).into(),
                line: None,
                len,
                count,
            });
        }
        let first = lines
            .first()
            .map_or("it is empty".to_owned(), |&(number, line)| format!("line {number} is {}", quote(line)));
        return Err(Error::input(format!(
            "neither a point cloud in a known format, nor text with x, y and z: {first}"
        )));
    };
    let written = len.checked_sub(1 + usize::from(count.is_some())).map(|at| lines[at].1);
    let written = written
        .filter(|line| numbers_in(line) == 0)
        .map(|line| split_names(line, separator))
        .filter(|names| names.len() == width);
    let names = guess_names(&cells_of(first_row, separator), width, written.clone());
    if !is_naming && (width > 3 && count.is_none() || written.is_some()) {
        let list = names
            .iter()
            .take(12)
            .map(|name| if name.is_empty() { "?" } else { name })
            .collect::<Vec<_>>()
            .join(", ");
        notes.push(format!("no header names x, y and z, so the columns are read as {}", list.escape_debug()));
    }
    Ok(TextHeader { names, line: None, len, count })
}

fn starts_with_number(line: &str, separator: Separator) -> bool {
    cells_of(line, separator).into_iter().find(|cell| !cell.is_empty()).is_some_and(is_number)
}

fn most_common(mut values: Vec<usize>) -> Option<usize> {
    values.sort_unstable();
    values.chunk_by(|one, two| one == two).max_by_key(|run| run.len()).map(|run| run[0])
}

/// The names on a line that names two axes or more. A comment may use another separator than the rows.
fn names_in(line: &str, separator: Separator, width: Option<usize>) -> Option<Vec<String>> {
    let has_axes = |names: &Vec<String>| axes_named(names).iter().flatten().count() >= 2;
    let mut spellings: Vec<Vec<String>> = vec![split_names(line, separator)];
    // The first column may itself be named #, and a comment may begin with a word such as "Fields:".
    if trim(line).starts_with('#') && separator != Separator::Spaces {
        spellings.push(cells_of(line, separator).into_iter().map(String::from).collect());
    }
    let listed = line.split_once(':').map_or(line, |(_, rest)| rest);
    let others = Separator::ALL.into_iter().map(|other| split_names(listed, other));
    spellings.extend(others.filter(|names| Some(names.len()) == width));
    spellings.retain(has_axes);
    let fitting = spellings.iter().position(|names| Some(names.len()) == width);
    spellings.into_iter().nth(fitting.unwrap_or(0))
}

fn split_names(line: &str, separator: Separator) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in cells_of(comment(line).unwrap_or(line), separator) {
        match names.last_mut() {
            Some(name) if separator == Separator::Spaces && cell.starts_with(['(', '[']) => {
                *name += &format!(" {cell}")
            }
            // An apostrophe keeps a spreadsheet from taking a name for a formula.
            _ => names.push(
                cell.strip_prefix('\'')
                    .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
                    .unwrap_or(cell)
                    .replace("\"\"", "\""),
            ),
        }
    }
    names.truncate(names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1));
    names
}

/// The first three numbers are the coordinates. The rest are named as is usual in XYZ and PTS files.
fn guess_names(row: &[&str], width: usize, written: Option<Vec<String>>) -> Vec<String> {
    let numeric: Vec<usize> = (0..width.min(row.len())).filter(|&at| is_number(row[at])).collect();
    let is_colour = |from: usize| numeric[from..from + 3].iter().all(|&at| row[at].parse::<u16>().is_ok());
    let rest: &[&str] = match numeric.len() {
        _ if written.is_some() => &[],
        4 => &["intensity"],
        6 if is_colour(3) => &["red", "green", "blue"],
        7 if is_colour(4) => &["intensity", "red", "green", "blue"],
        _ => &[],
    };
    let mut names = written.unwrap_or_else(|| vec![String::new(); width]);
    names
        .iter_mut()
        .filter(|name| ["x", "y", "z"].contains(&name.as_str()))
        .for_each(|name| name.push_str("_1"));
    for (at, name) in numeric.into_iter().zip(["x", "y", "z"].iter().chain(rest)) {
        names[at] = (*name).to_owned();
    }
    names
}
