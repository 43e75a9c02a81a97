//! Features as GeoJSON, WKT, CSV or a Shapefile, with the files that lie beside them.
#![no_main]

use std::sync::LazyLock;

use k3pc::{Archive, Features, InputOptions};

/// The input is cut at each `SEPARATOR` into files with these endings. An empty part is no file.
/// The format is told from the content, so the first ending serves for all formats.
const ENDINGS: [&str; 5] = ["shp", "prj", "dbf", "cpg", "shx"];
const SEPARATOR: &[u8] = b"\n====\n";

/// It has a CRS, so that features in another one are transformed.
static ARCHIVE: LazyLock<Archive> = LazyLock::new(|| {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let (input, output) = (folder.path().join("a.xyz"), folder.path().join("a.k3pc"));
    std::fs::write(&input, "0 0 0\n1.25 2.5 3\n7 3 1\n9 9 9\n").expect("a temporary file");
    let mut options = InputOptions::default();
    options.crs = Some("EPSG:32632".into());
    k3pc::build(&[input], &output, &options, &Default::default()).expect("a sound input");
    Archive::from_bytes(std::fs::read(output).expect("a temporary file")).expect("a sound archive")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let (path, mut rest) = (folder.path().join("plots.shp"), bytes);
    for ending in ENDINGS {
        let len = rest.windows(SEPARATOR.len()).position(|window| window == SEPARATOR).unwrap_or(rest.len());
        if len > 0 {
            std::fs::write(path.with_extension(ending), &rest[..len]).expect("a temporary file");
        }
        rest = rest.get(len + SEPARATOR.len()..).unwrap_or_default();
    }
    let Ok(features) = Features::read(&path) else { return };
    for name in features.property_names() {
        let _ = features.property(0, name).to_string();
    }
    let _ = features.positions();
    let _ = ARCHIVE.query().threads(1).within(&features.buffer(2.0)).count();
});
