//! Where a beam meets simple solids. Lengths are in metres.

pub(super) type Vector = [f64; 3];

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// A half-line whose direction has length 1.
#[derive(Clone, Copy)]
pub(super) struct Beam {
    pub origin: Vector,
    pub direction: Vector,
}

impl Beam {
    pub fn at(&self, range: f64) -> Vector {
        [0, 1, 2].map(|axis| self.origin[axis] + range * self.direction[axis])
    }

    pub fn range_to_height(&self, height: f64) -> f64 {
        (height - self.origin[2]) / self.direction[2]
    }

    /// The ranges at which the beam enters and leaves an ellipsoid ahead of it.
    pub fn through_ellipsoid(&self, centre: Vector, radii: Vector) -> Option<(f64, f64)> {
        let origin = [0, 1, 2].map(|axis| (self.origin[axis] - centre[axis]) / radii[axis]);
        let direction = [0, 1, 2].map(|axis| self.direction[axis] / radii[axis]);
        let (a, b) = (dot(direction, direction), dot(origin, direction));
        let discriminant = b * b - a * (dot(origin, origin) - 1.0);
        if discriminant <= 0.0 {
            return None;
        }
        let root = discriminant.sqrt();
        (-b > root).then_some(((-b - root) / a, (-b + root) / a))
    }

    /// The range at which the beam enters a convex solid ahead of it, and the face that it meets.
    /// The solid is where `normal · (place - centre) <= limit` for every face.
    pub fn enter_convex(&self, centre: Vector, faces: &[(Vector, f64)]) -> Option<(f64, usize)> {
        let origin = [0, 1, 2].map(|axis| self.origin[axis] - centre[axis]);
        let (mut entry, mut exit) = ((0.0, 0), f64::INFINITY);
        for (face, &(normal, limit)) in faces.iter().enumerate() {
            let (room, approach) = (limit - dot(normal, origin), dot(normal, self.direction));
            if approach > 0.0 {
                exit = exit.min(room / approach);
            } else if approach < 0.0 && room / approach > entry.0 {
                entry = (room / approach, face);
            } else if approach == 0.0 && room < 0.0 {
                return None;
            }
        }
        (0.0 < entry.0 && entry.0 < exit).then_some(entry)
    }
}
