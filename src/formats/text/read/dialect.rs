//! Finds the separator and the decimal mark from the first lines of a file.

use std::cmp::Reverse;

use super::cells::{Separator, comment, quote};
use super::number::{CellValue, Notation, can_lead_groups, is_group};
use crate::error::{Error, Result};
use crate::model::Schema;

/// A line's number and its text.
pub(super) type Line<'a> = (u64, &'a str);

/// One more than a table may have, so that too many show.
pub(super) fn cells_of(line: &str, separator: Separator) -> Vec<&str> {
    let mut cells = Vec::new();
    separator.split(line, Schema::MAX_COLUMNS + 1, &mut cells);
    cells
}

/// The number of cells, without empty ones at the end.
pub(super) fn width_of(line: &str, separator: Separator) -> usize {
    cells_of(line, separator).iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

/// Whether a cell is a number with either decimal mark.
pub(super) fn is_number(cell: &str) -> bool {
    let reads = |mark| matches!(Notation { mark, groups: true }.read(cell), CellValue::Number { .. });
    !cell.ends_with(',') && (reads(b'.') || reads(b','))
}

/// The separator that gives the most lines of three numbers or more, and the least other text.
pub(super) fn separator(lines: &[Line]) -> Separator {
    let score = |separator: Separator| {
        let (mut rows, mut other_text, mut splits) = (0, 0, 0);
        for (_, line) in lines {
            let cells = cells_of(line, separator);
            let numbers = cells.iter().filter(|cell| is_number(cell)).count();
            if numbers >= 3 && comment(line).is_none() {
                rows += 1;
                other_text += cells.iter().filter(|cell| !cell.is_empty()).count() - numbers;
            }
            splits += cells.len();
        }
        (rows, Reverse(other_text), if rows == 0 { splits } else { 0 })
    };
    Separator::ALL.into_iter().rev().max_by_key(|&separator| score(separator)).unwrap_or(Separator::Spaces)
}

/// The decimal mark that most cells leave no doubt about.
pub(super) fn notation(rows: &[Line], separator: Separator, notes: &mut Vec<String>) -> Result<Notation> {
    let (mut points, mut commas, mut groups) = (0, 0, false);
    let mut doubtful_comma = None;
    let mut has_doubtful_point = false;
    for &(number, line) in rows.iter().filter(|(_, line)| comment(line).is_none()) {
        for cell in cells_of(line, separator).into_iter().filter(|cell| is_number(cell)) {
            let Some(at) = cell.rfind(['.', ',']) else { continue };
            let (before, mark, after) = (&cell[..at], char::from(cell.as_bytes()[at]), &cell[at + 1..]);
            if can_lead_groups(before) && is_group(after) {
                match mark {
                    ',' => doubtful_comma = doubtful_comma.or(Some((number, cell))),
                    _ => has_doubtful_point = true,
                }
                continue;
            }
            groups |= before.contains(['.', ',']);
            // A mark that comes twice groups thousands, so the decimal mark is the other one.
            *if (mark == '.') != before.contains(mark) { &mut points } else { &mut commas } += 1;
        }
    }
    let is_comma_separated = separator == Separator::Byte(b',');
    let mark = match doubtful_comma {
        _ if commas > points => b',',
        Some((number, cell)) if points == 0 && !(has_doubtful_point && is_comma_separated) => {
            let doubt = format!(
                "line {number}: the comma in {} may be a decimal mark or group thousands",
                quote(cell)
            );
            if has_doubtful_point || !matches!(separator, Separator::Byte(b';') | Separator::Spaces) {
                return Err(Error::input(format!(
                    "{doubt}; save the file with decimal points and without groups"
                )));
            }
            notes.push(format!("{doubt}; it is read as a decimal mark"));
            b','
        }
        _ => b'.',
    };
    Ok(Notation { mark, groups: groups || (is_comma_separated && mark == b'.') })
}
