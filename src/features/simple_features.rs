//! Geometries from the parsers of WKT and WKB, which present them through the same traits.

use geo_traits::{
    CoordTrait, Dimensions, GeometryCollectionTrait, GeometryTrait, GeometryType, LineStringTrait,
    MultiLineStringTrait, MultiPointTrait, MultiPolygonTrait, PointTrait, PolygonTrait,
};

use crate::error::{Error, Result};
use crate::model::geometry::{Geometry, Path};

/// Adds all parts of `parsed` to a geometry.
pub(super) fn add(parsed: &impl GeometryTrait<T = f64>, to: &mut Geometry) -> Result<()> {
    match parsed.as_type() {
        GeometryType::Point(one) => to.points.extend(point(one)),
        GeometryType::MultiPoint(several) => to.points.extend(several.points().filter_map(|one| point(&one))),
        GeometryType::LineString(one) => to.lines.extend(path(one)),
        GeometryType::MultiLineString(several) => {
            to.lines.extend(several.line_strings().filter_map(|one| path(&one)));
        }
        GeometryType::Polygon(one) => to.polygons.push(rings(one)),
        GeometryType::MultiPolygon(several) => to.polygons.extend(several.polygons().map(|one| rings(&one))),
        GeometryType::GeometryCollection(parts) => parts.geometries().try_for_each(|part| add(&part, to))?,
        _ => return Err(Error::unsupported("a geometry must be made of points, lines and polygons")),
    }
    Ok(())
}

fn point(point: &impl PointTrait<T = f64>) -> Option<[f64; 3]> {
    let place = point.coord()?;
    let has_height = matches!(place.dim(), Dimensions::Xyz | Dimensions::Xyzm);
    Some([place.x(), place.y(), place.nth(2).filter(|_| has_height).unwrap_or(f64::NAN)])
}

fn path(line: &impl LineStringTrait<T = f64>) -> Option<Path> {
    (line.num_coords() > 0).then(|| line.coords().map(|vertex| [vertex.x(), vertex.y()]).collect())
}

fn rings(polygon: &impl PolygonTrait<T = f64>) -> Vec<Path> {
    polygon.exterior().into_iter().chain(polygon.interiors()).filter_map(|ring| path(&ring)).collect()
}
