//! Regions of space, and how they meet boxes and points.

use std::sync::Arc;

use super::filter::{SNAP, to_steps};
use super::polygon::{Outline, Ring};
use crate::archive::Bounds;
use crate::error::{Error, Result};
use crate::model::Schema;
use crate::simd::Isa;

/// A part of space in world units. Its boundary belongs to it.
#[derive(Clone, Debug)]
pub struct Region(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Box(Bounds),
    /// A circle has two axes and a sphere three.
    Ball {
        centre: [f64; 3],
        radius: f64,
        axes: usize,
    },
    Polygon(Arc<[Vec<Ring>]>),
}

impl From<Bounds> for Region {
    fn from(bounds: Bounds) -> Self {
        Self(Kind::Box(bounds))
    }
}

impl Region {
    /// A circle, at any height.
    pub fn circle([x, y]: [f64; 2], radius: f64) -> Self {
        Self(Kind::Ball { centre: [x, y, 0.0], radius, axes: 2 })
    }

    /// A sphere.
    pub fn sphere(centre: [f64; 3], radius: f64) -> Self {
        Self(Kind::Ball { centre, radius, axes: 3 })
    }

    /// The union of some polygons, at any height. Each is an outer ring and then its holes. Rings
    /// close themselves, and may run either way.
    pub fn polygons(polygons: Vec<Vec<Vec<[f64; 2]>>>) -> Self {
        Self(Kind::Polygon(polygons.into()))
    }

    /// Zero unless this is made of polygons.
    #[cfg(feature = "server")]
    pub(super) fn vertices(&self) -> usize {
        match &self.0 {
            Kind::Polygon(polygons) => polygons.iter().flatten().map(Vec::len).sum(),
            _ => 0,
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let sane = |value: &f64| value.abs() < 1e100;
        let fault = match &self.0 {
            Kind::Box(bounds) if !(0..3).all(|axis| bounds.min[axis] <= bounds.max[axis]) => {
                "each minimum of a box must be a number no greater than its maximum"
            }
            Kind::Ball { centre, radius, .. }
                if !(centre.iter().all(sane) && sane(radius) && *radius >= 0.0) =>
            {
                "a circle or sphere needs a finite centre and a finite radius of zero or more"
            }
            Kind::Polygon(polygons)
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
        match &self.0 {
            Kind::Box(bounds) => *bounds,
            &Kind::Ball { centre, radius, axes } => {
                let reach = |axis: usize| if axis < axes { radius } else { f64::INFINITY };
                Bounds::new(
                    [0, 1, 2].map(|axis| centre[axis] - reach(axis)),
                    [0, 1, 2].map(|axis| centre[axis] + reach(axis)),
                )
            }
            Kind::Polygon(polygons) => {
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
        match &self.0 {
            Kind::Box(_) => None,
            &Kind::Ball { centre, radius, axes } => {
                let metric = Metric::new(schema, centre, axes);
                let slack = SNAP * metric.scale[..axes].iter().copied().fold(f64::INFINITY, f64::min);
                Some(Shape::Ball(metric, (radius + slack) * (radius + slack)))
            }
            Kind::Polygon(polygons) => Some(Shape::Polygon(Outline::new(polygons, |axis, world| {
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

/// Squared world distances from a position to stored coordinates.
#[derive(Clone, Copy)]
pub(super) struct Metric {
    /// In steps of the grid.
    centre: [f64; 3],
    /// Zero for an axis that does not count.
    scale: [f64; 3],
}

impl Metric {
    pub fn new(schema: &Schema, centre: [f64; 3], axes: usize) -> Self {
        let fields = schema.fields();
        let scale = [0, 1, 2].map(|axis| if axis < axes { fields[axis].scale } else { 0.0 });
        Self { centre: [0, 1, 2].map(|axis| to_steps(&fields[axis], centre[axis])), scale }
    }

    #[inline(always)]
    pub fn to(&self, point: [f64; 3]) -> f64 {
        let along = |axis: usize| (point[axis] - self.centre[axis]) * self.scale[axis];
        along(0) * along(0) + along(1) * along(1) + along(2) * along(2)
    }

    /// No point in the extent is nearer. Rounding cannot break this, since it keeps order.
    pub fn nearest(&self, extent: [[i32; 2]; 3]) -> f64 {
        self.to(
            [0, 1, 2].map(|axis| self.centre[axis].max(extent[axis][0].into()).min(extent[axis][1].into()))
        )
    }

    fn farthest(&self, extent: [[i32; 2]; 3]) -> f64 {
        let ends = extent.map(|ends| ends.map(f64::from));
        self.to([0, 1, 2]
            .map(|axis| ends[axis][usize::from(2.0 * self.centre[axis] < ends[axis][0] + ends[axis][1])]))
    }
}

/// A region that is not a box, on the grid of one archive file.
pub(super) enum Shape {
    /// With its squared radius.
    Ball(Metric, f64),
    Polygon(Outline),
}

impl Shape {
    pub fn needs_z(&self) -> bool {
        matches!(self, Self::Ball(metric, _) if metric.scale[2] != 0.0)
    }

    pub fn verdict(&self, extent: [[i32; 2]; 3]) -> Verdict {
        match self {
            Self::Ball(metric, reach) if metric.nearest(extent) > *reach => Verdict::NoneMatch,
            Self::Ball(metric, reach) if metric.farthest(extent) <= *reach => Verdict::AllMatch,
            Self::Ball(..) => Verdict::SomeMay,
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
                Self::Ball(metric, reach) => {
                    for (keep, ((&x, &y), &z)) in keep.iter_mut().zip(x.iter().zip(y).zip(z)) {
                        *keep &= u8::from(metric.to([x.into(), y.into(), z.into()]) <= *reach);
                    }
                }
                Self::Polygon(outline) => outline.apply(x, y, extent, keep),
            },
        );
    }
}
