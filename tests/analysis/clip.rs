//! A file for each feature or cell.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use k3pc::{AnalysisOptions, ErrorKind, Features};

use crate::support::{SAMPLES, is_near, metres};

/// The numbers in a CSV file of that column, or none if there is no file.
fn numbers_in(path: &Path) -> Vec<u32> {
    let text = std::fs::read_to_string(path).unwrap_or_default();
    let mut numbers: Vec<u32> = text.lines().skip(1).map(|line| line.parse().unwrap()).collect();
    numbers.sort_unstable();
    numbers
}

fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        folder.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn each_point_is_in_one_cell_and_a_buffer_moves_the_edges() {
    for (sample, buffer) in [(&SAMPLES[0], 0), (&SAMPLES[1], 0), (&SAMPLES[1], 130)] {
        let (folder, size) = (tempfile::tempdir().unwrap(), 1070);
        let (query, pattern) =
            (sample.archive.query().columns(["number"]), folder.path().join("{x}/{y}.csv"));
        let margin = (buffer > 0).then(|| metres(buffer).into());
        let clipped = query.clip_grid(metres(size), margin, pattern, &Default::default()).unwrap();
        let cells = |centre: i64| (centre - 3000).div_euclid(size)..=(centre + 3000).div_euclid(size);
        let corners =
            cells(sample.middle[0]).flat_map(|x| cells(sample.middle[1]).map(move |y| [x * size, y * size]));
        assert_eq!(corners.clone().count(), clipped.outputs.len());
        for (corner, (path, points)) in corners.zip(&clipped.outputs) {
            assert_eq!(*path, folder.path().join(format!("{}/{}.csv", metres(corner[0]), metres(corner[1]))));
            let expected = sample.scan(|point| {
                (0..2).all(|axis| (-buffer..size + buffer).contains(&(point.place[axis] - corner[axis])))
            });
            assert_eq!((numbers_in(path), *points), (expected.clone(), expected.len() as u64));
        }
    }
}

#[test]
fn overlapping_features_each_get_their_points_under_plain_names() {
    let (sample, folder) = (&SAMPLES[0], tempfile::tempdir().unwrap());
    let text = "id,x,y\n../up,0,0\n/etc/a,1,0\n..,2,0\nNUL,3,0\nc:\\d\u{7}*,4,0\nÎle 1.5,5,0\nfar,900,0";
    let (plots, query) =
        (Features::parse(text).unwrap().buffer(5.0), sample.archive.query().columns(["number"]));
    let clipped = query.clip(&plots, folder.path().join("plots/{id}.csv"), &Default::default()).unwrap();
    assert_eq!(names_in(folder.path()), ["plots"]);
    let names = ["_._up.csv", "_NUL.csv", "__.csv", "_etc_a.csv", "c__d__.csv", "Île 1.5.csv"];
    assert_eq!(names_in(&folder.path().join("plots")), names);
    for ((path, _), x) in clipped.outputs.iter().zip(0..6) {
        assert_eq!(numbers_in(path), sample.scan(|point| is_near(point.place, [[100 * x, 0]; 2], 500)));
    }
    assert_eq!(clipped.outputs[6], (folder.path().join("plots/far.csv"), 0));

    let dotted = Features::parse("id,x,y\na.copc,0,0").unwrap().buffer(1.0);
    let clipped =
        sample.archive.query().clip(&dotted, folder.path().join("{id}.laz"), &Default::default()).unwrap();
    assert_eq!(clipped.outputs[0].0, folder.path().join("a.copc_.laz"));
}

#[test]
fn bad_names_are_refused_before_anything_is_written() {
    let (query, folder) = (SAMPLES[0].archive.query(), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("2.csv"), "mine").unwrap();
    let text = format!("id,kind,long,x,y\na/b,,a,0,0\nc,d,b,1,1\nA_B,e,{},2,2", "n".repeat(300));
    let plots = Features::parse(&text).unwrap().buffer(1.0);
    for (pattern, cause) in [
        ("new/{id}.csv", "features 0 and 2 would have the same name"),
        ("one.csv", "features 0 and 1"),
        ("{kind}.csv", "feature 0 has no value for {kind}"),
        ("{name}.csv", "can use {id}, {kind}, {long}, {x}, {y}, {index}"),
        ("{long}.csv", "longer than 255"),
        ("{id.csv", "not closed"),
        ("{index}.txt", "must end with"),
        ("{index}.csv", "the output exists"),
    ] {
        let error = query.clip(&plots, folder.path().join(pattern), &Default::default()).unwrap_err();
        assert!(error.message().contains(cause), "{pattern}: {error}");
    }
    let by_grid = |size: f64, pattern: &str| {
        query.clip_grid(size, None, folder.path().join(pattern), &Default::default()).unwrap_err()
    };
    assert!(by_grid(10.0, "{x}.csv").message().contains("same name"));
    assert_eq!(by_grid(0.001, "{x}_{y}.csv").kind(), ErrorKind::LimitExceeded);
    assert_eq!(names_in(folder.path()), ["2.csv"]);
}

#[test]
fn an_interrupted_clip_leaves_nothing() {
    let (folder, stop) = (tempfile::tempdir().unwrap(), Arc::new(AtomicBool::new(false)));
    let (mut options, query) =
        (AnalysisOptions::default(), SAMPLES[0].archive.query().cancel_on(stop.clone()));
    options.progress = Some(Arc::new(move |share| stop.store(share > 0.3, Ordering::Relaxed)));
    let error = query.clip_grid(10.0, None, folder.path().join("a/{x}/{y}.las"), &options).unwrap_err();
    assert_eq!((error.kind(), names_in(folder.path())), (ErrorKind::Cancelled, vec![]));
}

#[test]
fn a_failed_clip_keeps_a_file_that_its_pattern_reaches_through_a_new_folder() {
    let (query, folder) = (SAMPLES[0].archive.query(), tempfile::tempdir().unwrap());
    std::fs::write(folder.path().join("0.csv"), "mine").unwrap();
    let plot = Features::parse("POINT(0 0)").unwrap().buffer(5.0);
    assert!(query.clip(&plot, folder.path().join("new/../{index}.csv"), &Default::default()).is_err());
    assert_eq!(names_in(folder.path()), ["0.csv"]);
    assert_eq!(std::fs::read_to_string(folder.path().join("0.csv")).unwrap(), "mine");
}
