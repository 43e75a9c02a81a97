//! Kinds of scanner that the codecs recognise from their data.

use k3pc::{Archive, Batch, Codec, Column};
use k3pc_datasets::Survey;
use rand::prelude::*;

use crate::support::*;

/// The bits that some columns take for each point.
fn bits(archive: &Archive, names: &[&str]) -> f64 {
    let sizes = archive.column_sizes().unwrap();
    sizes.iter().filter(|size| names.contains(&size.name.as_str())).map(|size| size.bits_per_point).sum()
}

/// An archive of the points, and one in which the column of beams has a name that says nothing.
fn with_and_without_beams(points: &Batch) -> [Archive; 2] {
    let fields = points.schema().fields().iter().zip(points.columns()).skip(3);
    let renamed = fields.map(|(field, column)| {
        (if field.name == "user_data" { "other" } else { &field.name }, column.clone())
    });
    let xyz = ["x", "y", "z"].map(|axis| points.values::<i32>(axis).unwrap().to_vec());
    let blind = batch(points.schema().grid().unwrap(), xyz, renamed.collect());
    [points, &blind].map(|points| {
        let archive = build(points, &options(Codec::Auto, 6144));
        assert!(sorted(records(&archive.query().collect().unwrap())) == sorted(records(points)));
        archive
    })
}

#[test]
fn a_single_photon_scan_pays_for_each_beam_once() {
    let [known, blind] = with_and_without_beams(&with_beams(Survey::single_photon(3, 24_000)));
    // Within a fan of 5 m, x and y cost 9 bits each. Knowing the beam should leave half of that.
    let [with, without] = [&known, &blind].map(|archive| bits(archive, &["x", "y", "z"]));
    assert!(with < without - 9.0, "{with} against {without}");
    // In no order, one beam of 100 costs 6.6 bits.
    assert!(bits(&known, &["user_data"]) < 4.5, "{}", bits(&known, &["user_data"]));
}

#[test]
fn the_lasers_of_a_spinning_scanner_are_taken_apart() {
    let [known, blind] = with_and_without_beams(&with_beams(Survey::spinning(3, 40_000)));
    let [with, without] = [known, blind].map(|archive| archive.info().bytes as f64);
    assert!(with < 0.9 * without, "{with} against {without}");
}

#[test]
fn readings_scaled_by_a_fraction_cost_no_more_than_the_readings() {
    let mut rng = StdRng::seed_from_u64(1);
    let readings: Vec<u16> = (0..6000).map(|_| rng.random_range(400..656)).collect();
    let xyz = [(); 3].map(|()| (0..6000).collect::<Vec<i32>>());
    let cost = |factor: f64| {
        let intensity: Vec<u16> =
            readings.iter().map(|&reading| (f64::from(reading) * factor) as u16).collect();
        let points = batch(GRID, xyz.clone(), vec![("intensity", Column::from(intensity))]);
        bits(&build(&points, &options(Codec::Auto, 6000)), &["intensity"])
    };
    assert!(cost(8.19) < cost(1.0) + 0.2, "{} against {}", cost(8.19), cost(1.0));
}

#[test]
fn clocks_of_any_size_come_back_from_tiles_of_any_size() {
    // Near zero a pulse is billions of ticks of a double. Beyond 65,536 points, places need 32 bits.
    for (start, count) in [(0.0, 3000), (-0.01, 3000), (4e8, 3000), (100.0, 70_000)] {
        let mut points: Vec<_> = Survey::airborne(2, count).cloud().points().collect();
        let first = points[0].gps_time;
        points
            .iter_mut()
            .for_each(|point| point.gps_time = start + ((point.gps_time - first) * 1e6).round() / 1e6);
        let points = from_points(GRID, &points);
        for codec in [Codec::Lepcc, Codec::Scan] {
            let back = build(&points, &options(codec, count as usize)).query().collect().unwrap();
            assert!(sorted(records(&back)) == sorted(records(&points)), "{codec} from {start}");
        }
    }
}
