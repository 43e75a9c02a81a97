//! The archives and the catalogue of release 1 answer every query and route that came later.

use std::path::{Path, PathBuf};

use k3pc::{Archive, Bounds, Features, RasterSettings, Statistic};

use crate::clouds::served;
use crate::support::Client;
use crate::{ept, i3s};

fn frozen() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/frozen")
}

/// Checks one of each kind of answer against the points themselves.
fn assert_answers(name: &str, archive: &Archive) {
    let (query, options, folder) = (archive.query(), Default::default(), tempfile::tempdir().unwrap());
    let points = query.collect().unwrap();
    let [x, y, z] = ["x", "y", "z"].map(|axis| points.to_f64(axis).unwrap());
    let Bounds { min, max } = archive.info().bounds.unwrap();
    let (count, side) = (points.len(), (max[0] - min[0]).max(max[1] - min[1]) / 3.0);

    let squared = |row: usize| (x[row] - x[0]).powi(2) + (y[row] - y[0]).powi(2);
    let heights: Vec<f64> = (0..count).filter(|&row| squared(row) <= side * side).map(|row| z[row]).collect();
    let plot = Features::parse(&format!("POINT({} {})", x[0], y[0])).unwrap().buffer(side);
    let wanted = [Statistic::Count, Statistic::Percentile(100.0)];
    let table = query.statistics(Some(&plot), &["z"], &wanted, &options).unwrap();
    let expected = [heights.len() as f64, heights.iter().copied().fold(f64::MIN, f64::max)];
    assert_eq!(["count", "p100"].map(|column| table.values(column).unwrap()[0]), expected, "{name}");

    let mut settings = RasterSettings::new(side);
    settings.statistic = Statistic::Count;
    assert_eq!(query.raster(&settings, &options).unwrap().values.iter().sum::<f64>(), count as f64, "{name}");
    let clipped = query.clip_grid(side, None, folder.path().join("{x}_{y}.parquet"), &options).unwrap();
    assert_eq!(clipped.outputs.iter().map(|output| output.1).sum::<u64>(), count as u64, "{name}");
    let nearest = query.nearest_to_each(&[[x[0], y[0], z[0]]], 1, &options).unwrap();
    assert_eq!((nearest.distances[0], nearest.points.to_f64("z").unwrap()[0]), (0.0, z[0]), "{name}");

    let client = Client::new(served(archive));
    let get = |route: &str| client.get(&format!("/archives/cloud/{route}")).ok();
    assert_eq!(get("stats?stat=count"), format!("count\n{count}\n").as_bytes(), "{name}");
    assert!(get(&format!("raster?cell={side}")).starts_with(b"II"), "{name}");
    let lines = get(&format!("nearest?positions=POINT({}+{}+{})&k=3&columns=z", x[0], y[0], z[0]));
    assert_eq!(String::from_utf8(lines).unwrap().lines().count(), 4, "{name}");

    let nodes = ept::hierarchy(&client, ept::LAZ);
    assert_eq!(nodes.values().sum::<usize>(), count, "{name}");
    assert!(get("ept/ept-data/0-0-0-0.laz").starts_with(b"LASF"), "{name}");
    let zstandard = client.get("/archives/cloud/ept-zstandard/ept-data/0-0-0-0.zst");
    let has_whole_offsets = archive.schema().fields()[..3].iter().all(|axis| axis.offset.fract() == 0.0);
    if has_whole_offsets || zstandard.status == 200 {
        assert!(!zstandard.ok().is_empty(), "{name}");
    } else {
        zstandard.assert_problem(422, "no whole number as an offset");
    }
    let leaves = i3s::nodes(&client).into_iter().filter(|node| node["childCount"] == 0);
    let decoded =
        leaves.map(|node| k3pc::lepcc::decode_xyz(&i3s::buffer(&client, &node, "geometries/0"), count));
    assert_eq!(decoded.map(|positions| positions.unwrap().len()).sum::<usize>(), count, "{name}");
}

#[test]
fn archives_of_release_1_answer_all_that_is_new() {
    let names = std::fs::read_dir(frozen()).unwrap().map(|entry| entry.unwrap().file_name().into_string());
    let names: Vec<String> = names.flatten().filter(|name| name.starts_with("v1-")).collect();
    assert_eq!(names.len(), 14);
    for name in names {
        let archive = Archive::open(frozen().join(&name)).unwrap();
        if archive.info().points > 0 {
            assert_answers(&name, &archive);
        } else {
            assert_eq!(
                Client::new(served(&archive)).get("/archives/cloud/stats?stat=count").ok(),
                b"count\n0\n"
            );
        }
    }
}

#[test]
fn so_does_its_catalogue_before_and_after_it_is_written_again() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("v1.catalogue", "k3pc.catalogue"),
        ("v1-described.k3pc", "a.k3pc"),
        ("v1-overviews.k3pc", "b.k3pc"),
    ];
    for (from, to) in files {
        std::fs::copy(frozen().join(from), folder.path().join(to)).unwrap();
    }
    assert_answers("the old catalogue", &Archive::open(folder.path()).unwrap());
    assert_answers("the new catalogue", &k3pc::write_catalogue(folder.path(), 1).unwrap());
}
