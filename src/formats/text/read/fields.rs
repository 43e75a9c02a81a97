//! Names the columns of a text file as the user says.

use super::cells::{Separator, comment};
use super::dialect::{Line, width_of};
use crate::error::{Error, Result};
use crate::formats::table::{ColumnHeading, axes_named, column_names};
use crate::model::AXES;

/// The name of a column that is not to be read.
const SKIP: &str = "-";

/// The columns that a list of names gives, up to the last that is not skipped.
pub(crate) fn named_columns(fields: &[String]) -> Result<Vec<ColumnHeading>> {
    let fields: Vec<&str> = fields.iter().map(|name| name.trim()).collect();
    for (at, name) in fields.iter().enumerate() {
        if name.is_empty() {
            return Err(Error::argument(format!(
                "--fields has an empty name; write {SKIP} to skip a column"
            )));
        } else if *name != SKIP && fields[..at].contains(name) {
            return Err(Error::argument(format!("--fields names {name:?} twice")));
        }
    }
    let len = fields.iter().rposition(|name| *name != SKIP).map_or(0, |last| last + 1);
    let written: Vec<String> =
        fields[..len].iter().map(|&name| if name == SKIP { "" } else { name }.into()).collect();
    if let Some(missing) = axes_named(&written).iter().position(Option::is_none) {
        return Err(Error::argument(format!("--fields must name x, y and z, but has no {}", AXES[missing])));
    }
    let heading = |(name, field): (String, &str)| ColumnHeading {
        is_skipped: field == SKIP,
        ..ColumnHeading::named(name)
    };
    Ok(column_names(&written).into_iter().zip(fields).map(heading).collect())
}

/// Whether the first rows have more cells than are to be read. It adds a note if some have no name.
pub(super) fn rows_are_wider(
    fields: &[String],
    rows: &[Line],
    separator: Separator,
    notes: &mut Vec<String>,
) -> bool {
    let widths =
        rows.iter().filter(|(_, line)| comment(line).is_none()).map(|(_, line)| width_of(line, separator));
    let widest = widths.max().unwrap_or(0);
    if widest > fields.len() {
        notes.push(format!(
            "--fields names {} of its {widest} columns; the others are left out",
            fields.len()
        ));
    }
    widest > fields.len() || fields.last().is_some_and(|name| name.trim() == SKIP)
}
