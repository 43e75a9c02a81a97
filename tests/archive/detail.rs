use std::collections::BTreeSet;

use k3pc::{Batch, Bounds, Codec};
use k3pc_datasets::Survey;
use rand::prelude::*;

use crate::support::*;

fn cubes(batch: &Batch, side: f64) -> Vec<[i64; 3]> {
    positions(batch).into_iter().map(|point| point.map(|value| (value / side).floor() as i64)).collect()
}

#[test]
fn a_resolution_keeps_one_real_point_in_every_occupied_cube() {
    let points = airborne(20_000);
    let (archive, all) = (build(&points, &options(Codec::Auto, 500)), sorted(records(&points)));
    for (side, classes) in [(0.7, 0..=255), (3.0, 0..=255), (2.0, 2..=2), (1e4, 0..=255)] {
        let query = archive.query().filter("classification", classes.clone());
        let thinned = query.resolution(side).collect().unwrap();
        let matching = cubes(&points, side).into_iter().zip(points.values::<u8>("classification").unwrap());
        let occupied: BTreeSet<_> =
            matching.filter(|(_, class)| classes.contains(*class)).map(|(cube, _)| cube).collect();
        assert_eq!(sorted(cubes(&thinned, side)), Vec::from_iter(occupied));
        assert!(records(&thinned).iter().all(|record| all.binary_search(record).is_ok()));
    }
}

#[test]
fn max_points_gives_nearly_as_many_as_allowed() {
    let archive = build(&airborne(20_000), &options(Codec::Lepcc, 500));
    for most in [0, 1, 100, 5000, 19_999, 20_000, 50_000] {
        let query = archive.query().max_points(most);
        let found = query.clone().columns(["intensity"]).collect().unwrap().len() as u64;
        assert!(found <= most && 10 * found >= 6 * most.min(20_000), "{found} of {most}");
        assert!(most < 20_000 || found == 20_000);
        assert_eq!(query.count().unwrap(), found);
    }
}

#[test]
fn max_points_reads_each_tile_once_and_leaves_no_gap() {
    let points = airborne(200_000);
    let (archive, all) = (build(&points, &options(Codec::Lepcc, 2000)), sorted(records(&points)));
    for (most, finest) in [(9, None), (700, None), (30_000, None), (30_000, Some(4.0)), (150_000, None)] {
        let query = finest.into_iter().fold(archive.query().max_points(most), k3pc::Query::resolution);
        let mut batches = query.clone().threads(1).batches().unwrap();
        let (sample, stats) = (batches.collect_rest().unwrap(), batches.stats());
        assert_eq!(stats.tiles_decoded, archive.info().tiles);
        assert!(records(&sample).iter().all(|record| all.binary_search(record).is_ok()));
        assert!(
            [3, 16].into_iter().all(|threads| query.clone().threads(threads).collect().unwrap() == sample)
        );

        // No two points share a cube, and every occupied cube of twice the side has one.
        let side = stats.resolution.unwrap();
        let distinct = |batch: &Batch, side: f64| BTreeSet::from_iter(cubes(batch, side));
        assert!(side >= finest.unwrap_or(0.0) && distinct(&sample, side).len() == sample.len());
        assert_eq!(distinct(&sample, 2.0 * side), distinct(&points, 2.0 * side));
        assert_eq!(sample.len(), distinct(&points, side).len().min(most as usize));
    }
    let ground = archive.query().filter_values("classification", [2]);
    assert_eq!(
        ground.clone().max_points(ground.count().unwrap()).collect().unwrap(),
        ground.collect().unwrap()
    );
}

#[test]
fn thinning_gives_the_same_points_on_any_number_of_threads() {
    let archive = build(&airborne(100_000), &options(Codec::Lepcc, 1000));
    for side in [0.2, 5.0] {
        let on = |threads| archive.query().resolution(side).threads(threads).collect().unwrap();
        assert!(on(1) == on(2) && on(1) == on(16));
    }
}

#[test]
fn a_large_archive_answers_coarse_views_from_overviews() {
    let mut rng = StdRng::seed_from_u64(1);
    let mut jittered = |row: i32| row * 20 + rng.random_range(0..20);
    let rows = 0..2048 * 2048;
    let (x, y): (Vec<i32>, Vec<i32>) = rows.map(|row| (jittered(row % 2048), jittered(row / 2048))).unzip();
    let z: Vec<i32> = x.iter().zip(&y).map(|(x, y)| x / 9 + y / 17).collect();
    let mark: Vec<u8> = x.iter().zip(&y).map(|(x, y)| (x + 3 * y) as u8).collect();
    let points = batch(GRID, [x, y, z], vec![("mark", mark.into())]);
    let archive = build(&points, &options(Codec::Lepcc, 4096));
    let info = archive.info();
    let tile_bytes: u64 =
        archive.query().tiles().unwrap().iter().map(|tile| tile.bytes.end - tile.bytes.start).sum();
    assert!(!info.overviews.is_empty() && (info.bytes as f64) < 1.035 * tile_bytes as f64, "{info:?}");

    let side = 1.5 * info.overviews[0];
    let mut batches = archive.query().resolution(side).batches().unwrap();
    let view = batches.collect_rest().unwrap();
    assert!(batches.stats().used_overview && batches.stats().bytes_read < info.bytes / 40);
    let marks = view.values::<u8>("mark").unwrap();
    assert!(
        stored(&view)
            .iter()
            .zip(marks)
            .all(|(&[x, y, z], &mark)| z == x / 9 + y / 17 && mark == (x + 3 * y) as u8)
    );
    let kept: BTreeSet<_> = cubes(&view, side).into_iter().collect();
    assert_eq!(kept.len(), view.len());
    let is_near = |[x, y, z]: [i64; 3]| {
        (0..27).any(|step| kept.contains(&[x + step % 3 - 1, y + step / 3 % 3 - 1, z + step / 9 - 1]))
    };
    assert!(cubes(&points, side).into_iter().step_by(101).all(is_near));

    let stats = archive.query().max_points(20_000).count_with_stats().unwrap();
    assert!(stats.used_overview && stats.bytes_read < info.bytes / 40 && stats.points >= 10_000, "{stats:?}");

    // A filter or a thin region must see the points themselves.
    let slab = Bounds::new([f64::MIN, f64::MIN, 10.0], [f64::MAX, f64::MAX, 10.1]);
    for query in [archive.query().filter_values("mark", [7]), archive.query().within(slab)] {
        assert!(!query.resolution(side).count_with_stats().unwrap().used_overview);
    }
    // Cubes are forgotten along the way, and still none comes twice.
    let fine = archive.query().resolution(0.3).columns(["x", "y", "z"]).collect().unwrap();
    assert!(fine.len() > 1 << 20 && sorted(cubes(&fine, 0.3)).windows(2).all(|pair| pair[0] != pair[1]));
    assert!(build(&airborne(20_000), &options(Codec::Lepcc, 500)).info().overviews.is_empty());
}

#[test]
fn an_octree_approximates_a_level_of_detail_and_says_so() {
    let points = simulated(Survey::surface(1, 10_000));
    let archive = build(&points, &options(Codec::Octree, 10_000));
    let bounds = archive.info().bounds.unwrap();
    let side = (bounds.max[0] - bounds.min[0]) / 16.0;
    let mut batches = archive.query().resolution(side).approximate().batches().unwrap();
    let coarse = batches.collect_rest().unwrap();
    assert!(
        batches.stats().approximate && coarse.columns().len() == 7 && (100..2000).contains(&coarse.len()),
        "{}",
        coarse.len()
    );
    let real = positions(&points);
    assert!(
        positions(&coarse)
            .iter()
            .all(|a| real.iter().any(|b| (0..3).all(|axis| (a[axis] - b[axis]).abs() <= side)))
    );
    assert!(!archive.query().resolution(side).count_with_stats().unwrap().approximate);
    assert!(archive.query().resolution(side).approximate().columns(["gps_time"]).collect().is_err());
}
