//! What is known about a set of points, beyond the points.

use std::sync::Arc;

use super::schema::Schema;

/// The description of a point cloud: what readers find, archives keep, and writers need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Metadata {
    /// The columns, beginning with `x`, `y` and `z`.
    pub schema: Arc<Schema>,
    /// The coordinate reference system, as WKT or as `EPSG:code`.
    pub crs: Option<String>,
    /// The LAS point format, 0 to 10, whose fields the schema holds, if it came from LAS.
    pub point_format: Option<u8>,
    /// The files that the points came from, in the order read.
    pub sources: Vec<Source>,
    /// If reading or merging has rounded coordinates: the greatest error along each axis, in world units.
    pub rounding: Option<[f64; 3]>,
    /// What `gps_time` counts from, if the sources say.
    pub(crate) gps_time: Option<GpsTime>,
    /// The seconds that make the times of LAS sources adjusted standard time. Only a time offset gives any.
    pub(crate) time_shift: Option<f64>,
    /// The checksum of GeoTIFF keys that state a CRS which no text can express. It only tells
    /// such systems apart.
    pub(crate) crs_keys: Option<u32>,
}

/// What GPS times count from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum GpsTime {
    /// Seconds since the week began.
    Week,
    /// Adjusted standard time: seconds since 1980, less a thousand million.
    Standard,
    /// Some of the sources have the one, and some the other.
    Mixed,
}

impl GpsTime {
    /// The kind that times from `first` to `last` have, where it is one of the two. Standard time
    /// lay within the range of a week only from 14 to 21 September 2011.
    #[cfg(feature = "formats")]
    pub(crate) fn of_range([first, last]: [f64; 2]) -> Self {
        const WEEK_SECONDS: f64 = 604_800.0;
        if last < 0.0 || first > WEEK_SECONDS {
            Self::Standard
        } else if first >= 0.0 && last <= WEEK_SECONDS {
            Self::Week
        } else {
            Self::Mixed
        }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        if self == other { self } else { Self::Mixed }
    }
}

impl Metadata {
    /// Points with this schema, of unknown origin.
    pub fn new(schema: Arc<Schema>) -> Self {
        Self {
            schema,
            crs: None,
            point_format: None,
            sources: Vec::new(),
            rounding: None,
            gps_time: None,
            time_shift: None,
            crs_keys: None,
        }
    }
}

/// One input file, with all of its bytes that are not points.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The file's name, without its folder.
    pub name: String,
    /// The number of points read from it.
    pub points: u64,
    /// LAS and LAZ: the bytes before the points, that is the header, VLRs and padding.
    pub head: Vec<u8>,
    /// LAS and LAZ: the bytes after the points, such as EVLRs and waveform packets.
    pub tail: Vec<u8>,
    /// The position of `tail` in the file, which offsets in `head` refer to.
    pub tail_offset: u64,
}
