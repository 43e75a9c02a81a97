//! What each LAS point format holds, and the format that holds what several do.

use super::column::ColumnType;
use crate::error::{Error, Result};

/// The degrees in one step of `scan_angle`.
pub(crate) const SCAN_ANGLE_STEP: f64 = 0.006;

/// A standard field: its name, its type, and its width in bits if it shares a byte (or else 0).
pub(crate) type Standard = (&'static str, ColumnType, u8);

mod standard {
    use super::Standard;
    use crate::model::column::ColumnType::*;

    pub(super) const COMMON: &[Standard] =
        &[("x", I32, 0), ("y", I32, 0), ("z", I32, 0), ("intensity", U16, 0)];
    pub(super) const LEGACY: &[Standard] = &[
        ("return_number", U8, 3),
        ("number_of_returns", U8, 3),
        ("scan_direction_flag", U8, 1),
        ("edge_of_flight_line", U8, 1),
        ("classification", U8, 5),
        ("synthetic", U8, 1),
        ("key_point", U8, 1),
        ("withheld", U8, 1),
        ("scan_angle_rank", I8, 0),
        ("user_data", U8, 0),
        ("point_source_id", U16, 0),
    ];
    pub(super) const EXTENDED: &[Standard] = &[
        ("return_number", U8, 4),
        ("number_of_returns", U8, 4),
        ("synthetic", U8, 1),
        ("key_point", U8, 1),
        ("withheld", U8, 1),
        ("overlap", U8, 1),
        ("scanner_channel", U8, 2),
        ("scan_direction_flag", U8, 1),
        ("edge_of_flight_line", U8, 1),
        ("classification", U8, 0),
        ("user_data", U8, 0),
        ("scan_angle", I16, 0),
        ("point_source_id", U16, 0),
    ];
    pub(super) const TIME: &[Standard] = &[("gps_time", F64, 0)];
    pub(super) const COLOUR: &[Standard] = &[("red", U16, 0), ("green", U16, 0), ("blue", U16, 0)];
    pub(super) const NIR: &[Standard] = &[("nir", U16, 0)];
    pub(super) const WAVES: &[Standard] = &[
        ("wavepacket_index", U8, 0),
        ("wavepacket_offset", U64, 0),
        ("wavepacket_size", U32, 0),
        ("return_point_wave_location", F32, 0),
        ("x_t", F32, 0),
        ("y_t", F32, 0),
        ("z_t", F32, 0),
    ];
    #[cfg(feature = "formats")]
    pub(super) const ALL: [&[Standard]; 7] = [COMMON, EXTENDED, LEGACY, TIME, COLOUR, NIR, WAVES];
}

/// The fields of all point formats, those of formats 6 to 10 before their narrower namesakes.
#[cfg(feature = "formats")]
pub(crate) fn standard_fields() -> impl Iterator<Item = Standard> {
    standard::ALL.into_iter().flatten().copied()
}

/// The optional parts of a point format.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Parts {
    /// Formats 6 to 10.
    pub(crate) extended: bool,
    pub(crate) time: bool,
    pub(crate) colour: bool,
    pub(crate) nir: bool,
    pub(crate) waves: bool,
}

impl Parts {
    pub(crate) fn of(point_format: u8) -> Result<Self> {
        if point_format > 10 {
            return Err(Error::unsupported(format!("point format {point_format} is not one of 0 to 10")));
        }
        Ok(Self {
            extended: point_format >= 6,
            time: !matches!(point_format, 0 | 2),
            colour: matches!(point_format, 2 | 3 | 5 | 7 | 8 | 10),
            nir: matches!(point_format, 8 | 10),
            waves: matches!(point_format, 4 | 5 | 9 | 10),
        })
    }

    /// The fields of a record with these parts, in their order.
    pub(crate) fn fields(self) -> impl Iterator<Item = Standard> {
        let groups = [
            (true, standard::COMMON),
            (!self.extended, standard::LEGACY),
            (self.extended, standard::EXTENDED),
            (self.time, standard::TIME),
            (self.colour, standard::COLOUR),
            (self.nir, standard::NIR),
            (self.waves, standard::WAVES),
        ];
        groups.into_iter().filter(|(is_present, _)| *is_present).flat_map(|(_, fields)| fields).copied()
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            extended: self.extended || other.extended,
            time: self.time || other.time,
            colour: self.colour || other.colour,
            nir: self.nir || other.nir,
            waves: self.waves || other.waves,
        }
    }

    /// The smallest point format that has all of these parts.
    pub(crate) fn point_format(self) -> u8 {
        match (self.extended || self.nir, self.waves) {
            (false, false) => u8::from(self.time) + 2 * u8::from(self.colour),
            (false, true) => 4 + u8::from(self.colour),
            (true, false) if self.nir => 8,
            (true, false) => 6 + u8::from(self.colour),
            (true, true) => 9 + u8::from(self.colour || self.nir),
        }
    }
}
