//! One simulation in progress.

use std::io;

use super::landscape::{Landscape, Material};
use super::shapes::Vector;
use crate::cloud::Point;
use crate::random::Random;

/// What every instrument works with.
pub(super) struct Run<'a> {
    pub landscape: Landscape,
    pub random: Random,
    pub step: f64,
    /// The points still wanted.
    pub left: u64,
    pub take: &'a mut dyn FnMut(&Point) -> io::Result<()>,
}

impl Run<'_> {
    /// A single return at a place, coloured as an 8-bit camera would see it.
    pub fn observe(&mut self, place: Vector, material: Material) -> Point {
        let light = 0.75 + 0.5 * self.landscape.texture(place) + self.random.noise(0.02);
        let [red, green, blue, nir] =
            material.colour().map(|value| u16::from((value * light + self.random.noise(1.0)) as u8) << 8);
        Point {
            position: place.map(|value| (value / self.step).round() as i32),
            return_number: 1,
            number_of_returns: 1,
            colour: [red, green, blue],
            nir,
            ..Point::default()
        }
    }

    /// Hands over a point, unless the survey is complete.
    pub fn emit(&mut self, point: &Point) -> io::Result<()> {
        if self.left == 0 {
            return Ok(());
        }
        self.left -= 1;
        (self.take)(point)
    }
}
