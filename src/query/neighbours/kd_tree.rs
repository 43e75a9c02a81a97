//! A k-d tree that is only an order of its points: each slice is split by the point in its middle.

/// A slice of no more points is searched from end to end.
const LEAF_POINTS: usize = 24;

/// A position whose three axes have the same unit, and the number of its row.
#[derive(Clone, Copy)]
pub(super) struct KdPoint {
    pub place: [f64; 3],
    pub number: u32,
    /// The axis along which it splits its slice, if it does.
    axis: u8,
}

impl KdPoint {
    pub fn new(place: [f64; 3], number: u32) -> Self {
        Self { place, number, axis: 0 }
    }
}

/// The least and the greatest corner of a box.
pub(super) type Corners = [[f64; 3]; 2];

pub(super) fn corners_of(points: &[KdPoint]) -> Corners {
    points.iter().fold([[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]], |[min, max], KdPoint { place, .. }| {
        [[0, 1, 2].map(|axis| min[axis].min(place[axis])), [0, 1, 2].map(|axis| max[axis].max(place[axis]))]
    })
}

/// How far outside a box a place lies along each axis.
pub(super) fn gaps([min, max]: Corners, place: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|axis| (min[axis] - place[axis]).max(place[axis] - max[axis]).max(0.0))
}

/// The squared length of a vector. Even with rounding, it is no greater for the [`gaps`] to a box than
/// for the vector to any point in that box.
#[inline(always)]
pub(super) fn squared([x, y, z]: [f64; 3]) -> f64 {
    x * x + y * y + z * z
}

/// Puts points that lie in a box into the order of a tree. Points near in that order are near in space.
pub(super) fn arrange(points: &mut [KdPoint], [min, max]: Corners) {
    if points.len() <= LEAF_POINTS {
        return;
    }
    let longer = |one: usize, two: usize| if max[two] - min[two] > max[one] - min[one] { two } else { one };
    let axis = longer(longer(0, 1), 2);
    let (below, middle, above) = points
        .select_nth_unstable_by(points.len() / 2, |one, two| one.place[axis].total_cmp(&two.place[axis]));
    middle.axis = axis as u8;
    let (mut below_max, mut above_min) = (max, min);
    (below_max[axis], above_min[axis]) = (middle.place[axis], middle.place[axis]);
    arrange(below, [min, below_max]);
    arrange(above, [above_min, max]);
}

/// Offers each point whose squared distance from `place` is at most `limit`, with that distance.
/// `offer` returns the limit from then on. `gaps` are those to a box around the points.
pub(super) fn search(
    points: &[KdPoint],
    place: [f64; 3],
    mut gaps: [f64; 3],
    limit: &mut f64,
    offer: &mut impl FnMut(f64, u32) -> f64,
) {
    let mut test = |point: &KdPoint, limit: &mut f64| {
        let distance = squared([0, 1, 2].map(|axis| point.place[axis] - place[axis]));
        if distance <= *limit {
            *limit = offer(distance, point.number);
        }
    };
    if points.len() <= LEAF_POINTS {
        return points.iter().for_each(|point| test(point, limit));
    }
    let (below, middle, above) =
        (&points[..points.len() / 2], &points[points.len() / 2], &points[points.len() / 2 + 1..]);
    test(middle, limit);
    let axis = usize::from(middle.axis);
    let beyond = place[axis] - middle.place[axis];
    let (near, far) = if beyond < 0.0 { (below, above) } else { (above, below) };
    search(near, place, gaps, limit, offer);
    gaps[axis] = beyond;
    if squared(gaps) <= *limit {
        search(far, place, gaps, limit, offer);
    }
}
