//! Regions of space, and how they meet boxes and points.

use std::sync::Arc;

use super::distance::{Metric, Ruler};
use super::filter::to_steps;
use super::polygon::{Outline, Ring};
use crate::archive::Bounds;
use crate::error::{Error, Result};
use crate::model::Schema;
use crate::simd::Isa;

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
    Polygon(Arc<[Vec<Ring>]>),
}

/// A circle, with two axes, or a sphere, with three.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ball {
    pub centre: [f64; 3],
    pub radius: f64,
    pub axes: usize,
    pub in_metres: bool,
    /// What `radius` is a reading of, once the ball has been placed in an archive.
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
        Self::of(Figure::Polygon(polygons.into()))
    }

    /// Zero unless this is made of polygons.
    #[cfg(feature = "server")]
    pub(super) fn vertices(&self) -> usize {
        match &self.figure {
            Figure::Polygon(polygons) => polygons.iter().flatten().map(Vec::len).sum(),
            _ => 0,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let sane = |value: &f64| value.abs() < 1e100;
        let fault = match &self.figure {
            Figure::Box(bounds) if !(0..3).all(|axis| bounds.min[axis] <= bounds.max[axis]) => {
                "each minimum of a box must be a number no greater than its maximum"
            }
            Figure::Ball(Ball { centre, radius, .. })
                if !(centre.iter().all(sane) && sane(radius) && *radius >= 0.0) =>
            {
                "a circle or sphere needs a finite centre and a finite radius of zero or more"
            }
            Figure::Polygon(polygons)
                if polygons
                    .iter()
                    .flatten()
                    .any(|ring| ring.len() < 3 || !ring.as_flattened().iter().all(sane)) =>
            {
                "each ring of a polygon needs three or more finite vertices"
            }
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
            Figure::Polygon(polygons) => {
                let nowhere = Bounds::xy([f64::MAX; 2], [f64::MIN; 2]);
                polygons
                    .iter()
                    .flatten()
                    .flatten()
                    .fold(nowhere, |bounds, &vertex| bounds.union(Bounds::xy(vertex, vertex)))
            }
        }
    }

    /// The region on a schema's grid, unless its bounds say it all.
    pub(super) fn shape(&self, schema: &Schema) -> Option<Shape> {
        match &self.figure {
            Figure::Box(_) => None,
            &Figure::Ball(Ball { centre, radius, axes, ruler, .. }) => {
                let metric = Metric::new(ruler, schema, centre, axes);
                let limit = metric.limit(radius);
                Some(Shape::Ball(metric, limit))
            }
            Figure::Polygon(polygons) => Some(Shape::Polygon(Outline::new(polygons, |axis, world| {
                to_steps(&schema.fields()[axis], world)
            }))),
        }
    }
}

/// How a condition stands to the points below a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    NoneMatch,
    SomeMay,
    AllMatch,
}

/// A region that is not a box, on the grid of one archive file.
pub(super) enum Shape {
    /// With its squared radius.
    Ball(Metric, f64),
    Polygon(Outline),
}

impl Shape {
    pub fn needs_z(&self) -> bool {
        matches!(self, Self::Ball(metric, _) if metric.needs_z())
    }

    pub fn verdict(&self, extent: [[i32; 2]; 3]) -> Verdict {
        match self {
            Self::Ball(metric, limit) => match metric.range_to(extent) {
                [nearest, _] if nearest > *limit => Verdict::NoneMatch,
                [_, farthest] if farthest <= *limit => Verdict::AllMatch,
                _ => Verdict::SomeMay,
            },
            Self::Polygon(outline) => match outline.covers(extent) {
                Some(true) => Verdict::AllMatch,
                Some(false) => Verdict::NoneMatch,
                None => Verdict::SomeMay,
            },
        }
    }

    /// Clears `keep` for the points outside. Without need of z, any values may stand for it.
    pub fn apply(&self, [x, y, z]: [&[i32]; 3], extent: [[i32; 2]; 3], keep: &mut [u8]) {
        Isa::best().run(
            #[inline(always)]
            || match self {
                // A flat metric has a loop of its own, so that it is vectorised.
                Self::Ball(Metric::Flat(metric), limit) => {
                    keep_where([x, y, z], keep, |point| metric.to(point) <= *limit)
                }
                Self::Ball(metric, limit) => keep_where([x, y, z], keep, |point| metric.to(point) <= *limit),
                Self::Polygon(outline) => outline.apply(x, y, extent, keep),
            },
        );
    }
}

#[inline(always)]
fn keep_where([x, y, z]: [&[i32]; 3], keep: &mut [u8], is_inside: impl Fn([f64; 3]) -> bool) {
    for (keep, ((&x, &y), &z)) in keep.iter_mut().zip(x.iter().zip(y).zip(z)) {
        *keep &= u8::from(is_inside([x.into(), y.into(), z.into()]));
    }
}
