//! LAS 1.5, with its range of times and their offset.

use k3pc::{Archive, BuildOptions, ExportOptions, Format, InputOptions};

use crate::support::*;
use crate::synthetic::Las;

const TIME_AT: usize = 22;
const TIME_FIELDS: std::ops::Range<usize> = 375..393;
/// Standard time, WKT, and a time offset.
const ENCODING: u16 = 1 | 16 | 64;

fn time_fields(max: f64, min: f64, offset: u16) -> Vec<u8> {
    [&max.to_le_bytes()[..], &min.to_le_bytes(), &offset.to_le_bytes()].concat()
}

/// 100 points at the times 1000.5 to 1099.5 after this many million seconds, as LAS and as LAZ.
pub fn with_offset(offset: u16) -> [Vec<u8>; 2] {
    let mut las = Las::random(6, 0, 100);
    (las.minor, las.encoding, las.evlrs) = (5, ENCODING, vec![("someone", 1, vec![7; 9])]);
    (0..100).for_each(|point| las.set(point, TIME_AT, &(1000.5 + point as f64).to_le_bytes()));
    [las.bytes(), las.compressed(30, false)].map(|mut file| {
        file[TIME_FIELDS].copy_from_slice(&time_fields(1099.5, 1000.5, offset));
        file
    })
}

#[test]
fn it_comes_back_byte_for_byte() {
    let [las, laz] = with_offset(1400);
    for file in [&las, &laz] {
        let cloud = load("a.laz", file);
        assert!(cloud.verbatim() == las && cloud.export("out.las") == las && cloud.warnings.is_empty());
        assert!(load("b.laz", cloud.export("out.laz")).verbatim() == las);
    }
    let mut newer = las;
    newer[25] = 6;
    assert_mentions(&refusal("a.las", newer), &["LAS 1.6", "1.0 to 1.5"]);
}

#[test]
fn a_part_states_its_own_range_of_times() {
    let folder = Folder::new();
    let input = folder.file("a.las", &with_offset(1400)[0]);
    k3pc::build(&[input], folder.path("a.k3pc"), &InputOptions::default(), &BuildOptions::default()).unwrap();
    let query = Archive::open(folder.path("a.k3pc")).unwrap().query().filter("gps_time", 1010.0..=1020.0);
    query.export(folder.path("part.laz"), &ExportOptions::default()).unwrap();
    let mut stream = Vec::new();
    query.export_to(&mut stream, Format::Las, &ExportOptions::default()).unwrap();
    for file in [std::fs::read(folder.path("part.laz")).unwrap(), stream] {
        assert_eq!((file[25], number(&file, 6, 2)), (5, ENCODING.into()));
        assert_eq!(file[TIME_FIELDS], time_fields(1019.5, 1010.5, 1400));
    }
}

#[test]
fn copc_gets_adjusted_standard_time() {
    let cloud = load("a.las", &with_offset(1400)[0]);
    let (copc, warnings) = cloud.export_with("out.copc.laz", &ExportOptions::default()).unwrap();
    assert_eq!((copc[25], number(&copc, 6, 2), number(&copc, 94, 2)), (4, 1 | 16, 375));
    assert_mentions(&warnings.concat(), &["400000000 s are added"]);
    assert_eq!(load("b.laz", copc).column("gps_time")[0], 400_001_000.5);
}

#[test]
fn a_merge_keeps_one_offset_and_removes_different_ones() {
    for (second, encoding, firsts) in
        [(1400, ENCODING, [1000.5; 2]), (1300, 1 | 16, [400_001_000.5, 300_001_000.5])]
    {
        let folder = Folder::new();
        let paths =
            [folder.file("a.las", &with_offset(1400)[0]), folder.file("b.las", &with_offset(second)[0])];
        let cloud = read_with(&paths, &InputOptions::default()).unwrap();
        assert_eq!(cloud.warnings.concat().contains("time offset of"), second != 1400);
        let export = cloud.export("out.las");
        let times = load("c.las", &export).column("gps_time");
        assert_eq!((number(&export, 6, 2), [times[0], times[100]]), (encoding.into(), firsts));
        let least_in_copc = load("c.laz", cloud.export("out.copc.laz")).column("gps_time")[0];
        assert_eq!(least_in_copc, f64::from(second - 1000) * 1e6 + 1000.5);
    }
}
