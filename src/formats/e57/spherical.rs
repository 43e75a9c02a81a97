//! Turns spherical coordinates into Cartesian ones, with the same result on every processor.

use std::f64::consts::FRAC_PI_2;

/// Within an eighth of a turn, later terms of the Taylor series are below a double's precision.
const SERIES_TERMS: u32 = 9;

/// The azimuth turns from x towards y, and the elevation rises from their plane. Both are in radians.
pub(super) fn to_cartesian([range, azimuth, elevation]: [f64; 3]) -> [f64; 3] {
    let (sin_azimuth, cos_azimuth) = sin_cos(azimuth);
    let (sin_elevation, cos_elevation) = sin_cos(elevation);
    let horizontal = range * cos_elevation;
    [horizontal * cos_azimuth, horizontal * sin_azimuth, range * sin_elevation]
}

/// The system's sine and cosine differ in their last bit between processors, and an archive must not.
fn sin_cos(angle: f64) -> (f64, f64) {
    let quarter_turns = (angle / FRAC_PI_2).round();
    let rest = angle - quarter_turns * FRAC_PI_2;
    let (mut sin, mut cos) = (1.0, 1.0);
    for term in (1..=SERIES_TERMS).rev() {
        let even = f64::from(2 * term);
        sin = 1.0 - sin * (rest * rest / (even * (even + 1.0)));
        cos = 1.0 - cos * (rest * rest / (even * (even - 1.0)));
    }
    sin *= rest;
    match (quarter_turns as i64).rem_euclid(4) {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn sine_and_cosine_agree_with_those_of_the_system() {
        for angle in (-7000..7000).map(|step| f64::from(step) / 1000.0) {
            let (sin, cos) = super::sin_cos(angle);
            assert!((sin - angle.sin()).abs() < 1e-15 && (cos - angle.cos()).abs() < 1e-15, "{angle}");
        }
    }
}
