//! Small archives whose points are known.
#![allow(dead_code)]

use std::path::Path;
use std::sync::Arc;

use k3pc::{
    Archive, ArchiveBuilder, Batch, Bounds, BuildOptions, Column, ColumnType, Field, Grid, Metadata, Query,
    Result, Schema,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// x, y and z in tenths of a millimetre, and the intensity.
pub type Row = [i64; 4];

/// Random points on a square of 100 m.
#[derive(Clone)]
pub struct Plot {
    pub seed: u64,
    pub points: usize,
    pub corner: [f64; 2],
    pub height: f64,
    pub tile_points: usize,
    pub scale: f64,
    pub offset: [f64; 3],
    pub crs: Option<&'static str>,
    /// A further column, which holds sevens.
    pub extra: Option<(&'static str, ColumnType)>,
}

impl Plot {
    pub fn at(x: f64, y: f64) -> Self {
        let seed = (x + 3.0 * y) as u64;
        Self {
            seed,
            points: 2000,
            corner: [x, y],
            height: 20.0,
            tile_points: 256,
            scale: 0.01,
            offset: [x, y, 0.0],
            crs: None,
            extra: None,
        }
    }

    /// Writes or replaces an archive, and returns its points.
    pub fn write(&self, path: impl AsRef<Path>) -> Vec<Row> {
        let mut random = StdRng::seed_from_u64(self.seed);
        let mut axis = |axis: usize, from: f64, length: f64| -> Column {
            let stored =
                |_| ((from + random.random_range(0.0..length) - self.offset[axis]) / self.scale) as i32;
            (0..self.points).map(stored).collect::<Vec<_>>().into()
        };
        let mut columns =
            vec![axis(0, self.corner[0], 100.0), axis(1, self.corner[1], 100.0), axis(2, 0.0, self.height)];
        columns.push((0..self.points).map(|_| random.random_range(0..1000)).collect::<Vec<u16>>().into());
        let mut fields = vec![Field::new("intensity", ColumnType::U16)];
        if let Some((name, ty)) = self.extra {
            fields.push(Field::new(name, ty));
            columns.push(if ty == ColumnType::U8 {
                vec![7_u8; self.points].into()
            } else {
                vec![7_f32; self.points].into()
            });
        }
        let schema =
            Arc::new(Schema::new(Grid { scale: [self.scale; 3], offset: self.offset }, fields).unwrap());
        let batch = Batch::new(schema.clone(), columns).unwrap();
        let (mut metadata, mut options) = (Metadata::new(schema), BuildOptions::default());
        metadata.crs = self.crs.map(Into::into);
        (options.overwrite, options.tile_points, options.threads) = (true, Some(self.tile_points), 1);
        let mut builder = ArchiveBuilder::create(path, metadata, &options).unwrap();
        builder.add(&batch).unwrap();
        builder.finish().unwrap();
        rows(&batch)
    }
}

/// The points of a batch, in its order.
pub fn rows(batch: &Batch) -> Vec<Row> {
    let [x, y, z, intensity] = ["x", "y", "z", "intensity"].map(|name| batch.to_f64(name).unwrap());
    let fine = |world: f64| (world * 1e4).round() as i64;
    (0..batch.len()).map(|at| [fine(x[at]), fine(y[at]), fine(z[at]), intensity[at] as i64]).collect()
}

pub fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_unstable();
    rows
}

pub fn found(query: Query) -> Vec<Row> {
    sorted(rows(&query.collect().unwrap()))
}

/// A plain scan.
pub fn inside(rows: &[Row], bounds: Bounds) -> Vec<Row> {
    let within = |row: &Row, axis: usize| {
        ((bounds.min[axis] * 1e4).round()..=(bounds.max[axis] * 1e4).round()).contains(&(row[axis] as f64))
    };
    sorted(rows.iter().filter(|row| (0..3).all(|axis| within(row, axis))).copied().collect())
}

/// Four plots in a row along x, as `0.k3pc` to `3.k3pc`.
pub fn strip(folder: &Path) -> Vec<Row> {
    (0..4)
        .flat_map(|at| Plot::at(f64::from(at) * 100.0, 0.0).write(folder.join(format!("{at}.k3pc"))))
        .collect()
}

#[track_caller]
pub fn assert_refused(result: Result<Archive>, words: &[&str]) {
    let message = result.expect_err("it should be refused").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message:?} lacks one of {words:?}");
}
