//! Reads the `ept.json` of an Entwine Point Tile data set, which stands for its folder of tiles.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::folder;
use super::formats::extension_of;
use crate::error::{Error, Result};

const MAX_JSON_BYTES: u64 = 1 << 20;

/// What an `ept.json` says of its tiles.
pub(super) struct ImportedEpt {
    pub(super) path: PathBuf,
    pub(super) points: Option<u64>,
    pub(super) crs: Option<String>,
}

pub(super) fn is_ept(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("ept.json"))
}

/// The summary, and the tiles in name order.
pub(super) fn open(path: &Path) -> Result<(ImportedEpt, Vec<PathBuf>)> {
    let json: Value = serde_json::from_reader(BufReader::new(File::open(path)?.take(MAX_JSON_BYTES)))
        .map_err(|cause| Error::input(format!("it is not valid JSON: {cause}")))?;
    match json["dataType"].as_str() {
        Some("laszip") => {}
        Some(other) => {
            return Err(Error::unsupported(format!(
                "its tiles have the type {other:?}, but only \"laszip\" is read"
            )));
        }
        None => return Err(Error::input("it has no dataType, so it does not describe an EPT data set")),
    }
    let data = path.with_file_name("ept-data");
    let mut tiles = if data.is_dir() { folder::walk(&data)? } else { Vec::new() };
    tiles.retain(|tile| extension_of(tile) == "laz");
    if tiles.is_empty() {
        return Err(Error::input("there is no folder ept-data with LAZ tiles beside it"));
    }
    Ok((
        ImportedEpt { path: path.to_owned(), points: json["points"].as_u64(), crs: crs_of(&json["srs"]) },
        tiles,
    ))
}

fn crs_of(srs: &Value) -> Option<String> {
    let text = |key: &str| srs[key].as_str().filter(|text| !text.is_empty());
    let from_codes = || {
        let horizontal = text("horizontal").filter(|_| text("authority") == Some("EPSG"))?;
        Some(format!(
            "EPSG:{horizontal}{}",
            text("vertical").map_or(String::new(), |code| format!("+{code}"))
        ))
    };
    text("wkt").map(str::to_owned).or_else(from_codes)
}
