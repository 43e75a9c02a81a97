//! Finds the edges near some points without looking at every edge, or at every point.

/// The least and greatest x, and the least and greatest y.
pub(super) type Rectangle = [[f64; 2]; 2];

const NOWHERE: Rectangle = [[f64::INFINITY, f64::NEG_INFINITY]; 2];
/// Edges that follow one another lie close together, and share a rectangle in runs of this many.
const RUN_EDGES: usize = 32;
/// So do the points of a tile, which are tested in blocks of this many.
pub(super) const BLOCK_POINTS: usize = 128;

#[inline(always)]
pub(super) fn meet(one: Rectangle, two: Rectangle) -> bool {
    (one[0][0] <= two[0][1]) & (two[0][0] <= one[0][1]) & (one[1][0] <= two[1][1]) & (two[1][0] <= one[1][1])
}

fn union(one: Rectangle, two: Rectangle) -> Rectangle {
    [0, 1].map(|axis| [one[axis][0].min(two[axis][0]), one[axis][1].max(two[axis][1])])
}

/// The rectangle around the two ends of an edge.
pub(super) fn between(from: [f64; 2], to: [f64; 2]) -> Rectangle {
    [0, 1].map(|axis| [from[axis].min(to[axis]), from[axis].max(to[axis])])
}

/// The least and greatest of some stored coordinates.
#[inline(always)]
pub(super) fn ends_of(values: &[i32]) -> [i32; 2] {
    let (mut least, mut most) = (i32::MAX, i32::MIN);
    for &value in values {
        (least, most) = (least.min(value), most.max(value));
    }
    [least, most]
}

/// Edges, each with a rectangle outside which it has no effect.
pub(super) struct Edges<T> {
    edges: Vec<(T, Rectangle)>,
    runs: Vec<Rectangle>,
    pub whole: Rectangle,
}

impl<T> Edges<T> {
    pub fn new(edges: Vec<(T, Rectangle)>) -> Self {
        let around = |run: &[(T, Rectangle)]| run.iter().map(|(_, own)| *own).fold(NOWHERE, union);
        let runs: Vec<Rectangle> = edges.chunks(RUN_EDGES).map(around).collect();
        Self { whole: runs.iter().copied().fold(NOWHERE, union), runs, edges }
    }

    /// Those whose rectangles meet another.
    pub fn near(&self, area: Rectangle) -> impl Iterator<Item = &(T, Rectangle)> {
        let runs = self.edges.chunks(RUN_EDGES).zip(&self.runs).filter(move |(_, run)| meet(**run, area));
        runs.flat_map(|(edges, _)| edges).filter(move |(_, own)| meet(*own, area))
    }
}
