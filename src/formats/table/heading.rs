//! What the reader of a table's format is given, and what it finds in the file's header.

use std::path::Path;
use std::sync::Arc;

use super::rows::Rows;
use crate::formats::reading::options::InputOptions;
use crate::model::ColumnType;

/// A file to open as a table.
pub(crate) struct TableInput<'a> {
    pub(crate) path: &'a Path,
    /// The first bytes of the file.
    pub(crate) start: &'a [u8],
    pub(crate) options: &'a InputOptions,
    /// The number for the file's first scan, if it holds scans.
    pub(crate) first_scan: u64,
}

/// What the header of a table says.
pub(crate) struct Heading {
    /// They have distinct names, with `x`, `y` and `z` among them.
    pub(crate) columns: Vec<ColumnHeading>,
    /// The number of rows that it promises, beyond those that lines among the rows promise.
    pub(crate) stated_rows: Option<u64>,
    pub(crate) crs: Option<String>,
    /// Whether the rows are a scanner's, with coordinates in metres that are computed from poses.
    pub(crate) holds_scans: bool,
    pub(crate) rows: Arc<dyn Rows>,
}

/// What the header says of one column.
pub(crate) struct ColumnHeading {
    pub(crate) name: String,
    /// The type that it is declared to have.
    pub(crate) ty: Option<ColumnType>,
    /// The scale and offset of the integers that its values are said to come from.
    pub(crate) scaling: Option<(f64, f64)>,
    /// Whether the user has asked to leave it out.
    pub(crate) is_skipped: bool,
}

impl ColumnHeading {
    pub(crate) fn named(name: String) -> Self {
        Self { name, ty: None, scaling: None, is_skipped: false }
    }
}

impl Heading {
    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }
}
