//! What the merge planner is told, and how it answers a conflict.

use crate::crs::StatedCrs;
use crate::error::{Error, Result};
use crate::model::{Extent, Field, GpsTime, Grid};

/// An input file of a build, or an archive of a data set.
pub(crate) struct MergeInput<'a> {
    /// The path or URL, for messages.
    pub name: String,
    pub grid: Grid,
    /// The columns after `x`, `y` and `z`.
    pub attributes: &'a [Field],
    /// Where a column has several no-data values, all of them: each as its column's position and its key.
    pub markers: &'a [(usize, u64)],
    pub point_format: Option<u8>,
    pub crs: Option<StatedCrs>,
    pub gps_time: Option<GpsTime>,
    /// For LAS: the seconds that make its times adjusted standard time. Only a time offset gives any.
    pub time_shift: Option<f64>,
    pub has_points: bool,
    /// The extent that it claims, if any.
    pub extent: Option<Extent>,
    /// The files that it stands for, which may differ in nothing but their grids.
    pub files: usize,
}

/// All that the search for a common grid needs to know of an input.
#[derive(Clone, Copy)]
pub(crate) struct GridInput<'a> {
    pub name: &'a str,
    pub grid: Grid,
    /// The extent that it claims, if any.
    pub extent: Option<Extent>,
}

impl MergeInput<'_> {
    pub(super) fn for_grid(&self) -> GridInput<'_> {
        GridInput { name: &self.name, grid: self.grid, extent: self.extent }
    }
}

/// What a merge is for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The points are written anew. With `force` a conflict is only a warning, and coordinates are
    /// rounded where they must be, to `scale` if that is given.
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Build { force: bool, scale: Option<[f64; 3]> },
    /// The archives stay as they are, so every conflict is an error.
    DataSet,
    /// The points of a data set go into a file that has one grid. With `round` they may move for that.
    #[cfg(feature = "formats")]
    Export { round: bool },
}

impl Purpose {
    /// Fails with the cause of a conflict, unless the merge is forced. `remedy` says what forcing does.
    pub(super) fn allow(self, cause: &str, remedy: &str) -> Result<()> {
        match self {
            Self::Build { force: true, .. } => Ok(()),
            Self::Build { .. } => Err(Error::input(format!("{cause}; use --force-merge to {remedy}"))),
            Self::DataSet => Err(Error::input(format!("{cause}, so they cannot be one data set"))),
            #[cfg(feature = "formats")]
            Self::Export { round: true } => Ok(()),
            #[cfg(feature = "formats")]
            Self::Export { round: false } => Err(Error::input(format!(
                "{cause}, but this format has only one grid; narrow the query, export to Parquet, Arrow or CSV, \
                 or use --round-coordinates to {remedy}"
            ))),
        }
    }
}

/// The words to add to a warning about one file, if it is true of this many files in all.
pub(super) fn and_others(files: usize) -> String {
    match files {
        ..=1 => String::new(),
        2 => " (nor does one more file)".into(),
        _ => format!(" (nor do {} more files)", files - 1),
    }
}
