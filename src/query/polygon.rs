//! Which points lie in a polygon: a ray to the right crosses its rings an odd number of times.

use super::rectangles::{BLOCK_POINTS, Edges, Rectangle, between, ends_of, meet};
use crate::model::geometry::Path;

/// An edge in steps of the grid, with its lower end first.
#[derive(Clone, Copy)]
struct Edge {
    low: [f64; 2],
    high: [f64; 2],
}

impl Edge {
    /// Positive to the left of the edge's line, and zero on it.
    #[inline(always)]
    fn side(self, x: f64, y: f64) -> f64 {
        (self.high[0] - self.low[0]) * (y - self.low[1]) - (self.high[1] - self.low[1]) * (x - self.low[0])
    }

    #[inline(always)]
    fn is_crossed_from(self, x: f64, y: f64) -> bool {
        (self.low[1] <= y) & (y < self.high[1]) & (self.side(x, y) > 0.0)
    }

    /// Whether the edge's line meets a rectangle.
    fn cuts(self, [x, y]: Rectangle) -> bool {
        let sides = || [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().map(|(i, j)| self.side(x[i], y[j]));
        !sides().all(|side| side > 0.0) && !sides().all(|side| side < 0.0)
    }
}

/// All that the rays from the points of a rectangle pass.
#[inline(always)]
fn rays_from([x, y]: Rectangle) -> Rectangle {
    [[x[0], f64::INFINITY], y]
}

fn rectangle_of([x, y, _]: [[i32; 2]; 3]) -> Rectangle {
    [x, y].map(|ends| ends.map(f64::from))
}

/// The edges of each polygon of a union.
pub(super) struct Outline(Vec<Edges<Edge>>);

impl Outline {
    pub fn new(polygons: &[Vec<Path>], to_steps: impl Fn(usize, f64) -> f64) -> Self {
        let edge = |(a, b): (&[f64; 2], &[f64; 2])| {
            let [a, b] = [a, b].map(|vertex| [to_steps(0, vertex[0]), to_steps(1, vertex[1])]);
            (if a[1] <= b[1] { Edge { low: a, high: b } } else { Edge { low: b, high: a } }, between(a, b))
        };
        let edges = |rings: &Vec<Path>| {
            let ends = rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1)));
            Edges::new(ends.map(edge).collect())
        };
        Self(polygons.iter().map(edges).collect())
    }

    /// Whether one polygon holds all of a rectangle or none of it; `None` if an edge meets it.
    fn polygon_covers(edges: &Edges<Edge>, area: Rectangle) -> Option<bool> {
        let [[x, _], [y, _]] = area;
        let crossed = edges.near(rays_from([[x; 2], [y; 2]])).filter(|(edge, _)| edge.is_crossed_from(x, y));
        (!edges.near(area).any(|(edge, _)| edge.cuts(area))).then(|| crossed.count() % 2 == 1)
    }

    /// Whether the union holds all of a box or none of it, or `None` if that is not certain.
    pub fn covers(&self, extent: [[i32; 2]; 3]) -> Option<bool> {
        let (area, mut answer) = (rectangle_of(extent), Some(false));
        for edges in self.0.iter().filter(|edges| meet(edges.whole, area)) {
            match Self::polygon_covers(edges, area) {
                Some(true) => return Some(true),
                Some(false) => {}
                None => answer = None,
            }
        }
        answer
    }

    /// Sets `inside` for the points in the union or on its edges. All points lie in `extent`.
    #[inline(always)]
    pub fn mark(&self, x: &[i32], y: &[i32], extent: [[i32; 2]; 3], inside: &mut [u8]) {
        let area = rectangle_of(extent);
        for edges in self.0.iter().filter(|edges| meet(edges.whole, area)) {
            let near: Vec<_> = edges.near(rays_from(area)).collect();
            let blocks =
                x.chunks(BLOCK_POINTS).zip(y.chunks(BLOCK_POINTS)).zip(inside.chunks_mut(BLOCK_POINTS));
            for ((x, y), inside) in blocks {
                let rays = rays_from([ends_of(x).map(f64::from), ends_of(y).map(f64::from)]);
                let mut odd = [0; BLOCK_POINTS];
                for &&(edge, around) in near.iter().filter(|(_, around)| meet(*around, rays)) {
                    for ((inside, odd), (&x, &y)) in inside.iter_mut().zip(&mut odd).zip(x.iter().zip(y)) {
                        let (x, y) = (f64::from(x), f64::from(y));
                        *odd ^= u8::from(edge.is_crossed_from(x, y));
                        *inside |= u8::from((edge.side(x, y) == 0.0) & meet(around, [[x; 2], [y; 2]]));
                    }
                }
                inside.iter_mut().zip(odd).for_each(|(inside, odd)| *inside |= odd);
            }
        }
    }
}
