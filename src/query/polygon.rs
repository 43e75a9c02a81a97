//! Which points lie in a polygon: a ray to the right crosses its rings an odd number of times.

pub(super) type Ring = Vec<[f64; 2]>;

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

    /// Whether the edge's box meets another.
    #[inline(always)]
    fn is_near(self, [left, right]: [f64; 2], [bottom, top]: [f64; 2]) -> bool {
        (self.low[1] <= top)
            & (bottom <= self.high[1])
            & (self.low[0].min(self.high[0]) <= right)
            & (left <= self.low[0].max(self.high[0]))
    }

    fn meets(self, x: [f64; 2], y: [f64; 2]) -> bool {
        let sides = || [(0, 0), (0, 1), (1, 0), (1, 1)].into_iter().map(|(i, j)| self.side(x[i], y[j]));
        self.is_near(x, y) && !sides().all(|side| side > 0.0) && !sides().all(|side| side < 0.0)
    }
}

/// The edges of each polygon of a union.
pub(super) struct Outline(Vec<Vec<Edge>>);

impl Outline {
    pub fn new(polygons: &[Vec<Ring>], to_steps: impl Fn(usize, f64) -> f64) -> Self {
        let edge = |(a, b): (&[f64; 2], &[f64; 2])| {
            let [a, b] = [a, b].map(|vertex| [to_steps(0, vertex[0]), to_steps(1, vertex[1])]);
            if a[1] <= b[1] { Edge { low: a, high: b } } else { Edge { low: b, high: a } }
        };
        let edges = |rings: &Vec<Ring>| {
            rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1))).map(edge).collect()
        };
        Self(polygons.iter().map(edges).collect())
    }

    /// Whether one polygon holds all of a box or none of it; `None` if an edge meets the box.
    fn polygon_covers(edges: &[Edge], extent: [[i32; 2]; 3]) -> Option<bool> {
        let [x, y, _] = extent.map(|ends| ends.map(f64::from));
        let clear = !edges.iter().any(|edge| edge.meets(x, y));
        clear.then(|| edges.iter().filter(|edge| edge.is_crossed_from(x[0], y[0])).count() % 2 == 1)
    }

    /// Whether the union holds all of a box or none of it, if that is plain.
    pub fn covers(&self, extent: [[i32; 2]; 3]) -> Option<bool> {
        let mut answer = Some(false);
        for edges in &self.0 {
            match Self::polygon_covers(edges, extent) {
                Some(true) => return Some(true),
                Some(false) => {}
                None => answer = None,
            }
        }
        answer
    }

    /// Clears `keep` for the points outside, all of which lie in `extent`.
    #[inline(always)]
    pub fn apply(&self, x: &[i32], y: &[i32], extent: [[i32; 2]; 3], keep: &mut [u8]) {
        let [across, up, _] = extent.map(|ends| ends.map(f64::from));
        let (mut inside, mut odd) = (vec![0; keep.len()], vec![0; keep.len()]);
        for edges in self.0.iter().filter(|edges| Self::polygon_covers(edges, extent) != Some(false)) {
            for &edge in edges.iter().filter(|edge| edge.is_near([across[0], f64::INFINITY], up)) {
                for ((inside, odd), (&x, &y)) in inside.iter_mut().zip(&mut odd).zip(x.iter().zip(y)) {
                    let (x, y) = (f64::from(x), f64::from(y));
                    *odd ^= u8::from(edge.is_crossed_from(x, y));
                    *inside |= u8::from((edge.side(x, y) == 0.0) & edge.is_near([x, x], [y, y]));
                }
            }
            inside.iter_mut().zip(&mut odd).for_each(|(inside, odd)| *inside |= std::mem::take(odd));
        }
        keep.iter_mut().zip(inside).for_each(|(keep, inside)| *keep &= inside);
    }
}
