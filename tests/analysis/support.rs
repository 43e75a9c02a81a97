//! A small survey whose points often lie exactly on edges, and geometry in whole centimetres.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use k3pc::{
    AnalysisOptions, Archive, ArchiveBuilder, Batch, BuildOptions, Codec, ColumnType, Field, Grid, Metadata,
    Query, Schema,
};
use rand::prelude::*;

pub const POINTS: usize = 20_000;
pub const NO_HEIGHT: i16 = -9999;

/// A position in centimetres from the origin of the world.
pub type Place = [i64; 2];

#[derive(Clone, Copy)]
pub struct Point {
    pub place: Place,
    pub z: f64,
    pub class: u8,
    /// NaN where it is missing.
    pub height: f64,
    pub weight: f64,
}

pub struct Sample {
    /// A point's place here is its `number` in the archive.
    pub points: Vec<Point>,
    pub archive: Archive,
    /// Where the middle of the survey is.
    pub middle: Place,
}

/// One survey lies across both axes, and one has the large coordinates of UTM.
pub static SAMPLES: LazyLock<[Sample; 2]> = LazyLock::new(|| {
    [Sample::new(1, [0, 0], Codec::Lepcc), Sample::new(2, [50_000_000, 540_000_000], Codec::Scan)]
});

impl Sample {
    /// 60 m square. Half of the points lie on a lattice of 10 cm, and the offset does not.
    fn new(seed: u64, middle: Place, codec: Codec) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let origin = [middle[0] - 12_345, middle[1] + 677];
        let grid =
            Grid { scale: [0.01; 3], offset: [origin[0] as f64 / 100.0, origin[1] as f64 / 100.0, -20.0] };
        let places: Vec<Place> = (0..POINTS)
            .map(|row| [1, 10][row % 2])
            .map(|step| middle.map(|centre| centre + random.random_range(-3000 / step..=3000 / step) * step))
            .collect();
        let [x, y] = [0, 1]
            .map(|axis| places.iter().map(|place| (place[axis] - origin[axis]) as i32).collect::<Vec<_>>());
        let z: Vec<i32> = (0..POINTS).map(|_| random.random_range(0..5000)).collect();
        let class: Vec<u8> = (0..POINTS).map(|_| *[1, 2, 2, 5, 7, 18].choose(&mut random).unwrap()).collect();
        let is_missing = |row: usize| places[row][0] > middle[0] && row.is_multiple_of(3);
        let height: Vec<i16> = (0..POINTS)
            .map(|row| if is_missing(row) { NO_HEIGHT } else { random.random_range(-50..400) })
            .collect();
        let weight: Vec<f32> = (0..POINTS)
            .map(|row| if is_missing(row) { f32::NAN } else { random.random_range(-1.0..1.0) })
            .collect();
        let points = (0..POINTS).map(|row| Point {
            place: places[row],
            z: f64::from(z[row]) * 0.01 - 20.0,
            class: class[row],
            height: if is_missing(row) { f64::NAN } else { f64::from(height[row]) * 0.1 },
            weight: weight[row].into(),
        });
        let points = points.collect();
        let fields = [
            Field::new("classification", ColumnType::U8),
            Field::new("height", ColumnType::I16).scaled(0.1, 0.0).with_no_data(NO_HEIGHT),
            Field::new("weight", ColumnType::F32),
            Field::new("number", ColumnType::U32),
        ];
        let numbers: Vec<u32> = (0..POINTS as u32).collect();
        let columns =
            vec![x.into(), y.into(), z.into(), class.into(), height.into(), weight.into(), numbers.into()];
        let batch = Batch::new(Arc::new(Schema::new(grid, fields).unwrap()), columns).unwrap();
        let folder = tempfile::tempdir().unwrap();
        build(&folder.path().join("a.k3pc"), &batch, codec);
        let archive = Archive::from_bytes(std::fs::read(folder.path().join("a.k3pc")).unwrap()).unwrap();
        Self { points, archive, middle }
    }

    /// A place on the lattice, in the survey or a little outside.
    pub fn place(&self, random: &mut StdRng) -> Place {
        self.middle.map(|centre| centre + 10 * random.random_range(-330..=330))
    }

    /// The numbers of the points that a plain scan finds.
    pub fn scan(&self, keep: impl Fn(&Point) -> bool) -> Vec<u32> {
        (0..).zip(&self.points).filter(|(_, point)| keep(point)).map(|(number, _)| number).collect()
    }
}

impl Point {
    pub fn value(&self, column: &str) -> f64 {
        match column {
            "z" => self.z,
            "classification" => self.class.into(),
            "height" => self.height,
            "weight" => self.weight,
            _ => unreachable!("no test asks for {column}"),
        }
    }
}

pub fn build(path: &Path, points: &Batch, codec: Codec) {
    let mut options = BuildOptions::default();
    (options.codec, options.tile_points) = (codec, Some(200));
    let mut builder = ArchiveBuilder::create(path, Metadata::new(points.schema().clone()), &options).unwrap();
    builder.add(points).unwrap();
    builder.finish().unwrap();
}

pub fn numbers(query: &Query) -> Vec<u32> {
    let mut numbers = query.collect().unwrap().values::<u32>("number").unwrap().to_vec();
    numbers.sort_unstable();
    numbers
}

pub fn with_memory(memory: usize) -> AnalysisOptions {
    let mut options = AnalysisOptions::default();
    options.memory = memory;
    options
}

pub fn metres(centimetres: i64) -> f64 {
    centimetres as f64 / 100.0
}

/// Places as WKT lists them.
pub fn listed(places: &[Place]) -> String {
    places.iter().map(|&[x, y]| format!("{} {}", metres(x), metres(y))).collect::<Vec<_>>().join(",")
}

/// Whether a place lies within a distance of a segment, in exact arithmetic.
pub fn is_near(place: Place, [from, to]: [Place; 2], distance: i64) -> bool {
    let minus = |one: Place, two: Place| [i128::from(one[0] - two[0]), i128::from(one[1] - two[1])];
    let dot = |one: [i128; 2], two: [i128; 2]| one[0] * two[0] + one[1] * two[1];
    let (along, offset, beyond, limit) =
        (minus(to, from), minus(place, from), minus(place, to), i128::from(distance).pow(2));
    match dot(offset, along) {
        ..=0 => dot(offset, offset) <= limit,
        share if share >= dot(along, along) => dot(beyond, beyond) <= limit,
        _ => (offset[0] * along[1] - offset[1] * along[0]).pow(2) <= limit * dot(along, along),
    }
}

/// Equal to 12 digits, or both NaN.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, what: &str) {
    let is_close = (found - expected).abs() <= 1e-12 * expected.abs().max(1.0) || found == expected;
    assert!(is_close || (found.is_nan() && expected.is_nan()), "{what}: {found}, not {expected}");
}
