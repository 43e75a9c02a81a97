//! Polygons from WKT and GeoJSON.

use serde_json::Value as Json;
use wkt::Wkt;

use super::polygon::Ring;
use super::region::{Region, RegionCrs};
use crate::error::{Error, Result};

impl Region {
    /// The polygons of a WKT `POLYGON` or `MULTIPOLYGON`, or of a GeoJSON geometry, feature or
    /// collection. Heights are ignored, and so are features without a geometry.
    ///
    /// Coordinates are in the CRS that `SRID=` or a `crs` member names, or else in the archive's.
    /// GeoJSON that names none, and misses the archive, is also tried as longitude and latitude.
    pub fn parse_polygons(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').trim();
        if text.starts_with('{') {
            let mut polygons = Vec::new();
            let json = serde_json::from_str(text)
                .map_err(|cause| Error::argument(format!("invalid GeoJSON: {cause}")))?;
            from_geojson(&json, &mut polygons).ok_or_else(|| {
                Error::argument("the GeoJSON must hold only well-formed Polygons and MultiPolygons")
            })?;
            let crs =
                crs_member(&json).map_or(RegionCrs::PerhapsDegrees, |crs| RegionCrs::Claimed(crs.into()));
            return Ok(Self { crs, ..Self::polygons(polygons) });
        }
        // PostGIS puts `SRID=2154;` first, and has 0 for no CRS.
        let (prefix, geometry) = text.split_once(';').unwrap_or(("", text));
        let code =
            prefix.split_once('=').map(|(_, code)| code.trim()).filter(|code| !["0", "-1"].contains(code));
        let crs = code.map_or(RegionCrs::Unstated, |code| RegionCrs::Claimed(format!("EPSG:{code}").into()));
        Ok(Self { crs, ..Self::polygons(from_wkt(geometry)?) })
    }
}

/// The CRS that GeoJSON names as it did before 2016, which GDAL and QGIS still write.
fn crs_member(json: &Json) -> Option<String> {
    let properties = &json["crs"]["properties"];
    let named = properties["name"].as_str().or(properties["href"].as_str()).map(str::to_owned);
    let inner = || {
        [&json["geometry"], &json["features"][0]]
            .into_iter()
            .filter(|inner| inner.is_object())
            .find_map(crs_member)
    };
    named.or_else(|| Some(format!("EPSG:{}", properties["code"].as_u64()?))).or_else(inner)
}

/// PostGIS leaves out the Z that says that each vertex has a height.
fn with_dimensions(text: String) -> String {
    let Some((kind, rest)) = text.split_once('(') else { return text };
    let first_vertex = rest.split([',', ')']).next().unwrap_or_default();
    match first_vertex.replace('(', " ").split_whitespace().count() {
        3 if kind.trim_end().ends_with("POLYGON") => format!("{kind} Z ({rest}"),
        4 if kind.trim_end().ends_with("POLYGON") => format!("{kind} ZM ({rest}"),
        _ => text,
    }
}

fn from_wkt(text: &str) -> Result<Vec<Vec<Ring>>> {
    let text = with_dimensions(text.trim().to_ascii_uppercase());
    let expected = || Error::argument("a polygon must be GeoJSON, or a WKT POLYGON or MULTIPOLYGON");
    // Collections nest, and the parser would follow them to any depth.
    if !text.starts_with("POLYGON") && !text.starts_with("MULTIPOLYGON") {
        return Err(expected());
    }
    let rings = |polygon: &wkt::types::Polygon<f64>| {
        polygon
            .rings()
            .iter()
            .map(|ring| ring.coords().iter().map(|vertex| [vertex.x, vertex.y]).collect())
            .collect()
    };
    match text.parse().map_err(|cause| Error::argument(format!("invalid WKT: {cause}")))? {
        Wkt::Polygon(polygon) => Ok(vec![rings(&polygon)]),
        Wkt::MultiPolygon(several) => Ok(several.polygons().iter().map(rings).collect()),
        _ => Err(expected()),
    }
}

fn from_geojson(json: &Json, polygons: &mut Vec<Vec<Ring>>) -> Option<()> {
    fn each<T>(json: &Json, item: impl FnMut(&Json) -> Option<T>) -> Option<Vec<T>> {
        json.as_array()?.iter().map(item).collect()
    }
    let rings = |json: &Json| {
        each(json, |ring| each(ring, |vertex| Some([vertex[0].as_f64()?, vertex[1].as_f64()?])))
    };
    match json["type"].as_str()? {
        "Polygon" => polygons.push(rings(&json["coordinates"])?),
        "MultiPolygon" => polygons.extend(each(&json["coordinates"], rings)?),
        "Feature" if json["geometry"].is_null() => {}
        "Feature" => from_geojson(&json["geometry"], polygons)?,
        "FeatureCollection" => _ = each(&json["features"], |feature| from_geojson(feature, polygons))?,
        "GeometryCollection" => _ = each(&json["geometries"], |geometry| from_geojson(geometry, polygons))?,
        _ => return None,
    }
    Some(())
}
