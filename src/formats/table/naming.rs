//! Understands the names that people and programs give to columns.

use crate::model::names::Names;
use crate::model::point_format::standard_fields;
use crate::model::{AXES, REMAINDER_COLUMNS};

const MAX_NAME_BYTES: usize = 255;

/// Other names of standard columns, in the form of [`key`], the more certain first.
const ALIASES: [(&str, &[&str]); 11] = [
    (
        "x",
        &[
            "xcoord",
            "xcoordinate",
            "coordx",
            "pointx",
            "posx",
            "positionx",
            "easting",
            "eastings",
            "east",
            "rechtswert",
            "ost",
            "longitude",
            "lon",
            "long",
            "lng",
            "e",
        ],
    ),
    (
        "y",
        &[
            "ycoord",
            "ycoordinate",
            "coordy",
            "pointy",
            "posy",
            "positiony",
            "northing",
            "northings",
            "north",
            "hochwert",
            "nord",
            "latitude",
            "lat",
            "n",
        ],
    ),
    (
        "z",
        &[
            "zcoord",
            "zcoordinate",
            "coordz",
            "pointz",
            "posz",
            "positionz",
            "elevation",
            "elev",
            "height",
            "altitude",
            "alt",
            "höhe",
            "hoehe",
            "level",
            "ele",
            "el",
            "rl",
            "h",
            "depth",
        ],
    ),
    ("intensity", &["intensities"]),
    ("classification", &["class"]),
    ("gps_time", &["gpstimestamp"]),
    ("return_number", &["returnnum"]),
    ("red", &["diffusered", "r"]),
    ("green", &["diffusegreen", "g"]),
    ("blue", &["diffuseblue", "b"]),
    ("nir", &["infrared", "nearinfrared"]),
];

/// A name without case, punctuation, unit or CloudCompare's prefix: `Easting (m)` gives `easting`.
fn key(name: &str) -> String {
    let lower = name.to_lowercase();
    let name = lower.split(['(', '[']).next().unwrap_or_default().trim();
    let name = name.strip_prefix("scalar_").unwrap_or(name);
    let units = ["m", "ft", "deg", "metres", "meters", "feet"];
    let name = name
        .rsplit_once(['_', ' ', '/'])
        .filter(|(_, unit)| units.contains(unit))
        .map_or(name, |(name, _)| name);
    name.chars().filter(|character| character.is_alphanumeric()).collect()
}

/// For each column, the standard name that it stands for. None is given twice.
fn standard_names(header: &[String]) -> Vec<Option<&'static str>> {
    let keys: Vec<String> = header.iter().map(|name| key(name)).collect();
    let has_rgb = ["r", "g", "b"].iter().all(|letter| keys.iter().any(|key| key == letter));
    let mut found = vec![None; header.len()];
    for (standard, ..) in standard_fields() {
        let free = |at: &usize| found[*at].is_none();
        let by_key = |wanted: &str| (0..keys.len()).filter(free).find(|&at| keys[at] == wanted);
        let aliases = ALIASES.iter().filter(|(name, _)| *name == standard).flat_map(|(_, aliases)| *aliases);
        let mut aliases = aliases.filter(|alias| has_rgb || !["r", "g", "b"].contains(alias));
        let at = (header.iter().position(|name| name == standard))
            .or_else(|| by_key(&key(standard)))
            .or_else(|| aliases.find_map(|alias| by_key(alias)));
        if let Some(at) = at.filter(|_| !found.contains(&Some(standard))) {
            found[at] = Some(standard);
        }
    }
    found
}

/// The columns that a header names as `x`, `y` and `z`.
pub(crate) fn axes_named(header: &[String]) -> [Option<usize>; 3] {
    let found = standard_names(header);
    AXES.map(|axis| found.iter().position(|name| *name == Some(axis)))
}

/// Distinct names for the columns: the standard ones where they apply, or else those written.
pub(crate) fn column_names(header: &[String]) -> Vec<String> {
    let mut names = Names::reserving(standard_fields().map(|(name, ..)| name).chain(REMAINDER_COLUMNS));
    let name = |(at, (written, standard)): (usize, (&String, Option<&str>))| match standard {
        Some(standard) => standard.to_owned(),
        None if written.is_empty() => names.claim(&format!("column_{}", at + 1)),
        None => names.claim_within(written, MAX_NAME_BYTES),
    };
    header.iter().zip(standard_names(header)).enumerate().map(name).collect()
}
