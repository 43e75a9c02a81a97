//! Which points lie within a distance of some points, lines and rings. No arc is approximated.

use super::distance::{MAX_MAGNITUDE, Ruler};
use super::rectangles::{BLOCK_POINTS, Edges, Rectangle, between, ends_of, meet};
use crate::archive::{Archive, Bounds};
use crate::error::{Error, Result};
use crate::model::geometry::Geometry;
use crate::model::{Extent, Length, Schema};

/// What rounding may add to a distance, as a share of the numbers that it is computed from.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A distance around a geometry, in the terms of one archive.
#[derive(Clone, Copy, Debug)]
pub(super) struct Buffer {
    /// In the ruler's unit.
    pub distance: f64,
    pub ruler: Ruler,
}

impl Buffer {
    pub fn new(length: Length, archive: &Archive, notes: &mut Vec<String>) -> Result<Self> {
        let Length { value, in_metres } = length;
        if !(0.0..MAX_MAGNITUDE).contains(&value) {
            return Err(Error::argument("a buffer must be a finite length of zero or more"));
        }
        Ok(match Ruler::of(archive) {
            ruler if in_metres => Self { distance: ruler.convert_metres(archive, value)?, ruler },
            Ruler::Globe(_) => {
                notes.push(format!(
                    "the archive is in longitude and latitude, so the buffer {value} is in degrees; write {value}m for metres"
                ));
                Self { distance: value, ruler: Ruler::PLAIN }
            }
            ruler => Self { distance: value, ruler },
        })
    }

    /// A box that holds all that lies within this distance of another.
    pub fn around(self, Bounds { min, max }: Bounds) -> Bounds {
        let [low, high] = [min, max].map(|[x, y, _]| self.ruler.reach([x, y, 0.0], self.distance, 2));
        let reach = [low[0].max(high[0]), low[1].max(high[1]), 0.0];
        Bounds::new(
            [0, 1, 2].map(|axis| min[axis] - reach[axis]),
            [0, 1, 2].map(|axis| max[axis] + reach[axis]),
        )
    }
}

/// A straight piece, in world units.
#[derive(Clone, Copy)]
struct Segment {
    from: [f64; 2],
    along: [f64; 2],
    /// One over its squared length, or zero if it has none.
    inverse_square: f64,
}

impl Segment {
    fn new(from: [f64; 2], along: [f64; 2]) -> Self {
        let inverse = 1.0 / (along[0] * along[0] + along[1] * along[1]);
        Self { from, along, inverse_square: if inverse.is_finite() { inverse } else { 0.0 } }
    }

    /// How far along it the place is that is nearest to an offset from its start, from 0 to 1.
    #[inline(always)]
    fn share_nearest(self, [x, y]: [f64; 2]) -> f64 {
        ((x * self.along[0] + y * self.along[1]) * self.inverse_square).clamp(0.0, 1.0)
    }

    #[inline(always)]
    fn squared_distance(self, [x, y]: [f64; 2]) -> f64 {
        let (x, y) = (x - self.from[0], y - self.from[1]);
        let share = self.share_nearest([x, y]);
        let (x, y) = (x - share * self.along[0], y - share * self.along[1]);
        x * x + y * y
    }

    /// The place on it that is nearest to a point, where a unit of x is as long as `aspect` of y.
    fn nearest_place(self, [x, y]: [f64; 2], aspect: f64) -> [f64; 2] {
        let level = Self::new(self.from, [self.along[0] * aspect, self.along[1]]);
        let share = level.share_nearest([(x - self.from[0]) * aspect, y - self.from[1]]);
        [0, 1].map(|axis| self.from[axis] + share * self.along[axis])
    }
}

/// The buffer around the segments of a geometry, for the stored coordinates of one archive file.
pub(super) struct Corridor {
    segments: Edges<Segment>,
    ruler: Ruler,
    /// The distance, with room for rounding.
    radius: f64,
    scale: [f64; 2],
    offset: [f64; 2],
}

impl Corridor {
    pub fn new(geometry: &Geometry, buffer: Buffer, schema: &Schema) -> Self {
        let (scale, offset) =
            ([0, 1].map(|axis| schema.fields()[axis].scale), [0, 1].map(|axis| schema.fields()[axis].offset));
        // A stored coordinate and its offset are no larger than this, and neither is a vertex near it.
        let largest = [0, 1].map(|axis| offset[axis].abs() + scale[axis] * f64::from(i32::MAX));
        let vertices = geometry.vertices().flatten().fold(0.0, |most: f64, value| most.max(value.abs()));
        let size =
            vertices.min(largest[0].max(largest[1])) + offset[0].abs().max(offset[1].abs()) + buffer.distance;
        let buffer = Buffer { distance: buffer.distance + ROUNDING * size, ..buffer };
        let segment = |[from, to]: [[f64; 2]; 2]| {
            let [x, y] = between(from, to);
            let Bounds { min, max } = buffer.around(Bounds::xy([x[0], y[0]], [x[1], y[1]]));
            (Segment::new(from, [to[0] - from[0], to[1] - from[1]]), [[min[0], max[0]], [min[1], max[1]]])
        };
        let segments = Edges::new(geometry.segments().map(segment).collect());
        Self { segments, ruler: buffer.ruler, radius: buffer.distance, scale, offset }
    }

    #[inline(always)]
    fn world(&self, axis: usize, stored: i32) -> f64 {
        f64::from(stored) * self.scale[axis] + self.offset[axis]
    }

    #[inline(always)]
    fn rectangle(&self, x: [i32; 2], y: [i32; 2]) -> Rectangle {
        [x.map(|end| self.world(0, end)), y.map(|end| self.world(1, end))]
    }

    /// Whether it holds all of a box or none of it, or `None` if that is not certain.
    pub fn covers(&self, [x, y, _]: Extent) -> Option<bool> {
        let area @ [x, y] = self.rectangle(x, y);
        let (middle, half_diagonal) =
            ([x[0].midpoint(x[1]), y[0].midpoint(y[1])], (x[1] - x[0]).hypot(y[1] - y[0]) / 2.0);
        let mut answer = Some(false);
        for (segment, _) in self.segments.near(area) {
            // The buffer of one segment is convex, so it holds a rectangle if it holds the corners.
            let holds = |corner: [f64; 2]| segment.squared_distance(corner) <= self.radius * self.radius;
            match self.ruler {
                Ruler::Globe(_) => return None,
                _ if segment.squared_distance(middle).sqrt() > self.radius + half_diagonal => {}
                _ if x.into_iter().all(|x| y.into_iter().all(|y| holds([x, y]))) => return Some(true),
                _ => answer = None,
            }
        }
        answer
    }

    /// Sets `inside` for the points in it. All points lie in `extent`.
    #[inline(always)]
    pub fn mark(&self, x: &[i32], y: &[i32], extent: Extent, inside: &mut [u8]) {
        let near: Vec<_> = self.segments.near(self.rectangle(extent[0], extent[1])).collect();
        let limit = self.radius * self.radius;
        let blocks = x.chunks(BLOCK_POINTS).zip(y.chunks(BLOCK_POINTS)).zip(inside.chunks_mut(BLOCK_POINTS));
        for ((x, y), inside) in blocks {
            let area = self.rectangle(ends_of(x), ends_of(y));
            for &&(segment, _) in near.iter().filter(|(_, reach)| meet(*reach, area)) {
                let points = inside.iter_mut().zip(x.iter().zip(y));
                if let Ruler::Globe(globe) = self.ruler {
                    for (inside, (&x, &y)) in points.filter(|(inside, _)| **inside == 0) {
                        let point = [self.world(0, x), self.world(1, y)];
                        let nearest = segment.nearest_place(point, globe.aspect(point[1]));
                        *inside = u8::from(globe.are_within(point, nearest, self.radius));
                    }
                } else {
                    for (inside, (&x, &y)) in points {
                        *inside |=
                            u8::from(segment.squared_distance([self.world(0, x), self.world(1, y)]) <= limit);
                    }
                }
            }
        }
    }
}
