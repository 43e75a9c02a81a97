//! Units of length.

use std::borrow::Cow;

/// The foot and the US survey foot differ by two parts in a million. Definitions round either by
/// far less than this.
const TOLERANCE: f64 = 1e-7;

#[derive(Clone, Debug)]
pub(crate) struct LengthUnit {
    pub name: Cow<'static, str>,
    pub metres: f64,
}

/// The units that surveys use, with their EPSG codes.
const KNOWN: [(u32, &str, f64); 8] = [
    (9001, "metre", 1.0),
    (9002, "foot", 0.3048),
    (9003, "US survey foot", 1200.0 / 3937.0),
    (9005, "Clarke's foot", 0.304_797_265_4),
    (9031, "German legal metre", 1.000_013_596_5),
    (9036, "kilometre", 1000.0),
    (9096, "yard", 0.9144),
    (9098, "link", 0.201_168),
];

impl LengthUnit {
    pub const METRE: Self = Self { name: Cow::Borrowed("metre"), metres: 1.0 };

    pub fn with_code(code: u32) -> Option<Self> {
        KNOWN
            .iter()
            .find(|(known, ..)| *known == code)
            .map(|&(_, name, metres)| Self { name: name.into(), metres })
    }

    /// A unit as a definition states it, under its usual name if it is a known one.
    pub fn new(name: &str, metres: f64) -> Self {
        let stated = Self { name: name.to_owned().into(), metres };
        stated.code().and_then(Self::with_code).unwrap_or(stated)
    }

    /// The unit with exactly this EPSG name.
    pub fn named(name: &str) -> Option<Self> {
        Self::with_code(KNOWN.iter().find(|(_, known, _)| known.eq_ignore_ascii_case(name))?.0)
    }

    pub fn code(&self) -> Option<u32> {
        KNOWN.iter().find(|(.., metres)| is_same_length(*metres, self.metres)).map(|(code, ..)| *code)
    }
}

impl PartialEq for LengthUnit {
    fn eq(&self, other: &Self) -> bool {
        is_same_length(self.metres, other.metres)
    }
}

fn is_same_length(one: f64, two: f64) -> bool {
    (one - two).abs() <= TOLERANCE * one
}
