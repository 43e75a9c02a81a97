//! An endless landscape that is a function of its seed: hills, and square parcels that each hold a
//! house, a wood or a meadow.

use super::shapes::{Beam, Vector};
use crate::random::{Random, hash, sin_cos, unit};

pub(super) const PARCEL: f64 = 32.0;
const TREES_PER_SIDE: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Material {
    Ground,
    Leaves,
    Bark,
    Wall,
    Roof,
    Wire,
}

impl Material {
    /// Red, green, blue and near infrared, from 0 to 255.
    pub fn colour(self) -> [f64; 4] {
        match self {
            Self::Ground => [124.0, 132.0, 84.0, 150.0],
            Self::Leaves => [58.0, 98.0, 52.0, 190.0],
            Self::Bark => [92.0, 74.0, 58.0, 110.0],
            Self::Wall => [196.0, 188.0, 172.0, 130.0],
            Self::Roof => [164.0, 88.0, 68.0, 100.0],
            Self::Wire => [96.0, 98.0, 102.0, 40.0],
        }
    }

    /// The share of a near-infrared pulse that comes back.
    pub fn reflectance(self) -> f64 {
        self.colour()[3] / 255.0
    }
}

pub(super) struct House {
    pub centre: Vector,
    /// Four walls, then the two slopes of the roof.
    faces: [(Vector, f64); 6],
}

impl House {
    pub fn hit(&self, beam: &Beam) -> Option<(f64, Material)> {
        let (range, face) = beam.enter_convex(self.centre, &self.faces)?;
        Some((range, if face < 4 { Material::Wall } else { Material::Roof }))
    }
}

pub(super) struct Tree {
    pub centre: Vector,
    pub radii: Vector,
}

impl Tree {
    pub fn through_crown(&self, beam: &Beam) -> Option<(f64, f64)> {
        beam.through_ellipsoid(self.centre, self.radii)
    }

    /// The trunk is a spindle from below the ground to within the crown.
    pub fn hit_trunk(&self, beam: &Beam) -> Option<f64> {
        let ([x, y, z], [width, _, height]) = (self.centre, self.radii);
        let spindle = [width / 12.0, width / 12.0, 2.5 * height];
        beam.through_ellipsoid([x, y, z - 2.0 * height], spindle).map(|(entry, _)| entry)
    }
}

/// What stands on one parcel. Nothing reaches over its edge.
#[derive(Default)]
pub(super) struct Parcel {
    pub house: Option<House>,
    pub trees: Vec<Tree>,
}

pub(super) struct Landscape {
    seed: u64,
    /// The parcels last looked at, by their place in a repeating pattern of 32 by 32.
    recent: Vec<(Option<[i64; 2]>, Parcel)>,
}

impl Landscape {
    pub fn new(seed: u64) -> Self {
        Self { seed, recent: (0..32 * 32).map(|_| Default::default()).collect() }
    }

    pub fn ground(&self, x: f64, y: f64) -> f64 {
        self.hills(x, y)
            + 4.0 * self.smooth_noise(2, x / 67.0, y / 67.0)
            + 0.25 * self.smooth_noise(3, x / 5.3, y / 5.3)
    }

    /// The ground without its detail.
    fn hills(&self, x: f64, y: f64) -> f64 {
        120.0 + 40.0 * self.smooth_noise(1, x / 410.0, y / 410.0)
    }

    /// Patches of light and dark, from 0 to 1.
    pub fn texture(&self, [x, y, z]: Vector) -> f64 {
        self.smooth_noise(0, (x + z) / 2.5, (y - z) / 2.5)
    }

    /// The range at which a beam meets a sagging wire. Wires run along x, 700 m apart.
    pub fn hit_wire(&self, beam: &Beam, ground: f64) -> Option<f64> {
        const SPACING: f64 = 700.0;
        const FIRST: f64 = 9.0;
        let [x, y, _] = beam.at(beam.range_to_height(ground + 26.0));
        let line = ((y - FIRST) / SPACING).round() * SPACING + FIRST;
        if (y - line).abs() > 10.0 {
            return None;
        }
        let from_middle = x / 120.0 - (x / 120.0).round();
        let range = beam.range_to_height(self.hills(x, line) + 26.0 + 16.0 * from_middle * from_middle);
        ((beam.at(range)[1] - line).abs() < 0.1).then_some(range)
    }

    /// The column and row of the parcel below a place.
    pub fn parcel_below([x, y, _]: Vector) -> [i64; 2] {
        [x, y].map(|value| (value / PARCEL).floor() as i64)
    }

    /// Like [`parcel`](Self::parcel), but quick for an instrument that moves slowly.
    pub fn recent_parcel(&mut self, place: [i64; 2]) -> &Parcel {
        let slot = ((place[0] & 31) * 32 + (place[1] & 31)) as usize;
        if self.recent[slot].0 != Some(place) {
            self.recent[slot] = (Some(place), self.parcel(place));
        }
        &self.recent[slot].1
    }

    pub fn parcel(&self, [column, row]: [i64; 2]) -> Parcel {
        let mut random = Random::new(hash(self.seed, column, row), 0);
        let corner = [column as f64 * PARCEL, row as f64 * PARCEL];
        // The first parcel always has a house and trees, so that a small survey has them too.
        let woodedness = match (column, row) {
            (0, 0) => 0.3,
            _ => self.smooth_noise(4, corner[0] / 110.0, corner[1] / 110.0),
        };
        let has_house = (column, row) == (0, 0) || woodedness < 0.5 && random.chance(0.6);
        let house = has_house.then(|| self.house(corner, &mut random));
        let mut trees = Vec::new();
        for plot in 0..TREES_PER_SIDE * TREES_PER_SIDE {
            let plot = [plot % TREES_PER_SIDE, plot / TREES_PER_SIDE];
            let by_house = has_house && plot.iter().all(|&index| 0 < index && index < TREES_PER_SIDE - 1);
            if !by_house && random.chance(if woodedness > 0.55 { 0.9 } else { woodedness * 0.6 }) {
                let radius = random.between(1.8, 4.0);
                let [x, y] = [0, 1].map(|axis| {
                    let along =
                        (plot[axis] as f64 + random.between(0.2, 0.8)) * PARCEL / TREES_PER_SIDE as f64;
                    corner[axis] + along.clamp(radius, PARCEL - radius)
                });
                let half_height = radius * random.between(1.1, 1.9);
                trees.push(Tree {
                    centre: [x, y, self.ground(x, y) + 1.6 * half_height],
                    radii: [radius, radius, half_height],
                });
            }
        }
        Parcel { house, trees }
    }

    fn house(&self, corner: [f64; 2], random: &mut Random) -> House {
        let [x, y] = corner.map(|edge| edge + PARCEL / 2.0 + random.between(-1.5, 1.5));
        let (sin, cos) = sin_cos(random.between(0.0, 1.0));
        let (half_length, half_width) = (random.between(6.0, 10.0), random.between(4.0, 6.5));
        let pitch = if random.chance(0.25) { 0.02 } else { random.between(0.4, 0.9) };
        let ridge = random.between(3.0, 10.0) + pitch * half_width;
        let faces = [
            ([cos, sin, 0.0], half_length),
            ([-cos, -sin, 0.0], half_length),
            ([-sin, cos, 0.0], half_width),
            ([sin, -cos, 0.0], half_width),
            ([-sin * pitch, cos * pitch, 1.0], ridge),
            ([sin * pitch, -cos * pitch, 1.0], ridge),
        ];
        House { centre: [x, y, self.ground(x, y)], faces }
    }

    /// Random values from 0 to 1 on the whole numbers, blended in between.
    fn smooth_noise(&self, layer: u64, x: f64, y: f64) -> f64 {
        let (column, row) = (x.floor(), y.floor());
        let seed = self.seed.wrapping_mul(8).wrapping_add(layer);
        let corner = |right: i64, up: i64| unit(hash(seed, column as i64 + right, row as i64 + up));
        let blend = |from: f64, to: f64, part: f64| from + (to - from) * part * part * (3.0 - 2.0 * part);
        let [below, above] = [0, 1].map(|up| blend(corner(0, up), corner(1, up), x - column));
        blend(below, above, y - row)
    }
}
