//! What each LAS point format holds, and the format that holds what several do.

use crate::error::{Error, Result};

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
