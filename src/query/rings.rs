//! Cuts rings and lines to a rectangle, and traces curves as rings.

use crate::archive::Bounds;
use crate::error::{Error, Result};
use crate::model::geometry::Path;

/// The arcs that [`circle`] has.
pub(super) const CIRCLE_PIECES: usize = 8;
/// A piece of a curve is halved at most this many times.
const MAX_HALVINGS: u32 = 12;
/// A ring that would need more vertices than this is refused.
const MAX_VERTICES: usize = 1 << 20;

/// The place on a ring at a number that is 0 at its first vertex, 1 at its second, and so on.
pub(super) fn along(ring: &Path, at: f64) -> [f64; 2] {
    let [from, to] = [0, 1].map(|next| ring[(at as usize + next) % ring.len()]);
    [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * at.fract())
}

/// The places on a circle, for numbers from 0 to [`CIRCLE_PIECES`].
pub(super) fn circle([x, y]: [f64; 2], radius: f64) -> impl Fn(f64) -> [f64; 2] {
    move |at| {
        let (sine, cosine) = (at / CIRCLE_PIECES as f64 * std::f64::consts::TAU).sin_cos();
        [x + radius * cosine, y + radius * sine]
    }
}

/// Vertices that stay within `tolerance` of a curve whose places run from 0 to `pieces`. The last place is left out.
pub(super) fn traced(curve: impl Fn(f64) -> Result<[f64; 2]>, pieces: usize, tolerance: f64) -> Result<Path> {
    let mut ring = Path::new();
    let mut pending: Vec<(f64, u32)> = (0..pieces).rev().map(|piece| (piece as f64, 0)).collect();
    while let Some((start, halvings)) = pending.pop() {
        let length = 0.5_f64.powi(halvings as i32);
        // Two places are tested, because an edge that bends both ways is true at its middle.
        let [from, near, far, to] =
            [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0].map(|share| curve(start + share * length));
        let (from, to) = (from?, to?);
        if halvings == MAX_HALVINGS
            || [near?, far?].into_iter().all(|place| distance_to_line(place, from, to) <= tolerance)
        {
            ring.push(from);
        } else {
            pending.extend([(start + length / 2.0, halvings + 1), (start, halvings + 1)]);
        }
        if ring.len() > MAX_VERTICES {
            return Err(Error::limit(format!("a transformed ring needs more than {MAX_VERTICES} vertices")));
        }
    }
    Ok(ring)
}

fn distance_to_line(place: [f64; 2], from: [f64; 2], to: [f64; 2]) -> f64 {
    let ([x, y], [dx, dy]) = ([place[0] - from[0], place[1] - from[1]], [to[0] - from[0], to[1] - from[1]]);
    if [dx, dy] == [0.0; 2] { x.hypot(y) } else { (x * dy - y * dx).abs() / dx.hypot(dy) }
}

/// The part of a ring that lies in a rectangle, after Sutherland and Hodgman. Where the ring
/// leaves the rectangle and comes back, the result follows the rectangle's edge.
pub(super) fn cut_to(ring: &Path, window: Bounds) -> Path {
    let sides = [
        (0, window.min[0], 1.0),
        (0, window.max[0], -1.0),
        (1, window.min[1], 1.0),
        (1, window.max[1], -1.0),
    ];
    sides.into_iter().fold(ring.clone(), |ring, (axis, edge, inward)| {
        let is_inside = |vertex: &[f64; 2]| (vertex[axis] - edge) * inward >= 0.0;
        let mut cut = Path::new();
        for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            cut.extend(Some(*from).filter(is_inside));
            if is_inside(from) != is_inside(to) {
                let share = (edge - from[axis]) / (to[axis] - from[axis]);
                cut.push([0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share));
            }
        }
        cut
    })
}

/// The parts of a line that lie in a rectangle, each as its two ends, after Liang and Barsky.
pub(super) fn pieces_in(line: &Path, window: Bounds) -> impl Iterator<Item = Path> {
    line.iter().zip(line.iter().skip(1).chain(line.last().filter(|_| line.len() == 1))).filter_map(
        move |(from, to)| {
            let (mut first, mut last) = (0.0_f64, 1.0_f64);
            for axis in 0..2 {
                let (low, high, step) =
                    (window.min[axis] - from[axis], window.max[axis] - from[axis], to[axis] - from[axis]);
                if step != 0.0 {
                    (first, last) =
                        (first.max((low / step).min(high / step)), last.min((low / step).max(high / step)));
                } else if low > 0.0 || high < 0.0 {
                    return None;
                }
            }
            let at = |share: f64| [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * share);
            (first <= last).then(|| vec![at(first), at(last)])
        },
    )
}
