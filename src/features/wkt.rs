//! Features from well-known text: a geometry, or several one after another.

use wkt::Wkt;

use super::collection::{Features, Property};
use super::simple_features;
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;

const KEYWORDS: [&str; 5] = ["SRID=", "POINT", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION"];
/// Collections nest, and the parser would follow them to any depth.
const MAX_DEPTH: usize = 16;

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

/// A geometry ends with the bracket that closes its first, or with a line that says it is empty.
fn geometries_in(text: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut last) = (0_usize, ' ');
    let mut ends = move |letter: char| {
        depth = (depth + usize::from(letter == '(')).saturating_sub(usize::from(letter == ')'));
        let follows_empty = letter == '\n' && matches!(last, 'Y' | 'y');
        last = if letter.is_whitespace() { last } else { letter };
        depth == 0 && (letter == ')' || follows_empty)
    };
    let cuts = text.char_indices().filter(move |(_, letter)| ends(*letter)).map(|(at, _)| at + 1);
    let pieces =
        cuts.chain([text.len()]).scan(0, |start, end| Some(&text[std::mem::replace(start, end)..end]));
    pieces
        .map(|piece| piece.trim_matches(|c: char| c.is_whitespace() || c == ';'))
        .filter(|piece| !piece.is_empty())
}

/// The next geometry of `features`, whose CRS it sets if it names one.
pub(super) fn geometry(text: &str, features: &mut Features) -> Result<Geometry> {
    // PostGIS puts `SRID=2154;` first, and has 0 for no CRS.
    let (prefix, text) = text.split_once(';').unwrap_or(("", text));
    let code = prefix.split_once('=').map(|(_, code)| code.trim()).filter(|code| !["0", "-1"].contains(code));
    if let Some(crs) = code.map(|code| format!("EPSG:{code}"))
        && *features.crs.get_or_insert_with(|| crs.clone()) != crs
    {
        return Err(features.at_next(Error::argument("it names another SRID than those before it")));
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
