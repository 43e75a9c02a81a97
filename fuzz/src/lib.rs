//! What the fuzz targets share. Any error is a fine answer; a panic, a hang or a huge allocation is not.

use std::path::Path;

use k3pc::{Archive, Bounds, InputOptions, Inputs};

/// A few bytes can declare millions of equal points. That is legal, and only slow to fuzz.
pub const MAX_POINTS: u64 = 50_000;
const MAX_UNPACKED_BYTES: u64 = 1 << 18;

/// Opens an archive and uses it in every way. Under `--cfg fuzzing` every checksum holds.
pub fn use_archive(bytes: Vec<u8>) {
    let Ok(archive) = Archive::from_bytes(bytes) else { return };
    let _ = (archive.describe(), archive.metadata(), archive.tile_blobs(0));
    let info = archive.info();
    if info.points > MAX_POINTS || archive.schema().fields().len() > 64 {
        return;
    }
    let _ = (archive.verify(1), archive.column_sizes());
    let Bounds { min, max } = info.bounds.unwrap_or(Bounds::ALL);
    let middle = [0, 1, 2].map(|axis| min[axis].midpoint(max[axis]));
    let query = archive.query().threads(1);
    let _ = query.clone().within(Bounds::new(middle, max)).filter("classification", 1..=5).collect();
    let _ = query.clone().within(Bounds::new(min, middle)).columns(["x"]).collect();
    let _ = query.clone().nearest(middle, 3).columns(["z"]).collect();
    let _ = query.resolution((max[0] - min[0]) / 4.0).approximate().collect();
}

/// Reads bytes as an input file with this ending, with and without salvage.
pub fn read_input(bytes: &[u8], ending: &str) {
    let file = tempfile::Builder::new().suffix(ending).tempfile().expect("a temporary file");
    std::fs::write(&file, bytes).expect("a temporary file");
    read_path(file.path(), InputOptions::default());
}

/// Reads any input, with and without salvage.
pub fn read_path(path: &Path, mut options: InputOptions) {
    options.threads = 1;
    options.unpack_limit = Some(MAX_UNPACKED_BYTES);
    for salvage in [false, true] {
        options.salvage = salvage;
        let mut points = 0;
        let read = Inputs::open(&[path], &options).and_then(|inputs| {
            inputs.read(|batch| {
                points += batch.len() as u64;
                if points > MAX_POINTS {
                    Err(k3pc::Error::new(k3pc::ErrorKind::Cancelled, "enough"))
                } else {
                    Ok(())
                }
            })
        });
        if let Ok(report) = read {
            return assert_eq!(
                report.metadata.sources.iter().map(|source| source.points).sum::<u64>(),
                points
            );
        }
    }
}
