//! Regions of space, as a user describes them.

use std::sync::Arc;

use super::cell::CellSpan;
use super::corridor::{Buffer, Corridor};
use super::distance::{MAX_MAGNITUDE, Metric, Ruler};
use super::filter::to_steps;
use super::polygon::Outline;
use super::shape::Shape;
use crate::archive::Bounds;
use crate::error::{Error, Result};
use crate::model::Schema;
use crate::model::geometry::{Geometry, Path};

pub(super) const NEEDS_BUFFER: &str = "only a POLYGON has an area; points and lines need --buffer";

/// A part of space. Its boundary belongs to it.
///
/// Its coordinates are those of the archive, unless it is [in another CRS](Region::in_crs).
#[derive(Clone, Debug)]
pub struct Region {
    pub(super) figure: Figure,
    pub(super) crs: RegionCrs,
}

#[derive(Clone, Debug)]
pub(super) enum Figure {
    Box(Bounds),
    Ball(Ball),
    /// It has its buffer once it has been placed in an archive.
    Geometry(Arc<Geometry>, Option<Buffer>),
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    Cells(CellSpan),
}

/// A circle, with two axes, or a sphere, with three.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ball {
    pub centre: [f64; 3],
    pub radius: f64,
    pub axes: usize,
    pub in_metres: bool,
    /// How `radius` is measured, once the ball has been placed in an archive.
    pub ruler: Ruler,
}

/// What a region says about its own CRS.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "formats"), allow(dead_code))]
pub(super) enum RegionCrs {
    Unstated,
    /// It is GeoJSON that names no CRS. That should mean longitude and latitude, but often does not.
    PerhapsDegrees,
    /// Its text names this one.
    Claimed(Arc<str>),
    /// The user has said so.
    Given(Arc<str>),
}

impl From<Bounds> for Region {
    fn from(bounds: Bounds) -> Self {
        Self::of(Figure::Box(bounds))
    }
}

impl Region {
    pub(super) fn of(figure: Figure) -> Self {
        Self { figure, crs: RegionCrs::Unstated }
    }

    fn ball(centre: [f64; 3], radius: f64, axes: usize) -> Self {
        Self::of(Figure::Ball(Ball { centre, radius, axes, in_metres: false, ruler: Ruler::PLAIN }))
    }

    /// A circle, at any height.
    pub fn circle([x, y]: [f64; 2], radius: f64) -> Self {
        Self::ball([x, y, 0.0], radius, 2)
    }

    /// A sphere. Its radius is in the unit of x and y, also where heights have another.
    pub fn sphere(centre: [f64; 3], radius: f64) -> Self {
        Self::ball(centre, radius, 3)
    }

    /// Takes the radius of a circle or sphere as metres, whatever the unit of the coordinates.
    pub fn in_metres(mut self) -> Self {
        if let Figure::Ball(ball) = &mut self.figure {
            ball.in_metres = true;
        }
        self
    }

    /// Takes its x and y to be in another CRS, given as WKT or `EPSG:code`, with easting or longitude
    /// first. The region is transformed to the archive's CRS when the query runs; points never are.
    #[cfg(feature = "formats")]
    pub fn in_crs(self, crs: &str) -> Self {
        Self { crs: RegionCrs::Given(crs.into()), ..self }
    }

    /// The union of some polygons, at any height. Each is an outer ring and then its holes. Rings
    /// close themselves, and may run either way.
    pub fn polygons(polygons: Vec<Vec<Vec<[f64; 2]>>>) -> Self {
        Self::of(Figure::Geometry(Arc::new(Geometry { polygons, ..Geometry::default() }), None))
    }

    /// The rectangle from one place among cells of a size to just before another, along x and along y.
    #[cfg(feature = "formats")]
    pub(crate) fn cells(size: f64, places: [[f64; 2]; 2]) -> Self {
        Self::of(Figure::Cells(CellSpan { size, places }))
    }

    /// Whether its bounds meet those of an archive.
    #[cfg(feature = "formats")]
    pub(super) fn meets(&self, archive: &crate::archive::Archive) -> bool {
        let common = archive.bounds().map(|bounds| bounds.intersection(self.bounds()));
        common.is_some_and(|common| common.size().iter().all(|side| *side >= 0.0))
    }

    /// Whether it has points or lines, and no buffer yet.
    pub(super) fn needs_buffer(&self) -> bool {
        matches!(&self.figure, Figure::Geometry(geometry, None) if geometry.needs_buffer())
    }

    /// Zero for a box, circle or sphere.
    #[cfg(feature = "server")]
    pub(super) fn vertices(&self) -> usize {
        match &self.figure {
            Figure::Geometry(geometry, _) => geometry.vertices().count(),
            _ => 0,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let sane = |value: &f64| value.abs() < MAX_MAGNITUDE;
        let fault = match &self.figure {
            Figure::Box(bounds) if !(0..3).all(|axis| bounds.min[axis] <= bounds.max[axis]) => {
                "each minimum of a box must be a number no greater than its maximum"
            }
            Figure::Ball(Ball { centre, radius, .. })
                if !(centre.iter().all(sane) && sane(radius) && *radius >= 0.0) =>
            {
                "a circle or sphere needs a finite centre and a finite radius of zero or more"
            }
            Figure::Geometry(geometry, _) if let Some(fault) = geometry.fault() => fault,
            _ => return Ok(()),
        };
        Err(Error::argument(fault))
    }

    /// A box that holds the region.
    pub(super) fn bounds(&self) -> Bounds {
        match &self.figure {
            Figure::Box(bounds) => *bounds,
            &Figure::Ball(Ball { centre, radius, axes, ruler, .. }) => {
                let reach = ruler.reach(centre, radius, axes);
                Bounds::new(
                    [0, 1, 2].map(|axis| centre[axis] - reach[axis]),
                    [0, 1, 2].map(|axis| centre[axis] + reach[axis]),
                )
            }
            Figure::Geometry(geometry, buffer) => {
                let bare = geometry.vertices().map(|vertex| Bounds::xy(vertex, vertex)).reduce(Bounds::union);
                let nowhere = Bounds::xy([f64::MAX; 2], [f64::MIN; 2]);
                bare.map_or(nowhere, |bare| buffer.map_or(bare, |buffer| buffer.around(bare)))
            }
            Figure::Cells(span) => span.bounds(),
        }
    }

    /// The region on a schema's grid, or `None` for a box, which its bounds describe fully.
    pub(super) fn shape(&self, schema: &Schema) -> Option<Shape> {
        match &self.figure {
            Figure::Box(_) => None,
            &Figure::Ball(Ball { centre, radius, axes, ruler, .. }) => {
                let metric = Metric::new(ruler, schema, centre, axes);
                let limit = metric.limit(radius);
                Some(Shape::Ball(metric, limit))
            }
            Figure::Geometry(geometry, buffer) => Some(Shape::Geometry(
                Outline::new(&geometry.polygons, |axis, world| to_steps(&schema.fields()[axis], world)),
                buffer.map(|buffer| Corridor::new(geometry, buffer, schema)),
            )),
            Figure::Cells(span) => Some(Shape::Cells(span.stored(schema))),
        }
    }
}

impl Bounds {
    /// The box with the same heights over all of the plane.
    pub(super) fn heights(self) -> Self {
        let Self { min: [west, south, _], max: [east, north, _] } = Self::ALL;
        Self::new([west, south, self.min[2]], [east, north, self.max[2]])
    }

    /// Its rectangle as one polygon, or as none if it is empty.
    pub(super) fn footprint(self) -> Vec<Vec<Path>> {
        let Self { min: [west, south, _], max: [east, north, _] } = self;
        let corners = vec![[west, south], [east, south], [east, north], [west, north]];
        if west <= east && south <= north { vec![vec![corners]] } else { Vec::new() }
    }
}
