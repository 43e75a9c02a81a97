//! Tells how deep colours are from their values, because LAS holds 8-bit and 16-bit colour alike.

use std::fmt::{self, Display};

use crate::model::Field;

pub(crate) const COLOUR_COLUMNS: [&str; 3] = ["red", "green", "blue"];
/// How far arithmetic in floats may have carried a colour past black or white.
const OVERSHOOT: f64 = 1e-3;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ColourDepth {
    /// From 0 to 1.
    Unit,
    Eight,
    Sixteen,
}

impl ColourDepth {
    /// The least depth that holds a range of values.
    pub(crate) fn of(range: [f64; 2], has_fractions: bool) -> Option<Self> {
        let depths = [Self::Unit, Self::Eight, Self::Sixteen].into_iter().skip(usize::from(!has_fractions));
        depths.into_iter().find(|depth| range.into_iter().all(|end| depth.holds(end)))
    }

    pub(crate) fn white(self) -> f64 {
        match self {
            Self::Unit => 1.0,
            Self::Eight => u8::MAX.into(),
            Self::Sixteen => u16::MAX.into(),
        }
    }

    pub(crate) fn holds(self, value: f64) -> bool {
        (-OVERSHOOT..=self.white() + OVERSHOOT).contains(&value)
    }
}

impl Display for ColourDepth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unit => "0-to-1",
            Self::Eight => "8-bit",
            Self::Sixteen => "16-bit",
        })
    }
}

/// Whether a column can hold values between whole numbers.
pub(crate) fn is_fractional(field: &Field) -> bool {
    field.ty.is_float() || field.is_scaled()
}

/// The warning for files of different depths. Each comes with its greatest colour value, and
/// whether its colours can be fractions. Black fits every depth.
pub(crate) fn mixed_depths<N: Display>(files: impl Iterator<Item = (N, f64, bool)>) -> Option<String> {
    let coloured = files.filter(|&(_, brightest, _)| brightest > 0.0);
    let mut depths = coloured.filter_map(|(name, brightest, has_fractions)| {
        Some((name, ColourDepth::of([0.0, brightest], has_fractions)?))
    });
    let (first, depth) = depths.next()?;
    let (second, other) = depths.find(|(_, other)| *other != depth)?;
    Some(format!(
        "{first} has {depth} colour, but {second} has {other} colour; the values are kept as they are, so one will look \
         almost black; `k3pc query --colour-bits` converts an archive of either"
    ))
}
