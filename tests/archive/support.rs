use std::sync::Arc;

use k3pc::{Archive, ArchiveBuilder, Batch, BuildOptions, Codec, Column, Field, Grid, Metadata, Schema};
use k3pc_datasets::{Point, Survey};

pub const CODECS: [Codec; 4] = [Codec::Lepcc, Codec::Scan, Codec::Auto, Codec::Octree];
pub const GRID: Grid = Grid { scale: [0.01; 3], offset: [500_000.0, 4_000_000.0, 0.0] };

pub fn options(codec: Codec, tile_points: usize) -> BuildOptions {
    let mut options = BuildOptions::default();
    (options.codec, options.tile_points) = (codec, Some(tile_points));
    options
}

pub fn batch(grid: Grid, xyz: [Vec<i32>; 3], attributes: Vec<(&str, Column)>) -> Batch {
    let fields = attributes.iter().map(|(name, column)| Field::new(*name, column.ty()));
    let schema = Arc::new(Schema::new(grid, fields).unwrap());
    let columns = xyz.into_iter().map(Column::from).chain(attributes.into_iter().map(|(_, column)| column));
    Batch::new(schema, columns.collect()).unwrap()
}

pub fn from_points(grid: Grid, points: &[Point]) -> Batch {
    fn column<T: k3pc::Value>(points: &[Point], get: impl Fn(&Point) -> T) -> Column {
        points.iter().map(get).collect::<Vec<_>>().into()
    }
    let attributes = vec![
        ("intensity", column(points, |point| point.intensity)),
        ("return_number", column(points, |point| point.return_number)),
        ("number_of_returns", column(points, |point| point.number_of_returns)),
        ("scan_direction_flag", column(points, |point| u8::from(point.scan_direction))),
        ("classification", column(points, |point| point.classification)),
        ("scan_angle_rank", column(points, |point| point.scan_angle as i8)),
        ("point_source_id", column(points, |point| point.point_source_id)),
        ("gps_time", column(points, |point| point.gps_time)),
        ("red", column(points, |point| point.colour[0])),
        ("green", column(points, |point| point.colour[1])),
        ("blue", column(points, |point| point.colour[2])),
    ];
    batch(grid, [0, 1, 2].map(|axis| points.iter().map(|point| point.position[axis]).collect()), attributes)
}

pub fn simulated(survey: Survey) -> Batch {
    let cloud = survey.cloud();
    from_points(
        Grid { scale: cloud.layout.scale, offset: cloud.layout.offset },
        &cloud.points().collect::<Vec<_>>(),
    )
}

/// The points of a scanner with many beams, which `user_data` numbers.
pub fn with_beams(survey: Survey) -> Batch {
    let points = simulated(survey);
    let beams: Vec<u8> = survey.cloud().points().map(|point| point.user_data).collect();
    let named = points.schema().fields().iter().zip(points.columns()).skip(3);
    let is_colour = |name: &str| ["red", "green", "blue"].contains(&name);
    let kept = named
        .map(|(field, column)| (field.name.as_str(), column.clone()))
        .filter(|(name, _)| !is_colour(name));
    let xyz = ["x", "y", "z"].map(|axis| points.values::<i32>(axis).unwrap().to_vec());
    batch(points.schema().grid().unwrap(), xyz, kept.chain([("user_data", beams.into())]).collect())
}

pub fn airborne(points: u64) -> Batch {
    simulated(Survey::airborne(5, points).format(3))
}

pub fn build_bytes(points: &Batch, options: &BuildOptions) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.k3pc");
    let mut builder = ArchiveBuilder::create(&path, Metadata::new(points.schema().clone()), options).unwrap();
    builder.add(points).unwrap();
    builder.finish().unwrap();
    std::fs::read(path).unwrap()
}

pub fn build(points: &Batch, options: &BuildOptions) -> Archive {
    Archive::from_bytes(build_bytes(points, options)).unwrap()
}

/// The bytes of each point, in order.
pub fn records(batch: &Batch) -> Vec<Vec<u8>> {
    let value = |column: &Column, row: usize| {
        column.as_bytes()[row * column.ty().size()..][..column.ty().size()].to_vec()
    };
    (0..batch.len())
        .map(|row| batch.columns().iter().flat_map(|column| value(column, row)).collect())
        .collect()
}

pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

/// What a plain scan finds among `records`, sorted.
pub fn scan(records: &[Vec<u8>], keep: impl Fn(usize) -> bool) -> Vec<Vec<u8>> {
    sorted((0..records.len()).filter(|&row| keep(row)).map(|row| records[row].clone()).collect())
}

pub fn positions(batch: &Batch) -> Vec<[f64; 3]> {
    let [x, y, z] = ["x", "y", "z"].map(|axis| batch.to_f64(axis).unwrap());
    (0..batch.len()).map(|row| [x[row], y[row], z[row]]).collect()
}

pub fn stored(batch: &Batch) -> Vec<[i64; 3]> {
    let axes = ["x", "y", "z"].map(|axis| batch.values::<i32>(axis).unwrap());
    (0..batch.len()).map(|row| axes.map(|axis| axis[row].into())).collect()
}
