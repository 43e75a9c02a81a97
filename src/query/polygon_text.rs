//! Polygons from WKT and GeoJSON.

use serde_json::Value as Json;
use wkt::Wkt;

use super::polygon::Ring;
use super::region::Region;
use crate::error::{Error, Result};

impl Region {
    /// The polygons of a WKT `POLYGON` or `MULTIPOLYGON`, or of a GeoJSON geometry, feature or
    /// collection. Coordinates are in the archive's CRS, and heights are ignored.
    pub fn parse_polygons(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let mut polygons = Vec::new();
        if text.starts_with('{') {
            let json = serde_json::from_str(text)
                .map_err(|cause| Error::argument(format!("invalid GeoJSON: {cause}")))?;
            from_geojson(&json, &mut polygons).ok_or_else(|| {
                Error::argument("the GeoJSON must hold only well-formed Polygons and MultiPolygons")
            })?;
        } else {
            polygons = from_wkt(text)?;
        }
        Ok(Self::polygons(polygons))
    }
}

fn from_wkt(text: &str) -> Result<Vec<Vec<Ring>>> {
    // PostGIS puts `SRID=2154;` first.
    let text = text.split_once(';').map_or(text, |(_, geometry)| geometry).trim().to_ascii_uppercase();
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
        "Feature" => from_geojson(&json["geometry"], polygons)?,
        "FeatureCollection" => _ = each(&json["features"], |feature| from_geojson(feature, polygons))?,
        "GeometryCollection" => _ = each(&json["geometries"], |geometry| from_geojson(geometry, polygons))?,
        _ => return None,
    }
    Some(())
}
