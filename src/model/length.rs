//! A length as a user gives it.

use std::str::FromStr;

use crate::error::{Error, Result};

/// A length in the unit of an archive's coordinates, or in metres.
///
/// A number converts to the first kind. As text, `30` is the first kind and `30m` the second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Length {
    pub(crate) value: f64,
    pub(crate) in_metres: bool,
}

impl Length {
    /// A length in metres, whatever the unit of the coordinates.
    pub fn metres(value: f64) -> Self {
        Self { value, in_metres: true }
    }
}

impl From<f64> for Length {
    fn from(value: f64) -> Self {
        Self { value, in_metres: false }
    }
}

impl FromStr for Length {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let metres = text.trim().strip_suffix('m');
        match metres.unwrap_or(text).trim().parse() {
            Ok(value) => Ok(Self { value, in_metres: metres.is_some() }),
            Err(_) => Err(Error::argument(format!("a length must be such as 30 or 30m, not \"{text:.80}\""))),
        }
    }
}
