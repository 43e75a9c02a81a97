//! Tells which format some features are in.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::collection::Features;
use super::text::{decoded, text_beside};
use super::{csv, geojson, shapefile, wkt};
use crate::error::{Error, InFile, Result};

/// QGIS writes this between a file and one of its layers.
const LAYER_MARK: &str = "|layername=";
const SQLITE_SIGNATURE: &[u8] = b"SQLite format 3\0";
const SHAPEFILE_SIGNATURE: &[u8] = &9994_u32.to_be_bytes();
const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";

impl Features {
    /// Reads GeoJSON, WKT, a Shapefile, a GeoPackage or CSV, and tells which from the content.
    ///
    /// One layer of a GeoPackage with several is named as in `plots.gpkg|layername=north`. A `.prj`
    /// file beside a Shapefile, WKT or CSV gives its CRS.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (path, layer) = match path.to_str().and_then(|text| text.split_once(LAYER_MARK)) {
            Some((file, layer)) => (Path::new(file), Some(layer)),
            None => (path, None),
        };
        let mut features = read_file(path, layer).in_file(path)?;
        features.file = Some(path.to_owned());
        Ok(features)
    }

    /// Reads GeoJSON, one or more WKT geometries, or CSV with columns for x and y or one of WKT.
    ///
    /// Coordinates are in the CRS that the text names, or else in the archive's. GeoJSON that
    /// names none, and misses the archive, is also tried as longitude and latitude.
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}');
        match text.trim() {
            text if text.starts_with(['{', geojson::RECORD_SEPARATOR]) => geojson::parse(text),
            text if wkt::is_wkt(text) => wkt::parse(text),
            _ => csv::parse(text),
        }
    }
}

fn read_file(path: &Path, layer: Option<&str>) -> Result<Features> {
    // The file is opened only once, so that it can be a pipe.
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.by_ref().take(SQLITE_SIGNATURE.len() as u64).read_to_end(&mut bytes)?;
    if bytes == SQLITE_SIGNATURE {
        #[cfg(feature = "geopackage")]
        return super::geopackage::read(path, layer);
        #[cfg(not(feature = "geopackage"))]
        return Err(Error::unsupported("a GeoPackage needs a build with the geopackage feature"));
    }
    if layer.is_some() {
        return Err(Error::argument("only a GeoPackage has layers"));
    }
    if bytes.starts_with(ZIP_SIGNATURE) {
        return Err(Error::input("this is a ZIP file or a workbook; unpack it, or save it as CSV"));
    }
    let has_ending = |ending: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(ending));
    if has_ending("shx") || has_ending("dbf") {
        return Err(Error::argument("this is a part of a Shapefile; name its .shp file"));
    }
    file.read_to_end(&mut bytes)?;
    let mut features = match bytes.starts_with(SHAPEFILE_SIGNATURE) {
        true => shapefile::read(path, &bytes)?,
        false => Features::parse(&decoded(&bytes))?,
    };
    if features.crs.is_none() && !features.may_be_degrees {
        features.crs = text_beside(path, "prj")?;
    }
    Ok(features)
}
