//! The model of a CRS.

use super::names::letters_of;
use super::projection::Projection;
use super::unit::LengthUnit;

pub(super) const DEGREES_PER_GRAD: f64 = 0.9;

/// Where x and y lie on the Earth, and what z is measured from.
#[derive(Clone, Debug)]
pub(crate) struct Crs {
    pub horizontal: Horizontal,
    pub vertical: Option<Vertical>,
    /// The EPSG code of the two together, if they were given by one.
    pub compound_code: Option<u32>,
    /// Whether the text contradicted itself, so that other programs must not be given it as it was.
    pub was_corrected: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Horizontal {
    pub name: String,
    pub code: Option<u32>,
    pub geodetic: Geodetic,
    pub surface: Surface,
}

/// What the coordinates of a horizontal system are.
#[derive(Clone, Debug)]
pub(crate) enum Surface {
    /// Longitude and latitude, in that order whatever the definition says, as LAS has them.
    Geographic,
    /// x, y and z from the centre of the Earth.
    Geocentric,
    Projected {
        projection: Projection,
        unit: LengthUnit,
        /// Whether the definition lists northing first. That changes no coordinate here, but other
        /// programs need it in order to recognise the system.
        northing_first: bool,
    },
    /// A site's own grid, or a code whose definition is not at hand.
    Unknown { unit: Option<LengthUnit> },
}

/// The geographic system that a horizontal one is, or is based on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Geodetic {
    pub name: String,
    pub code: Option<u32>,
    pub datum: Datum,
    pub ellipsoid: Option<Ellipsoid>,
    /// Its name and its degrees east of Greenwich, if it is not Greenwich.
    pub prime_meridian: Option<(String, f64)>,
    /// Whether angles are in grads, of which a right angle has a hundred, and not in degrees.
    pub in_grads: bool,
}

/// A horizontal or vertical datum. The name is empty if it is not known.
#[derive(Clone, Debug, Default)]
pub(crate) struct Datum {
    pub name: String,
    pub code: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Ellipsoid {
    pub name: String,
    /// In metres.
    pub semi_major_axis: f64,
    /// Zero for a sphere.
    pub inverse_flattening: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Vertical {
    pub name: String,
    pub code: Option<u32>,
    pub datum: Datum,
    pub unit: LengthUnit,
    pub is_depth: bool,
}

impl Crs {
    pub fn new(horizontal: Horizontal, vertical: Option<Vertical>) -> Self {
        Self { horizontal, vertical, compound_code: None, was_corrected: false }
    }

    /// Whether x and y are longitude and latitude.
    pub fn is_geographic(&self) -> bool {
        matches!(self.horizontal.surface, Surface::Geographic)
    }

    /// The unit of z. Where none is stated it is that of x and y, or the metre beside degrees.
    pub fn height_unit(&self) -> Option<LengthUnit> {
        let stated = self.vertical.as_ref().map(|vertical| vertical.unit.clone());
        stated.or(self.horizontal.unit()).or(self.is_geographic().then_some(LengthUnit::METRE))
    }

    /// The code of its vertical system, if that is all that is known of it.
    pub fn undefined_vertical_code(&self) -> Option<u32> {
        self.vertical.as_ref().filter(|vertical| !vertical.datum.is_known())?.code
    }

    /// The names of its parts.
    pub fn name(&self) -> String {
        match &self.vertical {
            Some(vertical) => format!("{} + {}", self.horizontal.name, vertical.name),
            None => self.horizontal.name.clone(),
        }
    }

    /// The units of the coordinates, for people.
    pub fn units(&self) -> Option<String> {
        let horizontal = self.horizontal.unit_name()?;
        match self.height_unit().filter(|height| height.name != horizontal) {
            Some(height) => Some(format!("{horizontal}, with heights in {}", height.name)),
            None => Some(horizontal),
        }
    }
}

impl Horizontal {
    /// The unit of x and y, unless they are angles or it is not known.
    pub fn unit(&self) -> Option<LengthUnit> {
        match &self.surface {
            Surface::Geographic => None,
            Surface::Geocentric => Some(LengthUnit::METRE),
            Surface::Projected { unit, .. } => Some(unit.clone()),
            Surface::Unknown { unit } => unit.clone(),
        }
    }

    pub fn unit_name(&self) -> Option<String> {
        match self.surface {
            Surface::Geographic => Some(if self.geodetic.in_grads { "grad" } else { "degree" }.into()),
            _ => self.unit().map(|unit| unit.name.into()),
        }
    }

    /// The same projection with its coordinates in another unit. It then has no code.
    pub fn in_unit(mut self, other: LengthUnit) -> Self {
        if let Surface::Projected { unit, .. } = &mut self.surface
            && *unit != other
        {
            self.name = format!("{} ({})", self.name, other.name);
            (self.code, *unit) = (None, other);
        }
        self
    }
}

impl Geodetic {
    pub fn degrees_per_unit(&self) -> f64 {
        if self.in_grads { DEGREES_PER_GRAD } else { 1.0 }
    }

    /// The degrees from Greenwich to the prime meridian.
    pub fn meridian_degrees(&self) -> f64 {
        self.prime_meridian.as_ref().map_or(0.0, |(_, degrees)| *degrees)
    }
}

impl Datum {
    pub fn new(name: &str, code: Option<u32>) -> Self {
        // EPSG has datums that stand for no more than "some datum on this ellipsoid".
        const UNSPECIFIED_CODES: std::ops::RangeInclusive<u32> = 6001..=6055;
        let letters = letters_of(name);
        let is_unknown = ["unknown", "unnamed", "unspecified", "notspecified", "userdefined"]
            .iter()
            .any(|word| letters.contains(word));
        let name = if is_unknown { String::new() } else { name.to_owned() };
        Self { name, code: code.filter(|code| !UNSPECIFIED_CODES.contains(code)) }
    }

    pub fn is_known(&self) -> bool {
        !self.name.is_empty() || self.code.is_some()
    }
}

impl Ellipsoid {
    pub fn eccentricity_squared(&self) -> f64 {
        let flattening = if self.inverse_flattening == 0.0 { 0.0 } else { 1.0 / self.inverse_flattening };
        flattening * (2.0 - flattening)
    }
}

impl Vertical {
    /// Heights in a unit, above a datum that nobody has stated.
    pub fn of_unit(unit: LengthUnit) -> Self {
        let name = format!("unknown height ({})", unit.name);
        Self { name, code: None, datum: Datum::default(), unit, is_depth: false }
    }
}
