//! The section `MEAN`: what the values mean, beyond their types and the text of the CRS.
//!
//! The `Stored` types are part of the format and never change.

use rkyv::rancor::Failure;
use rkyv::util::AlignedVec;

use super::layout::aligned;
use crate::error::{Error, Result};
use crate::model::no_data::KeyRange;
use crate::model::{GpsTime, Metadata, Schema};

/// In the order of their numbers in the section, from 1.
const GPS_TIMES: [GpsTime; 3] = [GpsTime::Week, GpsTime::Standard, GpsTime::Mixed];
/// How the section says that a column has no values but its no-data value.
const NO_RANGE: KeyRange = (u64::MAX, 0);

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Meaning {
    pub gps_time: Option<GpsTime>,
    /// See [`Metadata::time_shift`].
    pub time_shift: Option<f64>,
    /// See [`Metadata::crs_keys`].
    pub crs_keys: Option<u32>,
    /// Each no-data value, as the position of its column and its key. Only an archive of release 1
    /// can have several for one column, and the first of those is the column's own.
    pub markers: Vec<(usize, u64)>,
    /// For each of `markers`, the range of its column's other values. It is empty if they are not known.
    pub ranges: Vec<Option<KeyRange>>,
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
struct StoredMeaning {
    time_shift: f64,
    markers: Vec<StoredMarker>,
    crs_keys: u32,
    gps_time: u8,
    has_time_shift: u8,
    has_crs_keys: u8,
    has_ranges: u8,
}

#[derive(rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
struct StoredMarker {
    column: u64,
    key: u64,
    least: u64,
    most: u64,
}

fn invalid() -> Error {
    Error::corrupt("section MEAN is invalid")
}

impl Meaning {
    /// What a description says, before any point has been seen.
    pub fn of(metadata: &Metadata) -> Self {
        let fields = metadata.schema.fields().iter().enumerate();
        let markers: Vec<_> = fields.filter_map(|(column, field)| Some((column, field.marker?))).collect();
        let Metadata { gps_time, time_shift, crs_keys, .. } = *metadata;
        Self { gps_time, time_shift, crs_keys, ranges: vec![None; markers.len()], markers }
    }

    /// The keys of a column's no-data values.
    pub fn markers_of(&self, column: usize) -> Vec<u64> {
        self.markers.iter().filter(|(own, _)| *own == column).map(|&(_, key)| key).collect()
    }

    pub fn to_bytes(&self) -> Result<AlignedVec> {
        let marker = |(at, &(column, key)): (usize, &(usize, u64))| {
            let (least, most) = self.ranges.get(at).copied().flatten().unwrap_or(NO_RANGE);
            StoredMarker { column: column as u64, key, least, most }
        };
        let stored = StoredMeaning {
            time_shift: self.time_shift.unwrap_or(0.0),
            markers: self.markers.iter().enumerate().map(marker).collect(),
            crs_keys: self.crs_keys.unwrap_or(0),
            gps_time: GPS_TIMES
                .iter()
                .position(|&kind| Some(kind) == self.gps_time)
                .map_or(0, |at| at as u8 + 1),
            has_time_shift: self.time_shift.is_some().into(),
            has_crs_keys: self.crs_keys.is_some().into(),
            has_ranges: (!self.ranges.is_empty()).into(),
        };
        rkyv::to_bytes::<Failure>(&stored).map_err(|_| invalid())
    }

    /// Reads the meaning of the points of a schema.
    pub fn parse(bytes: &[u8], schema: &Schema) -> Result<Self> {
        let stored = rkyv::from_bytes::<StoredMeaning, Failure>(&aligned(bytes)).map_err(|_| invalid())?;
        let is_sound = |marker: &StoredMarker| {
            let field = schema.fields().get(marker.column as usize).filter(|_| marker.column >= 3);
            field.is_some_and(|field| marker.key <= u64::MAX >> (u64::BITS as usize - 8 * field.ty.size()))
        };
        if !stored.markers.iter().all(is_sound)
            || stored.markers.len() > Schema::MAX_COLUMNS
            || !stored.time_shift.is_finite()
        {
            return Err(invalid());
        }
        let ranges = stored
            .markers
            .iter()
            .map(|marker| (marker.least <= marker.most).then_some((marker.least, marker.most)));
        Ok(Self {
            gps_time: usize::from(stored.gps_time).checked_sub(1).and_then(|at| GPS_TIMES.get(at)).copied(),
            time_shift: (stored.has_time_shift != 0).then_some(stored.time_shift),
            crs_keys: (stored.has_crs_keys != 0).then_some(stored.crs_keys),
            markers: stored.markers.iter().map(|marker| (marker.column as usize, marker.key)).collect(),
            ranges: ranges.filter(|_| stored.has_ranges != 0).collect(),
        })
    }
}
