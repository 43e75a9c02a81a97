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
}

impl Purpose {
    /// Fails with the cause of a conflict, unless the merge is forced. `remedy` says what forcing does.
    pub(super) fn allow(self, cause: &str, remedy: &str) -> Result<()> {
        match self {
            Self::Build { force: true, .. } => Ok(()),
            Self::Build { .. } => Err(Error::input(format!("{cause}; use --force-merge to {remedy}"))),
            Self::DataSet => Err(Error::input(format!("{cause}, so they cannot be one data set"))),
        }
    }
}

/// What follows a statement about one file if it holds for so many in all.
pub(super) fn and_others(files: usize) -> String {
    match files {
        ..=1 => String::new(),
        2 => " (nor does one more file)".into(),
        _ => format!(" (nor do {} more files)", files - 1),
    }
}
