//! Features from well-known text: a geometry, or several one after another.

use wkt::Wkt;

use super::collection::{Features, Property};
use super::simple_features;
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;

const KEYWORDS: [&str; 5] = ["SRID=", "POINT", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION"];
/// Collections nest, and the parser would follow them to any depth.
const MAX_DEPTH: usize = 16;
/// What PostGIS has for a geometry without a CRS.
const UNKNOWN_SRIDS: [&str; 2] = ["0", "-1"];

pub(super) fn is_wkt(text: &str) -> bool {
    let start: String = text.chars().take(64).map(|letter| letter.to_ascii_uppercase()).collect();
    let rest = KEYWORDS.iter().find_map(|word| start.trim_start_matches("MULTI").strip_prefix(word));
    // A table's first column may be called `point_id` or `polygon`.
    let opens = |rest: &str| {
        let rest =
            rest.trim_start_matches(|letter: char| letter.is_whitespace() || matches!(letter, 'Z' | 'M'));
        rest.starts_with('(') || rest.starts_with("EMPTY")
    };
    rest.is_some_and(|rest| start.starts_with("SRID=") || opens(rest))
}

pub(super) fn parse(text: &str) -> Result<Features> {
    let mut features = Features::default();
    for text in geometries_in(text) {
        let geometry = geometry(text, &mut features)?;
        features.push(geometry, [], Property::Null)?;
    }
    Ok(features)
}

/// The geometry in a cell of a table, as the next of `features`.
pub(super) fn cell(text: &str, features: &mut Features) -> Result<Geometry> {
    let mut geometries = geometries_in(text);
    match (geometries.next(), geometries.next()) {
        (Some(only), None) => geometry(only, features),
        _ => Err(Error::argument("invalid WKT: a cell must hold one geometry and nothing else")),
    }
}

/// The parser ignores whatever follows a geometry, so each is cut out before it is parsed.
fn geometries_in(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let rest = text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == ';');
        let (first, after) = rest.split_at(geometry_len(rest.as_bytes()));
        text = after;
        (!first.is_empty()).then_some(first)
    })
}

/// A geometry ends with the bracket that closes its first one, or with the word `EMPTY`.
fn geometry_len(text: &[u8]) -> usize {
    let ends_with_empty =
        |start: &[u8]| start.last_chunk().is_some_and(|word: &[u8; 5]| word.eq_ignore_ascii_case(b"EMPTY"));
    let mut depth = 0_usize;
    for (at, byte) in text.iter().enumerate() {
        match byte {
            b'(' => depth += 1,
            b')' if depth > 1 => depth -= 1,
            b')' => return at + 1,
            _ if depth == 0 && ends_with_empty(&text[..=at]) => return at + 1,
            _ => {}
        }
    }
    text.len()
}

/// The code in a prefix such as `SRID=2154;`, which PostGIS writes, and the text after it.
fn split_srid(text: &str) -> Option<(&str, &str)> {
    let (prefix, rest) = text.split_once(';')?;
    let (key, code) = prefix.split_once('=')?;
    key.trim().eq_ignore_ascii_case("SRID").then_some((code.trim(), rest))
}

/// The next geometry of `features`, whose CRS it sets if it names one.
fn geometry(mut text: &str, features: &mut Features) -> Result<Geometry> {
    if let Some((code, rest)) = split_srid(text) {
        if !UNKNOWN_SRIDS.contains(&code) {
            features.state_crs(format!("EPSG:{code}"))?;
        }
        text = rest;
    }
    let invalid = |cause: &str| features.at_next(Error::argument(format!("invalid WKT: {cause}")));
    let mut depths = text.bytes().scan(0_usize, |depth, byte| {
        *depth = (*depth + usize::from(byte == b'(')).saturating_sub(usize::from(byte == b')'));
        Some(*depth)
    });
    if depths.any(|depth| depth > MAX_DEPTH) {
        return Err(invalid("its brackets nest too deeply"));
    }
    let parsed: Wkt<f64> = with_dimensions(text.trim().to_ascii_uppercase()).parse().map_err(invalid)?;
    let mut geometry = Geometry::default();
    simple_features::add(&parsed, &mut geometry).map(|()| geometry)
}

/// PostGIS leaves out the Z that says that each vertex has a height.
fn with_dimensions(text: String) -> String {
    let Some((kind, rest)) = text.split_once('(') else { return text };
    let is_bare = ["POINT", "LINESTRING", "POLYGON"].iter().any(|word| kind.trim_end().ends_with(word));
    let first_vertex = rest.split([',', ')']).next().unwrap_or_default();
    match first_vertex.replace('(', " ").split_whitespace().count() {
        3 if is_bare => format!("{kind} Z ({rest}"),
        4 if is_bare => format!("{kind} ZM ({rest}"),
        _ => text,
    }
}
