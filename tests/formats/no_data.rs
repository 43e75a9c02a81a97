//! A no-data value is missing, and not a number.

use k3pc::{ColumnType, Format, Query};

use crate::archives::*;
use crate::support::*;
use crate::synthetic::{Las, extra_bytes, put};

const POINTS: usize = 300;
const HAS_NO_DATA: u8 = 1;
const HAS_MIN_AND_MAX: u8 = 6;

/// A file whose `height` is its point's number, except that every third is `marker`.
fn heights(code: u8, marker: Option<f64>) -> Vec<u8> {
    let ty = ColumnType::ALL[usize::from(code) - 1];
    let widest = |value: f64| if ty.is_float() { value.to_le_bytes() } else { (value as i64).to_le_bytes() };
    let mut record = extra_bytes(&[("height", code, 1.0)]);
    record.2[3] = HAS_MIN_AND_MAX | marker.map_or(0, |_| HAS_NO_DATA);
    put(&mut record.2, 40, &widest(marker.unwrap_or(0.0)));
    let mut las = Las { vlrs: vec![record], ..Las::random(0, ty.size(), POINTS) };
    for point in 0..POINTS {
        let value = marker.filter(|_| point % 3 == 0).unwrap_or(point as f64);
        match ty {
            ColumnType::F32 => las.set(point, 20, &(value as f32).to_le_bytes()),
            _ => las.set(point, 20, &widest(value)[..ty.size()]),
        }
    }
    las.bytes()
}

/// The missing heights, and the sum of the others.
fn tally(heights: &[f64]) -> (usize, f64) {
    let numbers = heights.iter().filter(|height| !height.is_nan());
    (heights.len() - numbers.clone().count(), numbers.sum())
}

fn tally_of(query: Query) -> (usize, f64) {
    tally(&query.collect().unwrap().to_f64("height").unwrap())
}

#[test]
fn it_is_in_no_range_and_is_missing_in_every_format() {
    let markers = [
        (3, 65535.0),
        (4, -9999.0),
        (4, 150.0),
        (6, 0.0),
        (8, -1.0),
        (9, -0.0),
        (10, f64::MAX),
        (10, f64::NAN),
    ];
    for (code, marker) in markers {
        let archive = &build(&[heights(code, Some(marker))]).unwrap().archive;
        let expected = (100, 30_000.0);
        assert_eq!(tally_of(archive.query()), expected, "{marker}");
        assert_eq!(tally_of(archive.query().filter::<f64>("height", ..)), (0, expected.1));
        assert_eq!(archive.query().filter("height", 140..=160).count().unwrap(), 14);
        assert_eq!(archive.column_range("height").unwrap(), Some([1.0, 299.0]));
        for name in ["out.las", "out.laz", "out.copc.laz", "out.csv", "out.ply"] {
            assert_eq!(
                tally(&load(name, export(archive.query(), name).0).column("height")),
                expected,
                "{name}"
            );
        }
        let csv = String::from_utf8(export(archive.query().columns(["height"]), "out.csv").0).unwrap();
        assert_eq!(csv.lines().filter(|line| *line == "\"\"").count(), 100);
        #[cfg(feature = "arrow")]
        {
            let points = archive.query().columns(["height"]).collect().unwrap();
            assert_eq!(points.to_arrow(&points.schema().to_arrow(None)).unwrap().column(0).null_count(), 100);
        }
    }
}

#[test]
fn merges_keep_missing_and_real_values_apart() {
    let without = Las::random(0, 0, 50).bytes();
    // 151 is a real height in the files that do not mark it.
    for (code, wide) in
        [(4, ColumnType::I32), (3, ColumnType::I32), (6, ColumnType::I64), (9, ColumnType::F32)]
    {
        let files =
            [heights(code, Some(9999.0)), heights(code, Some(151.0)), heights(code, None), without.clone()];
        for Made { archive, warnings, .. } in &both_ways(&files) {
            assert_mentions(warnings, &["file3", "no height", "no-data values stand in"]);
            assert_eq!(archive.schema().fields().last().unwrap().ty, wide);
            let expected = (100 + 101 + 50, 30_000.0 + 29_849.0 + 44_850.0);
            assert_eq!(tally_of(archive.query()), expected);
            assert_eq!(
                tally(&load("out.las", export(archive.query(), "out.las").0).column("height")),
                expected
            );
            assert_eq!(archive.query().filter_values("height", [151]).count().unwrap(), 2);
            assert_eq!(archive.query().filter("height", ..=0).count().unwrap(), 1);
            assert_eq!(archive.column_range("height").unwrap(), Some([0.0, 299.0]));
        }
    }
    for Made { archive, .. } in &both_ways(&[heights(4, Some(-1.0)), heights(4, Some(-1.0)), without]) {
        assert_eq!(archive.schema().fields().last().unwrap().no_data::<i16>(), Some(-1));
        assert_eq!(tally_of(archive.query()), (250, 60_000.0));
    }
}

#[test]
fn a_real_value_that_cannot_be_told_from_the_marker_is_an_error() {
    let files = [heights(8, Some(151.0)), heights(8, None)];
    assert_mentions(&build(&files).err().unwrap().to_string(), &["file1", "151", "means no data"]);
    let error = data_set(&files).unwrap().archive.query().collect().unwrap_err();
    assert_mentions(&error.to_string(), &["file1", "151", "means no data"]);
}

#[test]
fn a_descriptor_states_the_range_of_the_points_written() {
    let archive = &build(&[heights(4, Some(-9999.0))]).unwrap().archive;
    let stated = |file: &[u8]| {
        let descriptor = &file[find(file, b"height").unwrap() - 4..];
        (descriptor[3], [40, 64, 88].map(|at| number(descriptor, at, 8) as i64))
    };
    let some = archive.query().filter("height", 9..=21);
    let mut streamed = Vec::new();
    some.export_to(&mut streamed, Format::Las, &Default::default()).unwrap();
    for file in [export(some.clone(), "out.las").0, export(some, "out.copc.laz").0, streamed] {
        assert_eq!(stated(&file), (HAS_NO_DATA | HAS_MIN_AND_MAX, [-9999, 10, 20]));
    }
    assert_eq!(stated(&export(archive.query().filter("height", 1000..), "out.las").0).0, HAS_NO_DATA);
}

#[test]
fn several_records_of_descriptors_become_one() {
    let vlrs = vec![extra_bytes(&[("first", 1, 1.0)]), extra_bytes(&[("second", 3, 0.5)])];
    let cloud = load("a.las", Las { vlrs, ..Las::random(0, 3, 5) }.bytes());
    let file = cloud.export("out.las");
    assert_eq!(number(&file, 100, 4), 1);
    assert_eq!(load("b.las", file).column("second"), cloud.column("second"));
}
