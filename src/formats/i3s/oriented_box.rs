//! The bounding volume of a node.

use std::array;

use serde_json::{Value, json};

/// The semi-major axis of WGS 84 in metres, and the square of its eccentricity.
const EARTH_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 6.694_379_990_14e-3;
/// The metres in a degree along the equator.
pub(super) const METRES_PER_DEGREE: f64 = EARTH_RADIUS * std::f64::consts::PI / 180.0;
/// A box on the globe is curved, so it is measured at the corners of so many parts along each side.
const PARTS: u32 = 8;

fn middle([min, max]: [[f64; 3]; 2]) -> [f64; 3] {
    array::from_fn(|axis| min[axis].midpoint(max[axis]))
}

/// The `obb` of a box in a local scene, which has the axes and units of its CRS.
pub(super) fn local_box(space: [[f64; 3]; 2]) -> Value {
    let half_size: [f64; 3] = array::from_fn(|axis| (space[1][axis] - space[0][axis]) / 2.0);
    json!({ "center": middle(space), "halfSize": half_size, "quaternion": [0.0, 0.0, 0.0, 1.0] })
}

/// The `obb` of a box of longitudes, latitudes and heights. Its axes point east, north and up at
/// its centre, its size is in metres, and its rotation is that from Earth-centred axes.
pub(super) fn global_box(space: [[f64; 3]; 2]) -> Value {
    let ([min, max], centre) = (space, middle(space));
    let (longitude, latitude) = (centre[0].to_radians(), centre[1].to_radians());
    let east = [-longitude.sin(), longitude.cos(), 0.0];
    let north = [-latitude.sin() * longitude.cos(), -latitude.sin() * longitude.sin(), latitude.cos()];
    let up = [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()];

    let (origin, mut half_size) = (earth_centred(centre), [0.0_f64; 3]);
    let between =
        |axis: usize, part: u32| min[axis] + (max[axis] - min[axis]) * f64::from(part) / f64::from(PARTS);
    for (column, row) in (0..=PARTS).flat_map(|column| (0..=PARTS).map(move |row| (column, row))) {
        for height in [min[2], max[2]] {
            let position = earth_centred([between(0, column), between(1, row), height]);
            for (half, direction) in half_size.iter_mut().zip([east, north, up]) {
                let along: f64 = (0..3).map(|axis| (position[axis] - origin[axis]) * direction[axis]).sum();
                *half = half.max(along.abs());
            }
        }
    }
    // Between two of those corners, the surface bulges by no more than this.
    let part_angle = (max[0] - min[0]).hypot(max[1] - min[1]).to_radians() / f64::from(PARTS);
    let bulge = (EARTH_RADIUS + max[2].abs()) * part_angle.powi(2) / 4.0;

    // A tilt about x that brings z to the latitude, and then a turn about z to the longitude.
    let quarter_turn = std::f64::consts::FRAC_PI_2;
    let (tilt_sin, tilt_cos) = ((quarter_turn - latitude) / 2.0).sin_cos();
    let (turn_sin, turn_cos) = ((quarter_turn + longitude) / 2.0).sin_cos();
    let quaternion = [turn_cos * tilt_sin, turn_sin * tilt_sin, turn_sin * tilt_cos, turn_cos * tilt_cos];
    json!({ "center": centre, "halfSize": half_size.map(|half| half + bulge), "quaternion": quaternion })
}

fn earth_centred([longitude, latitude, height]: [f64; 3]) -> [f64; 3] {
    let (longitude, (sin, cos)) = (longitude.to_radians(), latitude.to_radians().sin_cos());
    let normal = EARTH_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt();
    let from_axis = (normal + height) * cos;
    let along_axis = (normal * (1.0 - ECCENTRICITY_SQUARED) + height) * sin;
    [from_axis * longitude.cos(), from_axis * longitude.sin(), along_axis]
}
