//! The fields that LAS 1.5 adds to the header of 1.4: the range of GPS times, and their offset.
//!
//! The `las` crate knows versions up to 1.4, and takes these bytes for the header's padding.

use super::bytes_at;

/// The minor version that has them.
pub(crate) const TIME_FIELDS_MINOR: u8 = 5;
/// The bit of the global encoding that says that the offset applies.
pub(crate) const HAS_TIME_OFFSET: u16 = 64;
/// Offsets count in millions of seconds.
const OFFSET_UNIT: f64 = 1e6;
/// What adjusted standard GPS time, the only kind of standard time before 1.5, has subtracted.
const ADJUSTED_OFFSET: u16 = 1000;

#[derive(Clone, Copy)]
pub(crate) struct TimeFields {
    /// The least and greatest GPS time, as stored in the points.
    pub(crate) range: [f64; 2],
    /// What has been subtracted from standard GPS time, if the global encoding says so.
    pub(crate) offset: u16,
}

impl TimeFields {
    pub(crate) const LEN: usize = 18;

    pub(crate) fn parse(bytes: [u8; Self::LEN]) -> Self {
        let [max, min] = [0, 8].map(|at| f64::from_le_bytes(bytes_at(&bytes, at)));
        Self { range: [min, max], offset: u16::from_le_bytes(bytes_at(&bytes, 16)) }
    }

    pub(crate) fn to_bytes(self) -> Vec<u8> {
        let [min, max] = self.range.map(f64::to_le_bytes);
        [&max[..], &min, &self.offset.to_le_bytes()].concat()
    }

    /// The seconds to add to a stored time to make it adjusted standard GPS time.
    pub(crate) fn shift_to_adjusted(self, global_encoding: u16) -> f64 {
        match global_encoding & HAS_TIME_OFFSET {
            0 => 0.0,
            _ => (f64::from(self.offset) - f64::from(ADJUSTED_OFFSET)) * OFFSET_UNIT,
        }
    }
}
