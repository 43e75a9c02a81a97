//! What the formats of terrestrial scanners share: numbered scans, each with a pose.

/// The column that numbers the scans of all inputs, from zero.
pub(crate) const SCAN_COLUMN: &str = "scan";
/// The columns that place a point in its scan's image, from zero.
pub(crate) const RASTER_COLUMNS: [&str; 2] = ["row", "column"];

/// The rotation and translation from a scanner's own coordinates to those of the survey.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Pose {
    /// The directions of the scanner's x, y and z axes in the survey.
    pub(crate) axes: [[f64; 3]; 3],
    /// The scanner's position in the survey.
    pub(crate) origin: [f64; 3],
}

impl Pose {
    pub(crate) const IDENTITY: Self =
        Self { axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], origin: [0.0; 3] };

    /// From a quaternion `[w, x, y, z]` of any length above zero.
    pub(crate) fn from_quaternion([w, x, y, z]: [f64; 4], origin: [f64; 3]) -> Self {
        let twice = 2.0 / (w * w + x * x + y * y + z * z);
        let axes = [
            [1.0 - twice * (y * y + z * z), twice * (x * y + w * z), twice * (x * z - w * y)],
            [twice * (x * y - w * z), 1.0 - twice * (x * x + z * z), twice * (y * z + w * x)],
            [twice * (x * z + w * y), twice * (y * z - w * x), 1.0 - twice * (x * x + y * y)],
        ];
        Self { axes, origin }
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.axes.as_flattened().iter().chain(&self.origin).all(|value| value.is_finite())
    }

    #[inline]
    pub(crate) fn apply(&self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        let [x_axis, y_axis, z_axis] = &self.axes;
        [0, 1, 2].map(|at| x * x_axis[at] + y * y_axis[at] + z * z_axis[at] + self.origin[at])
    }
}
