//! Clouds that are hard to cut into a tree, each point with a number that tells it from others.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use k3pc::server::Archives;
use k3pc::{
    Archive, ArchiveBuilder, Batch, BuildOptions, Codec, ColumnType, Field, Grid, InputOptions, Metadata,
    Schema,
};
use k3pc_datasets::{Cloud, Survey};

/// Stored x, y and z, and an intensity.
pub type Row = [i32; 4];

pub const METRES: Grid = Grid { scale: [1.0; 3], offset: [0.0; 3] };

fn write(path: &Path, grid: Grid, rows: &[Row]) {
    let schema = Arc::new(Schema::new(grid, [Field::new("intensity", ColumnType::U16)]).unwrap());
    let axis = |axis: usize| rows.iter().map(|row| row[axis]).collect::<Vec<_>>().into();
    let intensities: Vec<u16> = rows.iter().map(|row| row[3] as u16).collect();
    let points = Batch::new(schema.clone(), vec![axis(0), axis(1), axis(2), intensities.into()]).unwrap();
    let mut metadata = Metadata::new(schema);
    // It has the fewest fields, and so the quickest tiles.
    metadata.point_format = Some(0);
    let mut builder = ArchiveBuilder::create(path, metadata, &BuildOptions::default()).unwrap();
    builder.add(&points).unwrap();
    builder.finish().unwrap();
}

pub fn archive_of(grid: Grid, rows: &[Row]) -> Archive {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cloud.k3pc");
    write(&path, grid, rows);
    Archive::from_bytes(std::fs::read(path).unwrap()).unwrap()
}

pub fn served(archive: &Archive) -> Archives {
    let mut archives = Archives::new();
    archives.insert("cloud", archive.clone()).unwrap();
    archives
}

/// The points of an archive, by a plain scan. Without intensities they have zeros.
pub fn sorted_rows(archive: &Archive) -> Vec<Row> {
    let points = archive.query().collect().unwrap();
    let [x, y, z] = ["x", "y", "z"].map(|axis| points.values::<i32>(axis).unwrap());
    let intensity = |row: usize| points.values::<u16>("intensity").map_or(0, |values| values[row].into());
    let mut rows: Vec<Row> = (0..points.len()).map(|row| [x[row], y[row], z[row], intensity(row)]).collect();
    rows.sort_unstable();
    rows
}

/// A square of whole metres, so that many points lie on the faces of cells. One position in five
/// has two points that are the same, and one in seven has another with a different intensity.
pub fn lattice(side: i32) -> Vec<Row> {
    let mut rows = Vec::new();
    for number in 0..side * side {
        let [x, y] = [number % side - 64, number / side - 64];
        let row = [x, y, (x + y) / 16 % 5 * 64, number % 1000];
        rows.push(row);
        rows.extend((number % 5 == 0).then_some(row));
        rows.extend((number % 7 == 0).then_some([x, y, row[2], 1000]));
    }
    rows
}

/// More points at one position than a leaf holds, and two more at the ends of the grid.
pub fn heap_and_outliers() -> Vec<Row> {
    let heap = (0..110_000).map(|number| [5, 5, 5, number % 3]);
    heap.chain([[i32::MIN, i32::MIN, 0, 1], [i32::MAX, i32::MAX, 9, 2]]).collect()
}

/// Points that fill a volume, so that a sample at the usual spacing would be too large.
pub fn volume() -> Vec<Row> {
    (0..216_000).map(|number| [number % 60 * 3, number / 60 % 60 * 3, number / 3600 * 3, 7]).collect()
}

/// A cloud in which the samples of some cells add nothing to their parents': many points at each
/// of few positions, beside one that makes the root large.
pub fn sparse_heaps() -> Vec<Row> {
    let heaps = (0..240_000).map(|number| [number % 20 * 1000, number / 20 % 20 * 1000, 0, number / 400 % 4]);
    heaps.chain([[100_000, 100_000, 0, 9]]).collect()
}

/// Enough points to get overviews.
pub static WITH_OVERVIEWS: LazyLock<(Archive, Vec<Row>)> = LazyLock::new(|| {
    let mut rows = lattice(1740);
    let archive = archive_of(METRES, &rows);
    assert!(!archive.info().overviews.is_empty());
    rows.sort_unstable();
    (archive, rows)
});

/// A simulated survey in a LAS point format, and its archive.
pub fn survey(format: u8, points: u64, codec: Codec) -> (Cloud, Archive) {
    let folder = tempfile::tempdir().unwrap();
    let (las, path) = (folder.path().join("a.las"), folder.path().join("a.k3pc"));
    let cloud = Survey::airborne(3, points).format(format).cloud();
    cloud.write(&las).unwrap();
    let mut options = BuildOptions::default();
    options.codec = codec;
    k3pc::build(&[&las], &path, &InputOptions::default(), &options).unwrap();
    (cloud, Archive::from_bytes(std::fs::read(path).unwrap()).unwrap())
}

/// Every archive of release 1.
pub fn frozen() -> impl Iterator<Item = Archive> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/frozen")).unwrap();
    let paths = folder.map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|end| end == "k3pc"))
        .map(|path| Archive::open(path).unwrap())
}

/// Two archives side by side whose steps are 2,000 times apart, as one data set.
pub fn data_set(folder: &Path) -> Archive {
    let fine = Grid { scale: [0.0005; 3], offset: [400.5, 0.0, 0.0] };
    let quarter_metres: Vec<Row> =
        lattice(300).iter().map(|&[x, y, z, number]| [500 * x, 500 * y, z, number]).collect();
    write(&folder.join("coarse.k3pc"), METRES, &lattice(280));
    write(&folder.join("fine.k3pc"), fine, &quarter_metres);
    Archive::open(folder).unwrap()
}

/// Two archives side by side that have no exact common grid, as one data set.
pub fn data_set_on_own_grids(folder: &Path) -> Archive {
    let grid = |east: f64, north: f64| Grid { scale: [0.3; 3], offset: [east, north, 0.0] };
    write(&folder.join("west.k3pc"), grid(0.0, 0.0), &lattice(280));
    write(&folder.join("east.k3pc"), grid(std::f64::consts::PI * 27.0, std::f64::consts::E), &lattice(280));
    Archive::open(folder).unwrap()
}
