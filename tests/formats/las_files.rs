//! Intact LAS and LAZ files, and files whose headers are odd or wrong.

use k3pc::{Error, ErrorKind, Format, InputOptions, Inputs};

use crate::support::*;
use crate::synthetic::{Las, extra_bytes, geo_keys, put};

#[test]
fn every_bit_of_every_point_format_comes_back() {
    for format in 0..=10 {
        let mut las = Las::random(format, 3 * usize::from(format % 2), 700);
        las.vlrs = vec![("someone", 7, b"before".to_vec())];
        las.padding = vec![0xdd, 0xcc];
        if las.minor == 4 {
            las.evlrs = vec![("someone", 8, vec![1; 70_000]), ("someone", 8, vec![2; 3])];
        }
        for (name, file) in [
            ("a.las", las.bytes()),
            ("a.laz", las.compressed(300, false)),
            ("b.laz", las.compressed(99, true)),
        ] {
            let cloud = load(name, file);
            assert_eq!(cloud.warnings, [""; 0]);
            assert!(cloud.verbatim() == las.bytes(), "format {format} from {name}");
            assert!(cloud.stream(Format::Las) == cloud.export("out.las"));
            assert!(cloud.records() == las.records);
            for laz in [cloud.export("out.laz"), cloud.stream(Format::Laz)] {
                assert!(records_of(&laz) == las.records, "format {format} as LAZ");
                assert!(load("again.laz", laz).records() == las.records);
            }
        }
    }
}

#[test]
fn columns_agree_with_the_las_crate() {
    for format in [3, 8] {
        let file = Las::random(format, 0, 300).bytes();
        let cloud = load("a.las", &file);
        let mut records = &records_of(&file)[..];
        let layout = las::point::Format::new(format).unwrap();
        let points: Vec<_> =
            (0..300).map(|_| las::raw::Point::read_from(&mut records, &layout).unwrap()).collect();
        let check = |name: &str, value: &dyn Fn(&las::raw::Point) -> u16| {
            assert_eq!(
                cloud.column(name),
                points.iter().map(|point| f64::from(value(point))).collect::<Vec<_>>(),
                "{name}"
            );
        };
        check("intensity", &|point| point.intensity);
        check("return_number", &|point| point.flags.return_number().into());
        check("number_of_returns", &|point| point.flags.number_of_returns().into());
        check("edge_of_flight_line", &|point| point.flags.is_edge_of_flight_line().into());
        check("synthetic", &|point| point.flags.is_synthetic().into());
        check("key_point", &|point| point.flags.is_key_point().into());
        check("withheld", &|point| point.flags.is_withheld().into());
        check("user_data", &|point| point.user_data.into());
        check("point_source_id", &|point| point.point_source_id);
        check("green", &|point| point.color.unwrap().green);
        if format == 8 {
            check("scanner_channel", &|point| point.flags.scanner_channel().into());
            check("overlap", &|point| point.flags.is_overlap().into());
            check("nir", &|point| point.nir.unwrap());
        }
    }
}

#[test]
fn threads_and_memory_change_nothing() {
    for format in [1, 7] {
        let las = Las::random(format, 0, 60_000);
        let file = las.compressed(25_000, false);
        let mut exports = Vec::new();
        for (threads, memory) in [(1, 64 << 20), (3, 64 << 20), (2, 1 << 20)] {
            let cloud =
                read_bytes("a.laz", &file, &options(|o| (o.threads, o.memory) = (threads, memory))).unwrap();
            assert!(cloud.batches.iter().all(|batch| batch.len() * las.record_len <= memory / 4));
            let mut export = k3pc::ExportOptions::default();
            export.threads = threads;
            exports.push(cloud.export_with("out.laz", &export).unwrap().0);
        }
        assert!(exports.iter().all(|export| *export == exports[0]));
        assert!(records_of(&exports[0]) == las.records);
    }
}

#[test]
fn extra_bytes_become_named_columns() {
    let mut las = Las::random(6, 13, 20);
    las.vlrs = vec![
        extra_bytes(&[("height", 4, 0.01), ("normal", 22, 1.0)]),
        extra_bytes(&[("intensity", 5, 1.0), ("height", 3, 1.0)]),
    ];
    las.set(0, 30, &(-150_i16).to_le_bytes());
    let cloud = load("a.las", las.bytes());
    let extra =
        ["height", "normal_0", "normal_1", "normal_2", "intensity_1", "height_1", "extra_11", "extra_12"];
    assert!(cloud.names().ends_with(&extra), "{:?}", cloud.names());
    assert_eq!(cloud.column("height")[0], -1.5);
    assert!(cloud.verbatim() == las.bytes());
    // Any other export has one record of descriptors, since most readers see only one.
    let again = load("b.las", cloud.export("out.las"));
    assert!(again.names() == cloud.names() && again.records() == las.records);
}

#[test]
fn descriptors_that_exceed_the_record_are_reported() {
    let mut las = Las::random(3, 2, 20);
    las.vlrs = vec![extra_bytes(&[("fits", 1, 1.0), ("too_wide", 10, 1.0)])];
    let cloud = load("a.las", las.bytes());
    cloud.assert_warns(&["a.las", "too_wide"]);
    let again = load("b.las", cloud.export("out.las"));
    assert_eq!((again.warnings.len(), again.records()), (0, las.records));
}

#[test]
fn wrong_bounds_are_reported_and_mended() {
    let las = Las::random(1, 0, 50);
    for wrong in [0.0, f64::NAN, 500_001.0] {
        let mut file = las.bytes();
        put(&mut file, 179, &wrong.to_le_bytes());
        let cloud = load("a.las", &file);
        cloud.assert_warns(&["bounds"]);
        assert!(cloud.export("out.las") == las.bytes());
        assert!(cloud.verbatim() == file);
    }
}

#[test]
fn old_versions_and_odd_headers_are_kept() {
    let mut las = Las::random(1, 0, 3);
    (las.minor, las.encoding, las.vlrs) = (1, 1, vec![geo_keys(&[(1024, 1), (3072, 32633)])]);
    las.set(0, 0, &i32::MIN.to_le_bytes());
    las.set(1, 0, &i32::MAX.to_le_bytes());
    let cloud = load("a.las", las.bytes());
    assert_eq!(cloud.metadata.crs.as_deref(), Some("EPSG:32633"));
    assert_eq!(cloud.warnings, [""; 0]);
    assert!(cloud.export("out.las") == las.bytes());

    // A legacy count in format 6, and an EVLR offset without EVLRs.
    let las = Las::random(6, 0, 9);
    let mut file = las.bytes();
    put(&mut file, 107, &[9]);
    put(&mut file, 235, &400_u64.to_le_bytes());
    assert!(load("a.las", file).export("out.las") == las.bytes());
}

#[test]
fn empty_files_stay_valid() {
    for format in [1, 6] {
        let las = Las::random(format, 0, 0);
        for file in [las.bytes(), las.compressed(100, false)] {
            let cloud = load("a.laz", file);
            assert!(cloud.export("out.las") == las.bytes());
            let again = load("b.laz", cloud.export("out.laz"));
            assert_eq!((again.len(), again.warnings.len()), (0, 0));
        }
    }
}

#[test]
fn signed_zeros_survive_laz() {
    let mut las = Las::random(9, 0, 64);
    let times = [0.0, -0.0, -0.0, f64::NAN, 0.0, f64::INFINITY, -0.0, 0.0];
    for point in 0..64 {
        las.set(point, 22, &if point < 32 { times[point % 8] } else { 1.5 }.to_le_bytes());
        las.set(point, 30, &[0; 29]);
        las.set(point, 55, &if point == 50 { -0.0_f32 } else { 0.0 }.to_le_bytes());
    }
    let cloud = load("a.las", las.bytes());
    for laz in [cloud.export("out.laz"), cloud.stream(Format::Laz)] {
        assert!(records_of(&laz) == las.records);
        assert!(load("b.laz", laz).records() == las.records);
    }
}

#[test]
fn waveform_samples_are_kept_or_reported() {
    for format in [4, 10] {
        let mut las = Las::random(format, 0, 10);
        las.evlrs = vec![("LASF_Spec", 65535, vec![7; 500])];
        let through_laz = load("b.laz", load("a.las", las.bytes()).export("out.laz"));
        assert!(through_laz.export("out.las") == las.bytes());
    }
    let mut las = Las::random(9, 0, 10);
    las.evlrs = vec![("LASF_Spec", 65535, vec![7; 33 << 20]), ("someone", 1, vec![1; 9])];
    let cloud = load("a.las", las.bytes());
    cloud.assert_warns(&["waveform samples", "not kept"]);
    las.evlrs.remove(0);
    assert!(cloud.export("out.las") == las.bytes());

    las.encoding |= 4;
    load("a.las", las.bytes()).assert_warns(&[".wdp"]);
}

#[test]
fn records_about_storage_are_not_exported() {
    let mut las = Las::random(6, 0, 10);
    let clean = las.bytes();
    las.vlrs = vec![("copc", 1, vec![0; 160])];
    las.evlrs = vec![("copc", 1000, vec![0; 32]), ("LAStools", 30, vec![0; 8])];
    let cloud = load("a.laz", las.compressed(4, true));
    assert!(cloud.export("out.las") == clean && cloud.verbatim() == clean);
}

#[test]
fn an_error_of_the_sink_is_returned_as_it_is() {
    let folder = Folder::new();
    let path = folder.file("a.laz", Las::random(0, 0, 3000).compressed(100, false));
    let inputs = Inputs::open(&[path], &InputOptions::default()).unwrap();
    let error = inputs.read(|_| Err(Error::new(ErrorKind::LimitExceeded, "full"))).unwrap_err();
    assert_eq!((error.kind(), error.to_string()), (ErrorKind::LimitExceeded, "full".to_owned()));
}
