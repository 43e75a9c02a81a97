//! Features from a Shapefile. Only its `.shp` file is needed.

use std::io::Cursor;
use std::path::Path;

use shapefile::record::traits::HasXY;
use shapefile::{PolygonRing, Shape, ShapeReader};

use super::collection::{Features, Property};
use super::dbf;
use super::text::{bytes_beside, text_beside};
use crate::error::{Error, InFile, Result};
use crate::model::geometry::{self, Geometry};

pub(super) fn read(path: &Path, bytes: &[u8]) -> Result<Features> {
    let shapes = shapes(bytes, bytes_beside(path, "shx")?.as_deref())
        .map_err(|cause| Error::input(format!("invalid Shapefile: {cause}")))?;
    let mut features = Features::default();
    let rows = match bytes_beside(path, "dbf")? {
        Some(table) => dbf::rows(&table, text_beside(path, "cpg")?.as_deref(), &mut features)
            .in_file(path.with_extension("dbf"))?,
        None => vec![Some(Vec::new()); shapes.len()],
    };
    if rows.len() != shapes.len() {
        return Err(Error::input(format!(
            "it has {} shapes, but its .dbf has {} rows",
            shapes.len(),
            rows.len()
        )));
    }
    for (shape, row) in shapes.iter().zip(rows) {
        let Some(row) = row else { continue };
        let geometry = geometry_of(shape).map_err(|error| features.at_next(error))?;
        features.push(geometry, row.into_iter().enumerate(), Property::Null)?;
    }
    Ok(features)
}

/// An editor may leave gaps between the shapes, or move one, which only the index tells.
fn shapes(bytes: &[u8], index: Option<&[u8]>) -> Result<Vec<Shape>, shapefile::Error> {
    let Some(index) = index else { return ShapeReader::new(Cursor::new(bytes))?.read() };
    let mut reader = ShapeReader::with_shx(Cursor::new(bytes), index)?;
    (0..).map_while(|number| reader.read_nth_shape(number)).collect()
}

fn geometry_of(shape: &Shape) -> Result<Geometry> {
    fn path(vertices: &[impl HasXY]) -> geometry::Path {
        vertices.iter().map(|vertex| [vertex.x(), vertex.y()]).collect()
    }
    fn flat(points: &[impl HasXY]) -> Vec<[f64; 3]> {
        points.iter().map(|point| [point.x(), point.y(), f64::NAN]).collect()
    }
    fn lines(parts: &[Vec<impl HasXY>]) -> Vec<geometry::Path> {
        parts.iter().map(|part| path(part)).collect()
    }
    // The rings of a shape never cross, so counting them finds the holes whichever way they run.
    fn polygons(rings: &[PolygonRing<impl HasXY>]) -> Vec<Vec<geometry::Path>> {
        vec![rings.iter().map(|ring| path(ring.points())).collect()]
    }
    let mut geometry = Geometry::default();
    match shape {
        Shape::NullShape => {}
        Shape::Point(point) => geometry.points = flat(&[*point]),
        Shape::PointM(point) => geometry.points = flat(&[*point]),
        Shape::PointZ(point) => geometry.points = vec![[point.x, point.y, point.z]],
        Shape::Multipoint(several) => geometry.points = flat(several.points()),
        Shape::MultipointM(several) => geometry.points = flat(several.points()),
        Shape::MultipointZ(several) => {
            geometry.points = several.points().iter().map(|point| [point.x, point.y, point.z]).collect();
        }
        Shape::Polyline(line) => geometry.lines = lines(line.parts()),
        Shape::PolylineM(line) => geometry.lines = lines(line.parts()),
        Shape::PolylineZ(line) => geometry.lines = lines(line.parts()),
        Shape::Polygon(polygon) => geometry.polygons = polygons(polygon.rings()),
        Shape::PolygonM(polygon) => geometry.polygons = polygons(polygon.rings()),
        Shape::PolygonZ(polygon) => geometry.polygons = polygons(polygon.rings()),
        Shape::Multipatch(_) => return Err(Error::unsupported("a multipatch must be made a polygon first")),
    }
    Ok(geometry)
}
