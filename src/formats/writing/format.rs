//! The formats that points can be exported to.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A format to export to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Uncompressed LAS.
    Las,
    /// Compressed LAS.
    Laz,
    /// LAZ in the order of an octree: Cloud Optimized Point Cloud.
    Copc,
    /// Comma-separated text with a header.
    Csv,
    /// Binary PLY, with coordinates as doubles.
    Ply,
    /// Apache Parquet. It needs the `arrow` feature.
    Parquet,
    /// Arrow IPC: the file format in a file, the stream format in a stream. It needs the `arrow` feature.
    Arrow,
    /// Parquet with the points as geometries, for GIS programs. It needs the `arrow` feature.
    GeoParquet,
    /// An I3S scene layer package, for ArcGIS.
    Slpk,
}

/// Each format's usual name comes first, and `copc.laz` before the `laz` that it ends with.
const NAMES: [(&str, Format); 13] = [
    ("copc", Format::Copc),
    ("copc.laz", Format::Copc),
    ("las", Format::Las),
    ("laz", Format::Laz),
    ("csv", Format::Csv),
    ("ply", Format::Ply),
    ("parquet", Format::Parquet),
    ("pq", Format::Parquet),
    ("arrow", Format::Arrow),
    ("feather", Format::Arrow),
    ("ipc", Format::Arrow),
    ("geoparquet", Format::GeoParquet),
    ("slpk", Format::Slpk),
];

impl Format {
    /// The format that a file's name ends with, in any case.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let found = NAMES
            .iter()
            .find(|(ending, _)| name.strip_suffix(ending).is_some_and(|stem| stem.ends_with('.')));
        found.map(|&(_, format)| format).ok_or_else(|| {
            let endings = ".las, .laz, .copc.laz, .csv, .ply, .parquet, .geoparquet, .arrow or .slpk";
            Error::argument(format!("the name must end with {endings}")).in_file(path)
        })
    }

    /// The usual end of a file's name, without the first dot.
    pub fn extension(self) -> &'static str {
        if self == Self::Copc { "copc.laz" } else { self.name() }
    }

    /// Whether its header states counts or bounds, so that a stream needs [`Totals`](crate::Totals).
    pub fn needs_totals(self) -> bool {
        matches!(self, Self::Las | Self::Laz | Self::Ply)
    }

    /// Whether a query gives it the points as they are stored, so that neighbours stay together.
    pub(crate) fn is_ordered_by_place(self) -> bool {
        matches!(self, Self::GeoParquet | Self::Slpk)
    }

    fn name(self) -> &'static str {
        NAMES.iter().find(|(_, format)| *format == self).map_or("", |(name, _)| name)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|&(_, format)| format).ok_or_else(|| {
            let names = "las, laz, copc, csv, ply, parquet, geoparquet, arrow and slpk";
            Error::argument(format!("{text:?} is not one of {names}"))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
