//! The formats in which points and tables are sent.

use super::problem::{Answer, BYTES, Problem};
use super::raw;
use crate::formats::writing::Format;

/// Text takes much longer to write than a binary format.
const SMALL_CSV_POINTS: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Raw,
    Export(Format),
}

impl Encoding {
    pub fn named(name: Option<&str>) -> Answer<Self> {
        let name = name.unwrap_or("csv");
        match name.parse() {
            Ok(Format::Copc) => Err(Problem::bad_request("COPC cannot be streamed; ask for laz")),
            Ok(Format::Slpk) => Err(Problem::bad_request("SLPK cannot be streamed; use the I3S address")),
            Ok(format) => Ok(Self::Export(format)),
            Err(_) if name.eq_ignore_ascii_case("raw") => Ok(Self::Raw),
            Err(_) => Err(Problem::bad_request(
                "format must be csv, las, laz, arrow, parquet, geoparquet, ply or raw",
            )),
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Export(Format::Csv) => "text/csv; charset=utf-8",
            Self::Export(Format::Las) => "application/vnd.las",
            Self::Export(Format::Laz) => "application/vnd.laszip",
            Self::Export(Format::Arrow) => "application/vnd.apache.arrow.stream",
            Self::Export(Format::Parquet | Format::GeoParquet) => "application/vnd.apache.parquet",
            _ => BYTES,
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Raw => "bin",
            Self::Export(Format::Arrow) => "arrows",
            Self::Export(format) => format.extension(),
        }
    }

    /// The most points that it encodes in a few milliseconds, if any.
    pub fn small_points(self) -> Option<usize> {
        match self {
            Self::Raw | Self::Export(Format::Las | Format::Arrow | Format::Ply) => Some(raw::BLOCK_POINTS),
            Self::Export(Format::Csv) => Some(SMALL_CSV_POINTS),
            Self::Export(_) => None,
        }
    }
}
