//! What a CRS definition says, apart from how it is spelled.

use super::epsg::{definition, epsg_codes};
use super::wkt::Node;

const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];
const GEODETIC: &[&str] =
    &["GEOGCS", "GEOCCS", "GEOGCRS", "GEODCRS", "BASEGEOGCRS", "BASEGEODCRS", "GEOGRAPHICCRS", "GEODETICCRS"];
const VERTICAL: &[&str] = &["VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"];
const DATUM: &[&str] =
    &["DATUM", "GEODETICDATUM", "TRF", "ENSEMBLE", "VERT_DATUM", "VDATUM", "VERTICALDATUM"];
/// The equatorial radius of GRS 80 and WGS 84.
const MODERN_RADIUS: f64 = 6_378_137.0;
const UNIT: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT"];

pub(super) struct Meaning {
    horizontal: System,
    pub(super) vertical: Option<System>,
}

/// The horizontal or the vertical part of a CRS.
#[derive(Default)]
pub(super) struct System {
    code: Option<u32>,
    datum_code: Option<u32>,
    /// Abbreviations of the names that the datum goes by.
    datum_names: Vec<String>,
    unit: Option<f64>,
    ellipsoid: Vec<f64>,
    /// The family of the projection.
    method: String,
    /// The role and the value of each parameter that differs from its default, sorted.
    parameters: Vec<(Role, f64)>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Role {
    Easting,
    Northing,
    Scale,
    Longitude,
    Latitude,
    Other,
}

impl Meaning {
    pub(super) fn of(text: &str) -> Option<Self> {
        if let Some((code, vertical)) = epsg_codes(text) {
            let known = definition(code).and_then(Self::of);
            let bare = |code| System { code: Some(code), ..System::default() };
            let known = known.unwrap_or(Self { horizontal: bare(code), vertical: None });
            return Some(Self { vertical: vertical.map(bare).or(known.vertical), ..known });
        }
        let root = Node::parse(text)?;
        let horizontal = System::of(root.find(PROJECTED).or(root.find(GEODETIC))?);
        Some(Self { horizontal, vertical: root.find(VERTICAL).map(System::of) })
    }

    /// A vertical system that only one of them states is no disagreement.
    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        let verticals = self.vertical.as_ref().zip(other.vertical.as_ref());
        self.horizontal.same_horizontal(&other.horizontal)
            && verticals.is_none_or(|(one, two)| one.same_vertical(two))
    }
}

impl System {
    fn of(node: &Node) -> Self {
        let datum = node.find(DATUM);
        let base = node.find(GEODETIC).unwrap_or(node);
        let unit = node.child(UNIT).or_else(|| node.child(&["AXIS"])?.child(UNIT));
        let conversion = node.child(&["CONVERSION"]).unwrap_or(node);
        let mut parameters: Vec<_> = conversion.children.iter().filter_map(parameter).collect();
        parameters.sort_by(|one, two| (one.0 as u8).cmp(&(two.0 as u8)).then(one.1.total_cmp(&two.1)));
        // ESRI repeats the origin's latitude as a standard parallel, and an azimuth as an angle.
        parameters.dedup();
        let names = [datum.map(Node::name), Some(base.name())];
        Self {
            code: node.epsg(),
            datum_code: datum.and_then(Node::epsg),
            datum_names: names.into_iter().flatten().filter_map(abbreviation).collect(),
            unit: unit.and_then(|unit| unit.numbers.first().copied()),
            ellipsoid: node
                .find(&["SPHEROID", "ELLIPSOID"])
                .map(|found| found.numbers.clone())
                .unwrap_or_default(),
            method: conversion
                .child(&["PROJECTION", "METHOD"])
                .map(|method| family(method.name()))
                .unwrap_or_default(),
            parameters,
        }
    }

    fn same_unit(&self, other: &Self) -> bool {
        self.unit.zip(other.unit).is_none_or(|(one, two)| is_close(one, two, 1e-7))
    }

    fn same_datum(&self, other: &Self) -> bool {
        match self.datum_code.zip(other.datum_code) {
            Some((one, two)) => one == two,
            None if self.datum_names.is_empty() || other.datum_names.is_empty() => true,
            None => {
                self.datum_names.iter().any(|name| other.datum_names.contains(name))
                    || self.is_same_classic_datum(other)
            }
        }
    }

    /// Old national datums go by many names, but an ellipsoid and a year tell them apart.
    fn is_same_classic_datum(&self, other: &Self) -> bool {
        let year = |system: &Self| system.datum_names[0].replace(char::is_alphabetic, "");
        let is_classic = self.ellipsoid.first().is_some_and(|&radius| radius != MODERN_RADIUS);
        is_classic && !year(self).is_empty() && year(self) == year(other)
    }

    fn same_horizontal(&self, other: &Self) -> bool {
        if self.code.is_some() && self.code == other.code {
            return self.same_unit(other);
        }
        let same_parameter =
            |(one, two): (&(Role, f64), &(Role, f64))| one.0 == two.0 && is_close(one.1, two.1, 1e-8);
        !self.ellipsoid.is_empty()
            && self.ellipsoid.len() == other.ellipsoid.len()
            && self.ellipsoid.iter().zip(&other.ellipsoid).all(|(&one, &two)| is_close(one, two, 1e-8))
            && self.method == other.method
            && self.parameters.len() == other.parameters.len()
            && self.parameters.iter().zip(&other.parameters).all(same_parameter)
            && self.same_unit(other)
            && self.same_datum(other)
    }

    fn same_vertical(&self, other: &Self) -> bool {
        self.same_unit(other)
            && self.code.zip(other.code).map_or(self.same_datum(other), |(one, two)| one == two)
    }
}

fn is_close(one: f64, two: f64, tolerance: f64) -> bool {
    (one - two).abs() <= tolerance * one.abs().max(two.abs())
}

fn parameter(node: &Node) -> Option<(Role, f64)> {
    let value = *node.numbers.first().filter(|_| node.is(&["PARAMETER"]))?;
    let name = node.name().to_lowercase();
    let roles = [
        ("easting", Role::Easting),
        ("northing", Role::Northing),
        ("scale", Role::Scale),
        ("longitude", Role::Longitude),
        ("meridian", Role::Longitude),
        ("latitude", Role::Latitude),
        ("parallel", Role::Latitude),
    ];
    let role = roles.into_iter().find(|(word, _)| name.contains(word)).map_or(Role::Other, |(_, role)| role);
    (value != if role == Role::Scale { 1.0 } else { 0.0 }).then_some((role, value))
}

/// One name for the spellings that EPSG, GDAL and ESRI have for a projection.
fn family(method: &str) -> String {
    let letters: String = method.to_lowercase().chars().filter(char::is_ascii_alphabetic).collect();
    let families = [
        ("southori", "southoriented"),
        ("transversemercator", "transversemercator"),
        ("gausskruger", "transversemercator"),
        ("lambertcon", "lambertconic"),
        ("lambertazi", "lambertazimuthal"),
        ("albers", "albers"),
        ("obliquemercator", "obliquemercator"),
        ("mercator", "mercator"),
        ("stereographic", "stereographic"),
    ];
    families.into_iter().find(|(part, _)| letters.contains(part)).map_or(letters, |(_, name)| name.to_owned())
}

/// `wgs84` for `D_WGS_1984`, `WGS 84` and `World Geodetic System 1984 ensemble`. None for no name.
fn abbreviation(name: &str) -> Option<String> {
    let lower = name.to_lowercase();
    if ["unknown", "unnamed", "unspecified", "not specified", "not_specified"]
        .iter()
        .any(|word| lower.contains(word))
    {
        return None;
    }
    let filler = ["d", "gcs", "datum", "of", "ensemble", "v1", "height"];
    let words = name.split(|c: char| !c.is_alphanumeric());
    let words: Vec<&str> =
        words.filter(|word| !word.is_empty() && !filler.contains(&word.to_lowercase().as_str())).collect();
    let is_plain = |word: &str| word.chars().all(char::is_alphabetic) && word.chars().any(char::is_lowercase);
    let shorten = words.iter().filter(|word| is_plain(word)).count() > 1;
    let short = words
        .iter()
        .flat_map(|word| word.chars().take(if shorten && is_plain(word) { 1 } else { usize::MAX }));
    Some(short.collect::<String>().to_lowercase().replacen("19", "", 1).replacen("nad", "na", 1))
        .filter(|short| !short.is_empty())
}
