//! Archives of each format version, which must give the same points for ever.
//!
//! The files in `tests/frozen` are never replaced once released. `K3PC_FREEZE=1` writes any of the
//! current version that are missing, and prints their digests for the table below.

use std::path::PathBuf;

use k3pc::{
    Archive, ArchiveBuilder, Batch, BuildOptions, Codec, Column, ColumnType, Field, Metadata, Schema, Source,
};
use k3pc_datasets::Survey;
use rand::prelude::*;

use crate::round_trip::arbitrary_points;
use crate::support::*;

/// Each archive, and the checksum of its points: sorted, unless it keeps their order.
const VERSION_1: [(&str, u32); 14] = [
    ("overviews", 0x777016f8),
    ("described", 0x15c90671),
    ("two-leads", 0x884ca123),
    ("lepcc", 0x95a8d20b),
    ("scan", 0x35733969),
    ("auto-terrestrial", 0x73d79fdb),
    ("auto-surface", 0x76a762bb),
    ("octree", 0xf592bd1d),
    ("keep-order", 0xce6999c7),
    ("max-error", 0xcf0f498c),
    ("grid-bits", 0xcd2c0bff),
    ("arbitrary", 0x01f05add),
    ("shuffled-volume", 0xa2a84dcf),
    ("empty", 0x2b520a73),
];

const VERSION_2: [(&str, u32); 10] = [
    ("v2-lepcc", 0xce35655e),
    ("v2-lepcc-surface", 0x1e45ef64),
    ("v2-scan", 0x35733969),
    ("v2-two-leads", 0x884ca123),
    ("v2-terrestrial", 0x73d79fdb),
    ("v2-single-photon", 0x2f80cc46),
    ("v2-keep-order", 0xce6999c7),
    ("v2-arbitrary", 0x01f05add),
    ("v2-shuffled-volume", 0xa2a84dcf),
    ("v2-no-data", 0xcd132d5a),
];

pub fn frozen(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/frozen").join(name)
}

fn recipe(name: &str) -> (Batch, BuildOptions) {
    let mut rng = StdRng::seed_from_u64(1);
    let (points, mut options) = match name {
        "lepcc" => (airborne(2400), options(Codec::Lepcc, 1000)),
        "lepcc-surface" => (simulated(Survey::surface(1, 1200)), options(Codec::Lepcc, 600)),
        "scan" => (airborne(4000), options(Codec::Scan, 4000)),
        "terrestrial" => (simulated(Survey::terrestrial(1, 1500)), options(Codec::Auto, 1500)),
        "single-photon" => (with_beams(Survey::single_photon(1, 3000)), options(Codec::Auto, 3000)),
        "arbitrary" => (arbitrary_points(&mut rng, 500), options(Codec::Scan, 500)),
        "shuffled-volume" => {
            let xyz = [(); 3].map(|()| (0..800).map(|_| rng.random_range(0..12)).collect());
            let reflectance: Vec<f32> =
                (0..800).map(|_| f32::from(rng.random_range(0..150_u8)) / 100.0).collect();
            (batch(GRID, xyz, vec![("reflectance", Column::from(reflectance))]), options(Codec::Scan, 800))
        }
        "two-leads" => {
            // The same scan twice, the second time with its axes turned. A clock keeps it in its order.
            let mut points: Vec<_> = Survey::terrestrial(1, 1500).cloud().points().collect();
            points.extend_from_within(..);
            points[1500..].iter_mut().for_each(|point| point.position.rotate_left(1));
            points
                .iter_mut()
                .zip(0..)
                .for_each(|(point, tick)| point.gps_time = 1000.0 + f64::from(tick) / 1024.0);
            (from_points(GRID, &points), options(Codec::Scan, 3000))
        }
        "no-data" => {
            let tree = Field::new("tree", ColumnType::U16).with_no_data(999_u16);
            let xyz = [vec![1, 2, 3], vec![4, 5, 6], vec![7, 8, 9]].map(Column::from);
            let columns = xyz.into_iter().chain([Column::from(vec![7_u16, 999, 12])]).collect();
            (Batch::new(Schema::new(GRID, [tree]).unwrap().into(), columns).unwrap(), BuildOptions::default())
        }
        _ => (airborne(600), options(Codec::Auto, 30)),
    };
    options.keep_order = name == "keep-order";
    (points, options)
}

fn with_sources(metadata: &mut Metadata) {
    let mut source = Source::default();
    (source.name, source.points, source.tail_offset) = ("höhe.las".into(), 300, 10_427);
    (source.head, source.tail) = ((0..227).collect(), b"an EVLR".to_vec());
    (metadata.crs, metadata.point_format, metadata.sources) =
        (Some("EPSG:25832".into()), Some(3), vec![source]);
}

fn digest(archive: &Archive) -> u32 {
    let points = archive.query().collect().unwrap();
    let records = if archive.info().keep_order { records(&points) } else { sorted(records(&points)) };
    let fields = points.schema().fields().iter();
    let schema: String = fields
        .map(|field| format!("{} {} {} {};", field.name, field.ty.name(), field.scale, field.offset))
        .collect();
    crc32fast::hash(&[schema.into_bytes(), records.concat()].concat())
}

#[test]
fn version_1_archives_give_the_same_points() {
    let mut changed = Vec::new();
    for (name, expected) in VERSION_1 {
        let path = frozen(&format!("v1-{name}.k3pc"));
        let archive = Archive::open(path).unwrap();
        let mut metadata = Metadata::new(archive.schema().clone());
        if name == "described" {
            with_sources(&mut metadata);
        }
        assert_eq!((archive.metadata().unwrap(), archive.info().format_version), (metadata, 1));
        assert!(archive.verify(1).unwrap().damage.is_empty(), "{name}");
        changed.extend(
            (digest(&archive) != expected).then(|| format!("(\"{name}\", {:#010x})", digest(&archive))),
        );
    }
    assert!(changed.is_empty(), "other points than before: {}", changed.join(", "));
}

/// The checksum of the sorted points of each overview.
const OVERVIEWS: [u32; 2] = [0xc491029b, 0xf6102ca1];

#[test]
fn version_1_overviews_give_the_same_points() {
    let archive = Archive::open(frozen("v1-overviews.k3pc")).unwrap();
    let digests = archive.info().overviews.into_iter().map(|side| {
        let mut batches = archive.query().resolution(side).batches().unwrap();
        let points = batches.collect_rest().unwrap();
        assert!(batches.stats().used_overview);
        crc32fast::hash(&sorted(records(&points)).concat())
    });
    assert_eq!(digests.collect::<Vec<_>>(), OVERVIEWS);
}

#[test]
fn a_version_1_catalogue_still_describes_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let copy = |name: &str, to: &str| std::fs::copy(frozen(name), folder.path().join(to)).unwrap();
    copy("v1.catalogue", "k3pc.catalogue");
    copy("v1-described.k3pc", "a.k3pc");
    let missing = Archive::open(folder.path()).unwrap_err();
    assert!(missing.message().contains("\"b.k3pc\" is in the catalogue"), "{missing}");
    copy("v1-overviews.k3pc", "b.k3pc");
    assert_eq!(Archive::open(folder.path()).unwrap().query().collect().unwrap().len(), 1500);
}

#[test]
fn version_2_archives_give_the_same_points() {
    let mut changed = Vec::new();
    for (name, expected) in VERSION_2 {
        let path = frozen(&format!("{name}.k3pc"));
        if std::env::var_os("K3PC_FREEZE").is_some() && !path.exists() {
            let (points, options) = recipe(name.trim_start_matches("v2-"));
            let mut builder =
                ArchiveBuilder::create(&path, Metadata::new(points.schema().clone()), &options).unwrap();
            builder.add(&points).unwrap();
            builder.finish().unwrap();
            assert!(
                sorted(records(&Archive::open(&path).unwrap().query().collect().unwrap()))
                    == sorted(records(&points))
            );
        }
        let archive = Archive::open(path).unwrap();
        assert_eq!(archive.info().format_version, 2);
        assert!(archive.verify(1).unwrap().damage.is_empty(), "{name}");
        changed.extend(
            (digest(&archive) != expected).then(|| format!("(\"{name}\", {:#010x})", digest(&archive))),
        );
    }
    assert!(changed.is_empty(), "other points than before: {}", changed.join(", "));
    let marked = Archive::open(frozen("v2-no-data.k3pc")).unwrap();
    assert_eq!(marked.schema().fields()[3].no_data::<u16>(), Some(999));
}

#[test]
fn a_catalogue_keeps_the_format_version_of_each_archive() {
    let folder = tempfile::tempdir().unwrap();
    let copy = |name: &str, to: &str| std::fs::copy(frozen(name), folder.path().join(to)).unwrap();
    copy("v1-lepcc.k3pc", "a.k3pc");
    copy("v2-lepcc.k3pc", "b.k3pc");
    k3pc::write_catalogue(folder.path(), 1).unwrap();
    let set = Archive::open(folder.path()).unwrap();
    assert_eq!([0, 1].map(|member| set.member(member).unwrap().info().format_version), [1, 2]);
    assert_eq!(set.query().collect().unwrap().len(), 5400);
}

/// The frozen data set has this many copies of each of two archives, since overviews need 4 million points.
const COPIES: u64 = 24;
/// The resolution of each level of its overviews, and the checksum of that level's sorted points.
const LEVELS: [(f64, u32); 2] = [(23.9, 0x2138_150e), (47.8, 0xd94d_0bd9)];

#[test]
fn a_version_2_data_set_keeps_its_catalogue_and_overviews() {
    let (source, folder) = (frozen("v2-data-set"), tempfile::tempdir().unwrap());
    let copy = |name: &str, to: &str| std::fs::copy(source.join(name), folder.path().join(to)).unwrap();
    copy("k3pc.catalogue", "k3pc.catalogue");
    std::fs::create_dir(folder.path().join("k3pc.overviews")).unwrap();
    for entry in std::fs::read_dir(source.join("k3pc.overviews")).unwrap() {
        let name = format!("k3pc.overviews/{}", entry.unwrap().file_name().display());
        copy(&name, &name);
    }
    (0..COPIES).for_each(|number| _ = copy("a.k3pc", &format!("a{number}.k3pc")));
    let missing = Archive::open(folder.path()).unwrap_err();
    assert!(missing.message().contains("\"b0.k3pc\" is in the catalogue"), "{missing}");
    (0..COPIES).for_each(|number| _ = copy("b.k3pc", &format!("b{number}.k3pc")));

    let set = Archive::open(folder.path()).unwrap();
    assert_eq!(set.info().points, 2 * COPIES * 290 * 290);
    assert_eq!(set.column_range("intensity").unwrap(), Some([0.0, 49.0]));
    let levels = LEVELS.map(|(side, _)| {
        let mut batches = set.query().resolution(side).batches().unwrap();
        let points = batches.collect_rest().unwrap();
        assert!(batches.stats().used_overview && points.schema().position("x_remainder").is_some());
        (side, crc32fast::hash(&sorted(records(&points)).concat()))
    });
    assert_eq!(levels, LEVELS);
}
