//! Archives that have no exact common grid.

use std::path::Path;

use k3pc::{
    AnalysisOptions, Archive, Batch, Bounds, ExportOptions, Format, InputOptions, Inputs, Query, Raster,
    RasterSettings, Region, Statistic,
};
use rand::prelude::*;
use tempfile::{TempDir, tempdir};

use crate::support::Plot;

/// Two neighbours with offsets of their own, and two plots on one grid that are too far from those and
/// from each other for 32 bits.
fn awkward_folder() -> (TempDir, Vec<Archive>) {
    let plots = [
        Plot { scale: 0.001, offset: [500_000.123_456_789, 0.876_543_21, 0.0], ..Plot::at(500_000.0, 0.0) },
        Plot { scale: 0.001, offset: [500_100.318_309_886, 0.271_828_18, 0.0], ..Plot::at(500_100.0, 0.0) },
        Plot { scale: 0.0001, ..Plot::at(500_000.0, 5e6) },
        Plot { scale: 0.0001, ..Plot::at(500_000.0, 6e6) },
    ];
    let folder = tempdir().unwrap();
    let write = |(number, plot): (usize, &Plot)| {
        let path = folder.path().join(format!("{number}.k3pc"));
        plot.write(&path);
        Archive::open(path).unwrap()
    };
    let members = plots.iter().enumerate().map(write).collect();
    (folder, members)
}

/// The plots have an exact common grid along z, on which the last bit of a double can differ.
fn positions(points: &Batch) -> Vec<[f64; 3]> {
    let [x, y, z] = ["x", "y", "z"].map(|axis| points.to_f64(axis).unwrap());
    (0..points.len()).map(|row| [x[row], y[row], (z[row] * 1e6).round() / 1e6]).collect()
}

fn found(query: Query) -> Vec<[f64; 3]> {
    positions(&query.collect().unwrap())
}

fn in_file(path: &Path) -> Vec<[f64; 3]> {
    let mut all = Vec::new();
    let keep = |batch: Batch| {
        assert!(batch.schema().position("x_remainder").is_none());
        all.extend(positions(&batch));
        Ok(())
    };
    Inputs::open(&[path], &InputOptions::default()).unwrap().read(keep).unwrap();
    all
}

#[test]
fn each_point_keeps_the_very_doubles_of_its_own_archive() {
    let (folder, members) = awkward_folder();
    let all: Vec<[f64; 3]> = members.iter().flat_map(|member| found(member.query())).collect();
    let mut random = StdRng::seed_from_u64(1);
    for set in [Archive::open(folder.path()).unwrap(), k3pc::write_catalogue(folder.path(), 1).unwrap()] {
        assert!(found(set.query()) == all);
        let x_alone = set.query().columns(["x"]).collect().unwrap().to_f64("x").unwrap();
        assert!(x_alone.iter().eq(all.iter().map(|position| &position[0])));
        for _ in 0..20 {
            // The corners are points, so each end of the box is tried exactly.
            let [one, two] = [(); 2].map(|()| *all.choose(&mut random).unwrap());
            let bounds = Bounds::xy(
                [0, 1].map(|axis| one[axis].min(two[axis])),
                [0, 1].map(|axis| one[axis].max(two[axis])),
            );
            let is_inside = |point: &&[f64; 3]| {
                (0..2).all(|axis| (bounds.min[axis]..=bounds.max[axis]).contains(&point[axis]))
            };
            assert_eq!(
                found(set.query().within(bounds)),
                all.iter().filter(is_inside).copied().collect::<Vec<_>>()
            );

            let distance = |point: &[f64; 3], axes: usize| {
                (0..axes).map(|axis| (point[axis] - one[axis]).powi(2)).sum::<f64>()
            };
            let mut nearest = all.clone();
            nearest.sort_by(|a, b| distance(a, 3).total_cmp(&distance(b, 3)));
            assert_eq!(found(set.query().nearest(one, 30)), nearest[..30]);
            let in_circle = all.iter().filter(|point| distance(point, 2) <= 900.0).count() as u64;
            assert_eq!(
                set.query().within(Region::circle([one[0], one[1]], 30.0)).count().unwrap(),
                in_circle
            );
        }
        let cubes = |points: &[[f64; 3]]| {
            points
                .iter()
                .map(|point| point.map(|value| (value / 7.0).floor() as i64))
                .collect::<std::collections::BTreeSet<_>>()
        };
        let thinned = found(set.query().resolution(7.0));
        assert_eq!((cubes(&thinned), thinned.len()), (cubes(&all), cubes(&all).len()));
        assert!(
            set.query()
                .filter("x_remainder", 0..)
                .count()
                .unwrap_err()
                .to_string()
                .contains("cannot be filtered")
        );
    }
}

#[test]
fn rasters_and_neighbours_go_by_the_own_coordinates() {
    let (folder, members) = awkward_folder();
    let (set, options) = (Archive::open(folder.path()).unwrap(), AnalysisOptions::default());
    let all: Vec<[f64; 3]> = members.iter().flat_map(|member| found(member.query())).collect();
    let asked: Vec<[f64; 3]> = all.iter().copied().step_by(97).collect();
    assert!(positions(&set.query().nearest_to_each(&asked, 1, &options).unwrap().points) == asked);

    // These cells are about as small as the data set's step along y, so rounding would often show.
    let mut settings = RasterSettings::new(0.005);
    settings.statistic = Statistic::Count;
    for [x, y, _] in asked {
        let around = set.query().within(Bounds::xy([x - 0.02, y - 0.02], [x + 0.02, y + 0.02]));
        let Raster { layout, values, .. } = around.raster(&settings, &options).unwrap();
        let [column, north] = [x, y].map(|value| (value / 0.005 + 1e-4).floor());
        let [west, top] = layout.corner.map(|edge| (edge / 0.005).round());
        assert_eq!(values[(top - 1.0 - north) as usize * layout.width + (column - west) as usize], 1.0);
    }
}

#[test]
fn csv_has_the_decimals_of_each_archive() {
    let (folder, members) = awkward_folder();
    let numbers = |archive: &Archive| -> Vec<f64> {
        let mut text = Vec::new();
        archive.query().export_to(&mut text, Format::Csv, &ExportOptions::default()).unwrap();
        let text = String::from_utf8(text).unwrap();
        let rows = text.strip_prefix("x,y,z,intensity\n").unwrap();
        rows.split_terminator([',', '\n']).map(|cell| cell.parse().unwrap()).collect()
    };
    assert_eq!(
        numbers(&Archive::open(folder.path()).unwrap()),
        members.iter().flat_map(numbers).collect::<Vec<_>>()
    );
}

#[test]
fn las_gets_the_grid_of_the_archives_met_or_rounds_on_request() {
    let ((folder, members), out) = (awkward_folder(), tempdir().unwrap());
    let (set, path) = (Archive::open(folder.path()).unwrap(), out.path().join("clip.las"));
    let mut options = ExportOptions::default();
    options.overwrite = true;
    let north = |from: f64, to: f64| set.query().within(Bounds::xy([0.0, from], [1e6, to]));

    let first = found(members[0].query())[0];
    for query in
        [north(4e6, 5.5e6), north(-1.0, 200.0).filter("x", ..500_090.0), set.query().nearest(first, 3)]
    {
        assert!(query.export(&path, &options).unwrap().warnings.is_empty());
        assert!(in_file(&path) == found(query.clone()));
        let mut stream = Vec::new();
        query.export_to(&mut stream, Format::Las, &options).unwrap();
        assert!(stream == std::fs::read(&path).unwrap());
        assert_eq!(positions(&set.on_one_grid(query.collect().unwrap()).unwrap()), found(query));
    }

    std::fs::remove_file(&path).unwrap();
    for (query, names, cause, step) in [
        (north(-1.0, 200.0), ["0.k3pc", "1.k3pc"], "no exact common grid", 0.001),
        (north(4e6, 7e6), ["2.k3pc", "3.k3pc"], "more than 32 bits", 0.001),
    ] {
        let refusal = query.export(out.path().join("refused.laz"), &options).unwrap_err().to_string();
        assert!(
            names.iter().chain(&[cause, "--round-coordinates"]).all(|word| refusal.contains(word)),
            "{refusal}"
        );
        assert!(!out.path().join("refused.laz").exists());
        let warnings = query.clone().round_coordinates().export(&path, &options).unwrap().warnings;
        assert!(warnings[0].contains(&format!("moves a point by up to {}", step / 2.0)), "{warnings:?}");
        let (rounded, exact) = (in_file(&path), found(query));
        let moves = rounded.as_flattened().iter().zip(exact.as_flattened()).map(|(a, b)| (a - b).abs());
        assert!(rounded.len() == 4000 && (1e-5..step / 2.0 + 1e-8).contains(&moves.fold(0.0, f64::max)));
    }
}

#[test]
fn remainders_of_an_archive_itself_are_kept_too() {
    let (folder, sources) = (tempdir().unwrap(), tempdir().unwrap());
    let text = sources.path().join("fine.csv");
    std::fs::write(&text, "x,y,z\n0.123456789012,1,2\n900.987654321098,3,4\n").unwrap();
    k3pc::build(&[text], folder.path().join("0.k3pc"), &Default::default(), &Default::default()).unwrap();
    Plot::at(5e7, 0.0).write(folder.path().join("1.k3pc"));
    let members = ["0.k3pc", "1.k3pc"].map(|name| Archive::open(folder.path().join(name)).unwrap());
    assert!(members[0].schema().position("x_remainder").is_some());
    let x = |archive: &Archive| archive.query().collect().unwrap().to_f64("x").unwrap();
    assert_eq!(x(&Archive::open(folder.path()).unwrap()), members.iter().flat_map(x).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs ../shared/field"]
fn tiles_from_the_field_open_as_one_data_set() {
    for name in ["offsets", "far_apart"] {
        let (folder, mut expected) = (tempdir().unwrap(), Vec::new());
        for number in 0..2 {
            let source = Path::new("../shared/field").join(format!("{name}/{number}.las"));
            expected.extend(in_file(&source));
            let archive = folder.path().join(format!("{number}.k3pc"));
            k3pc::build(&[source], archive, &Default::default(), &Default::default()).unwrap();
        }
        let mut points = found(Archive::open(folder.path()).unwrap().query());
        for list in [&mut points, &mut expected] {
            list.sort_by(|a, b| a.partial_cmp(b).unwrap());
        }
        assert_eq!((points.len(), points), (200, expected));
    }
}
