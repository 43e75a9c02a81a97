//! Features from GeoJSON: a collection, a feature, a geometry, or a sequence of those.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use serde_json::{Deserializer, Value as Json};

use super::collection::{Features, Property};
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;

/// It may stand before each text of a sequence.
pub(super) const RECORD_SEPARATOR: char = '\u{1e}';

/// An object whose members are still text. That keeps their order, and every digit of a number.
type Object<'a> = BTreeMap<String, &'a RawValue>;

fn invalid(cause: serde_json::Error) -> Error {
    Error::argument(format!("invalid GeoJSON: {cause}"))
}

fn member(object: &Object, name: &str) -> Result<Json> {
    object.get(name).map_or(Ok(Json::Null), |text| serde_json::from_str(text.get()).map_err(invalid))
}

pub(super) fn parse(text: &str) -> Result<Features> {
    let mut features = Features::default();
    features.may_be_degrees = true;
    for text in text.split(RECORD_SEPARATOR).flat_map(|part| Deserializer::from_str(part).into_iter()) {
        let text: &RawValue = text.map_err(invalid)?;
        let object: Object = serde_json::from_str(text.get()).map_err(invalid)?;
        let items = match object.get("features") {
            Some(list) if member(&object, "type")? == "FeatureCollection" => {
                serde_json::from_str(list.get()).map_err(invalid)?
            }
            _ => vec![text],
        };
        note_crs(&member(&object, "crs")?, &mut features)?;
        items.into_iter().try_for_each(|item| add_feature(item, &mut features))?;
    }
    Ok(features)
}

/// Takes in the `crs` member, which GeoJSON had before 2016 and which GDAL and QGIS still write.
fn note_crs(member: &Json, features: &mut Features) -> Result<()> {
    let properties = &member["properties"];
    let named = properties["name"].as_str().or(properties["href"].as_str()).map(str::to_owned);
    let crs = named.or_else(|| Some(format!("EPSG:{}", properties["code"].as_u64()?)));
    crs.map_or(Ok(()), |crs| features.state_crs(crs))
}

fn add_feature(text: &RawValue, features: &mut Features) -> Result<()> {
    let malformed = |features: &Features| {
        features
            .at_next(Error::argument("GeoJSON must hold only well-formed Points, LineStrings and Polygons"))
    };
    let object: Object = serde_json::from_str(text.get()).map_err(|_| malformed(features))?;
    let is_feature = member(&object, "type")? == "Feature";
    let shape = match is_feature {
        true => member(&object, "geometry")?,
        false => serde_json::from_str(text.get()).map_err(invalid)?,
    };
    note_crs(&member(&object, "crs")?, features)?;
    note_crs(&shape["crs"], features)?;
    let mut geometry = Geometry::default();
    add_geometry(&shape, &mut geometry).ok_or_else(|| malformed(features))?;

    // Some writers give a feature without properties an empty list of them.
    let given = object.get("properties").and_then(|text| serde_json::from_str::<Object>(text.get()).ok());
    let mut given: Vec<_> = given.into_iter().flatten().collect();
    // The values lie in the text in the order in which they were written.
    given.sort_by_key(|(_, value)| value.get().as_ptr());
    let numbered = |(name, value): (String, &RawValue)| Ok((features.declare(&name)?, property(value)?));
    let properties = given.into_iter().map(numbered).collect::<Result<Vec<_>>>()?;
    let key = object.get("id").map_or(Ok(Property::Null), |id| property(id))?;
    features.push(geometry, properties, key)
}

fn property(value: &RawValue) -> Result<Property> {
    Ok(match value.get() {
        "null" => Property::Null,
        text @ ("true" | "false") => Property::Boolean(text == "true"),
        text if text.starts_with('"') => Property::Text(serde_json::from_str(text).map_err(invalid)?),
        text if text.starts_with(['[', '{']) => {
            Property::Text(serde_json::from_str::<Json>(text).map_err(invalid)?.to_string())
        }
        number => Property::of_number(number),
    })
}

fn add_geometry(json: &Json, to: &mut Geometry) -> Option<()> {
    fn each<T>(json: &Json, item: impl FnMut(&Json) -> Option<T>) -> Option<Vec<T>> {
        json.as_array()?.iter().map(item).collect()
    }
    if json.is_null() {
        return Some(());
    }
    let point =
        |json: &Json| Some([json[0].as_f64()?, json[1].as_f64()?, json[2].as_f64().unwrap_or(f64::NAN)]);
    let path = |json: &Json| each(json, |vertex| point(vertex).map(|[x, y, _]| [x, y]));
    let rings = |json: &Json| each(json, path);
    let coordinates = &json["coordinates"];
    match json["type"].as_str()? {
        _ if coordinates.as_array().is_some_and(Vec::is_empty) => {}
        "Point" => to.points.push(point(coordinates)?),
        "MultiPoint" => to.points.extend(each(coordinates, point)?),
        "LineString" => to.lines.push(path(coordinates)?),
        "MultiLineString" => to.lines.extend(each(coordinates, path)?),
        "Polygon" => to.polygons.push(rings(coordinates)?),
        "MultiPolygon" => to.polygons.extend(each(coordinates, rings)?),
        "Feature" => add_geometry(&json["geometry"], to)?,
        "FeatureCollection" => _ = each(&json["features"], |part| add_geometry(part, to))?,
        "GeometryCollection" => _ = each(&json["geometries"], |part| add_geometry(part, to))?,
        _ => return None,
    }
    Some(())
}
