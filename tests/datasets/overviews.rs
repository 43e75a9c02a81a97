//! Overviews across archives. One data set serves all checks, since it must have 4 million points.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use k3pc::{Archive, Bounds, Query, Stats, write_catalogue};
use tempfile::tempdir;

use crate::support::{Plot, Row, found, rows, sorted};

const SIDE: usize = 5;
const PLOT_POINTS: usize = 165_000;

fn plot(number: usize) -> Plot {
    let [x, y] = [number % SIDE, number / SIDE].map(|place| place as f64 * 100.0);
    Plot {
        points: PLOT_POINTS,
        seed: number as u64,
        height: 0.5,
        tile_points: 2048,
        ..Plot::at(x + 300.0, y - 200.0)
    }
}

fn view(query: Query) -> (Vec<Row>, Stats) {
    let mut batches = query.batches().unwrap();
    (rows(&batches.collect_rest().unwrap()), batches.stats())
}

fn cubes(rows: &[Row], side: f64) -> BTreeSet<[i64; 3]> {
    rows.iter().map(|row| [0, 1, 2].map(|axis| (row[axis] as f64 / 1e4 / side).floor() as i64)).collect()
}

/// The size and the time of each file of the overviews.
fn files(folder: &Path) -> BTreeMap<PathBuf, (u64, SystemTime)> {
    let paths = fs::read_dir(folder.join("k3pc.overviews")).unwrap().map(|entry| entry.unwrap().path());
    let facts = |path: &Path| path.metadata().map(|facts| (facts.len(), facts.modified().unwrap())).unwrap();
    paths.map(|path| (path.clone(), facts(&path))).collect()
}

/// A view has only real points, and one beside every cube that has any.
#[track_caller]
fn assert_view_of(set: &Archive, all: &[Row]) -> Stats {
    let side = 15.0 + 1e-5;
    let (points, stats) = view(set.query().resolution(side));
    assert!(points.iter().all(|point| all.binary_search(point).is_ok()));
    let kept = cubes(&points, side);
    let is_near =
        |[x, y, z]: [i64; 3]| (0..9).any(|step| kept.contains(&[x + step % 3 - 1, y + step / 3 - 1, z]));
    assert!(
        kept.len() == points.len()
            && cubes(&Vec::from_iter(all.iter().copied().step_by(97)), side).into_iter().all(is_near)
    );
    stats
}

fn assert_views_cost_what_they_return(set: &Archive, all: &[Row]) {
    let (bytes, tiles) = (set.info().bytes, set.info().tiles);
    let stats = assert_view_of(set, all);
    assert!(stats.used_overview && stats.bytes_read < bytes / 200, "{stats:?}");
    for most in [1, 3000, 10_000, 30_000] {
        let (points, stats) = view(set.query().max_points(most));
        assert!(stats.used_overview && stats.bytes_read < bytes / 50, "{stats:?}");
        assert!((most.div_ceil(2)..=most).contains(&(points.len() as u64)), "{} of {most}", points.len());
        assert!(points.iter().all(|point| all.binary_search(point).is_ok()));
        assert_eq!(view(set.query().max_points(most).threads(1)).0, points);
    }
    let corner = Bounds::xy([350.0, -150.0], [650.0, 150.0]);
    let (points, stats) = view(set.query().within(corner).max_points(2000));
    assert!(
        stats.used_overview
            && crate::support::inside(&points, corner).len() == points.len()
            && points.len() >= 1400
    );

    let dim = set.query().filter("intensity", ..500).max_points(3000);
    let (exact, quick) = (dim.count_with_stats().unwrap(), view(dim.filter_overviews()));
    assert!(!exact.used_overview && exact.points == 3000 && exact.tiles_decoded == tiles, "{exact:?}");
    assert!(quick.1.filtered_overview && quick.1.bytes_read < bytes / 50 && quick.0.len() >= 2000);
    assert!(quick.0.iter().all(|point| point[3] < 500));
}

#[test]
fn overviews_serve_views_and_follow_every_change() {
    let root = tempdir().unwrap();
    let (folder, path) = (root.path(), |number: usize| root.path().join(format!("{number}.k3pc")));
    let mut plots: Vec<Vec<Row>> = (0..SIDE * SIDE).map(|number| plot(number).write(path(number))).collect();
    // Windows lets no mapped file be changed, so a data set that has mapped its files is not kept.
    let catalogue = || {
        let set = write_catalogue(folder, 2).unwrap();
        assert!(set.warnings().is_empty());
        set
    };
    let info = catalogue().info();
    let first = files(folder);
    assert!(first.values().map(|file| file.0).sum::<u64>() <= info.bytes / 50);
    assert_views_cost_what_they_return(&Archive::open(folder).unwrap(), &sorted(plots.concat()));

    // Ranges, counts and views open no archive.
    let unopened = Archive::open_unmapped(folder).unwrap();
    let (sound, modified) = (fs::read(path(7)).unwrap(), path(7).metadata().unwrap().modified().unwrap());
    let overwrite = |bytes: &[u8]| {
        fs::write(path(7), bytes).unwrap();
        fs::File::options().write(true).open(path(7)).unwrap().set_modified(modified).unwrap();
    };
    overwrite(&vec![0; sound.len()]);
    assert_eq!(unopened.column_range("intensity").unwrap(), Some([0.0, 999.0]));
    assert_eq!(unopened.query().count().unwrap(), info.points);
    assert!(unopened.query().max_points(3000).count_with_stats().unwrap().used_overview);
    overwrite(&sound);

    // Before a new catalogue, a replaced and an added archive are read themselves. The new one comes
    // first and has another offset, so the data set's grid moves.
    plots[3] = Plot { seed: 77, ..plot(3) }.write(path(3));
    plots.push(Plot { offset: [-3.21, 7.0, 0.5], ..plot(SIDE * SIDE) }.write(folder.join("!new.k3pc")));
    let all = sorted(plots.concat());
    // A data set that was open before does not show what is gone.
    for query in [unopened.query(), unopened.query().max_points(3000), unopened.query().resolution(15.0)] {
        assert!(query.count().unwrap_err().to_string().contains("3.k3pc: the archive has changed"));
    }
    assert!(assert_view_of(&Archive::open(folder).unwrap(), &all).used_overview);

    // Damage that leaves an archive's index alone shows that its tiles are not read again.
    let sound = fs::read(path(4)).unwrap();
    let mut damaged = sound.clone();
    damaged[1000..100_000].fill(0);
    fs::write(path(4), damaged).unwrap();
    catalogue();
    fs::write(path(4), &sound).unwrap();
    let second = files(folder);
    assert!(
        first.iter().any(|(name, file)| second.get(name) == Some(file)),
        "an unchanged cell keeps its file"
    );
    assert!(first.keys().any(|name| !second.contains_key(name)), "a stale file is removed");
    let stats = assert_view_of(&Archive::open(folder).unwrap(), &all);
    assert!(stats.bytes_read < info.bytes / 200);
    // A data set that was opened before still answers, from the archives where its files have gone.
    let part = Bounds::xy([300.0, 0.0], [450.0, 150.0]);
    assert!(!found(unopened.query().within(part).resolution(15.0)).is_empty());

    // A damaged overview is reported, and the next catalogue makes it again.
    let (name, _) = second.iter().max_by_key(|(_, file)| file.0).unwrap();
    let mut bytes = fs::read(name).unwrap();
    bytes[1000] ^= 1;
    fs::write(name, bytes).unwrap();
    let damage = Archive::open(folder).unwrap().verify(2).unwrap().damage;
    assert!(damage.len() == 1 && damage[0].to_string().contains(".overview"), "{damage:?}");
    fs::write(folder.join("k3pc.overviews/ranges"), "damaged").unwrap();
    assert_eq!(Archive::open(folder).unwrap().column_range("intensity").unwrap(), Some([0.0, 999.0]));
    assert!(assert_view_of(&catalogue(), &all).used_overview);
    assert!(
        fs::read(name).is_ok_and(|bytes| Archive::from_bytes(bytes)
            .unwrap()
            .verify(1)
            .unwrap()
            .damage
            .is_empty())
    );

    // An archive on a grid of its own changes the columns, so all is made again, with exact positions.
    plots.push(Plot { offset: [0.003_100_07, 0.0, 0.0], ..plot(SIDE * SIDE + 1) }.write(path(99)));
    let set = write_catalogue(folder, 2).unwrap();
    assert!(set.schema().position("x_remainder").is_some());
    assert!(assert_view_of(&set, &sorted(plots.concat())).used_overview);
    drop(set);

    // Too few points are left for overviews.
    (0..SIDE).for_each(|number| fs::remove_file(path(number)).unwrap());
    write_catalogue(folder, 2).unwrap();
    assert!(!folder.join("k3pc.overviews").exists());
}
