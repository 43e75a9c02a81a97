use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use k3pc::{Archive, Bounds, Codec, ErrorKind, Query, Region};
use rand::prelude::*;

use crate::support::*;

fn assert_finds(query: &Query, expected: Vec<Vec<u8>>, what: &str) {
    assert_eq!(query.count().unwrap(), expected.len() as u64, "count of {what}");
    assert!(sorted(records(&query.collect().unwrap())) == expected, "points of {what}");
}

#[test]
fn boxes_and_filters_agree_with_a_scan() {
    let points = airborne(12_000);
    let (all, at) = (records(&points), positions(&points));
    let names: Vec<&str> = points.schema().fields().iter().map(|field| field.name.as_str()).collect();
    let values: Vec<Vec<f64>> = names.iter().map(|name| points.to_f64(name).unwrap()).collect();
    for codec in CODECS {
        let archive = build(&points, &options(codec, 300));
        let mut rng = StdRng::seed_from_u64(codec as u64);
        for case in 0..40 {
            // Edges lie exactly on points.
            let [a, b] = [(); 2].map(|()| rng.random_range(0..all.len()));
            let ends = |a: f64, b: f64| (a.min(b), a.max(b));
            let mut bounds = Bounds::ALL;
            for (axis, (&a, &b)) in at[a].iter().zip(&at[b]).enumerate().take([0, 2, 3][case % 3]) {
                (bounds.min[axis], bounds.max[axis]) = ends(a, b);
            }
            let columns: Vec<usize> = (0..case % 4).map(|_| rng.random_range(0..names.len())).collect();
            let range = |column: usize| ends(values[column][a], values[column][b]);
            let query = columns.iter().fold(archive.query().within(bounds), |query, &c| {
                query.filter(names[c], range(c).0..=range(c).1)
            });
            let keep = |row: usize| {
                (0..3).all(|axis| (bounds.min[axis]..=bounds.max[axis]).contains(&at[row][axis]))
                    && columns.iter().all(|&c| (range(c).0..=range(c).1).contains(&values[c][row]))
            };
            assert_finds(&query.threads(1 + case % 2), scan(&all, keep), &format!("{codec} case {case}"));
        }
    }
}

#[test]
fn the_papers_two_queries_agree_with_a_scan() {
    let points = airborne(5000);
    let (archive, at, intensity) = (
        build(&points, &options(Codec::Lepcc, 200)),
        positions(&points),
        points.values::<u16>("intensity").unwrap(),
    );
    let bounds = Bounds::xy([at[9][0] - 6.005, at[9][1] - 6.005], [at[9][0] + 6.005, at[9][1] + 6.005]);
    let inside = |row: usize| (0..2).all(|axis| (at[row][axis] - at[9][axis]).abs() < 6.005);
    assert!(sorted(records(&archive.get_region(bounds).unwrap())) == scan(&records(&points), inside));
    let found = archive.filter_attribute_region(bounds, "intensity", intensity[9]..).unwrap();
    assert!(
        sorted(records(&found))
            == scan(&records(&points), |row| inside(row) && intensity[row] >= intensity[9])
    );
}

#[test]
fn circles_spheres_and_nearest_points_agree_with_a_scan() {
    let points = airborne(8000);
    let (all, at, grid) = (records(&points), positions(&points), stored(&points));
    let (step, classes) =
        (points.schema().grid().unwrap().scale[0], points.values::<u8>("classification").unwrap());
    let squared =
        |a: [i64; 3], b: [i64; 3], axes: usize| (0..axes).map(|axis| (a[axis] - b[axis]).pow(2)).sum::<i64>();
    let mut rng = StdRng::seed_from_u64(1);
    for codec in [Codec::Lepcc, Codec::Scan] {
        let archive = build(&points, &options(codec, 200));
        for _ in 0..15 {
            let (centre, radius) = (rng.random_range(0..all.len()), rng.random_range(0..300) * 5);
            let within =
                |axes: usize| scan(&all, |row| squared(grid[row], grid[centre], axes) <= radius * radius);
            let [x, y, _] = at[centre];
            assert_finds(
                &archive.query().within(Region::circle([x, y], radius as f64 * step)),
                within(2),
                "a circle",
            );
            assert_finds(
                &archive.query().within(Region::sphere(at[centre], radius as f64 * step)),
                within(3),
                "a sphere",
            );

            let k = *[0, 1, 7, 500, 9000].choose(&mut rng).unwrap();
            let found =
                archive.query().filter("classification", 2..=2).nearest(at[centre], k).collect().unwrap();
            let ground = (0..all.len()).filter(|&row| classes[row] == 2);
            let mut expected = sorted(ground.map(|row| squared(grid[row], grid[centre], 3)).collect());
            expected.truncate(k);
            assert_eq!(
                stored(&found).into_iter().map(|point| squared(point, grid[centre], 3)).collect::<Vec<_>>(),
                expected
            );
            let ground = scan(&all, |row| classes[row] == 2);
            assert!(records(&found).iter().all(|record| ground.binary_search(record).is_ok()));
        }
    }
}

/// Exact in integers: on the boundary, or else wound round an odd number of times.
fn in_polygon(rings: &[Vec<[i64; 2]>], [x, y, _]: [i64; 3]) -> bool {
    let mut odd = false;
    for (a, b) in rings.iter().flat_map(|ring| ring.iter().zip(ring.iter().cycle().skip(1))) {
        let cross = (a[0] - x) * (b[1] - y) - (a[1] - y) * (b[0] - x);
        if cross == 0 && (a[0] - x) * (b[0] - x) + (a[1] - y) * (b[1] - y) <= 0 {
            return true;
        }
        odd ^= (a[0] > x) != (b[0] > x) && (cross > 0) == (a[0] > b[0]);
    }
    odd
}

#[test]
fn polygons_agree_with_a_scan() {
    // On a full lattice many points lie exactly on edges and vertices.
    let points = batch(
        GRID,
        [(0..3600).map(|row| row % 60).collect(), (0..3600).map(|row| row / 60).collect(), vec![0; 3600]],
        vec![],
    );
    let (archive, all, grid) =
        (build(&points, &options(Codec::Lepcc, 20)), records(&points), stored(&points));
    let mut rng = StdRng::seed_from_u64(2);
    for case in 0..60 {
        let mut ring = || {
            (0..rng.random_range(3..8))
                .map(|_| [(); 2].map(|()| rng.random_range(-5..65)))
                .collect::<Vec<[i64; 2]>>()
        };
        let parts: Vec<Vec<_>> =
            (0..1 + case % 2).map(|_| (0..1 + case % 3).map(|_| ring()).collect()).collect();
        let world = |ring: &Vec<[i64; 2]>| {
            ring.iter()
                .map(|vertex| [0, 1].map(|axis| vertex[axis] as f64 * 0.01 + GRID.offset[axis]))
                .collect()
        };
        let region = Region::polygons(parts.iter().map(|rings| rings.iter().map(world).collect()).collect());
        let expected = scan(&all, |row| parts.iter().any(|rings| in_polygon(rings, grid[row])));
        assert_finds(&archive.query().within(region), expected, &format!("case {case}"));
    }
}

fn count_where(archive: &Archive, condition: &str) -> u64 {
    archive.query().option("where", condition).unwrap().count().unwrap()
}

#[test]
fn bounds_mean_exactly_what_they_say() {
    let time = vec![f64::NAN, f64::NEG_INFINITY, -0.0, 0.0, 1.5, f64::INFINITY];
    let id = vec![0, 1, 1 << 60, (1 << 60) + 1, u64::MAX - 1, u64::MAX];
    let attributes = vec![
        ("t", time.into()),
        ("id", id.into()),
        ("f", vec![0.1_f32, 0.2, 0.3, 0.4, 0.5, 0.6].into()),
        ("a", vec![-128_i8, -1, 0, 1, 2, 127].into()),
    ];
    let points = batch(GRID, [(); 3].map(|()| (0..6).collect()), attributes);
    for tile_points in [1, 6] {
        let archive = build(&points, &options(Codec::Lepcc, tile_points));
        let cases = [
            ("t=..", 5),
            ("t=0", 2),
            ("t=-0.0..", 4),
            ("t=..0", 3),
            ("t=inf", 1),
            ("id=1152921504606846977", 1),
            ("id=18446744073709551615..", 1),
            ("id=-5..0", 1),
            ("f=0.1,0.3", 2),
            ("f=0.1,0.2,0.3,0.4,0.6", 5),
            ("a=-1000..-1", 2),
            ("a=0.5..1.5", 1),
            ("a=200..", 0),
            ("a=..-128,1..2", 3),
            ("x=500000.010009..500000.019991", 2),
            ("x=500000.01002..500000.01998", 0),
        ];
        cases.into_iter().for_each(|(condition, count)| {
            assert_eq!(count_where(&archive, condition), count, "{condition}")
        });
        assert_eq!(archive.query().filter("t", ..0.0).count().unwrap(), 1);
        assert_eq!(archive.query().filter("a", 0..2).count().unwrap(), 2);
    }
}

#[test]
fn tiles_and_columns_not_needed_are_never_decoded() {
    let points = airborne(30_000);
    let at = positions(&points)[15_000];
    let decoded = |archive: &Archive, query: Query| {
        let mut batches = query.batches().unwrap();
        batches.collect_rest().unwrap();
        let stats = batches.stats();
        let fields = archive.schema().fields().iter().zip(&stats.column_decodes);
        (
            fields
                .filter(|(_, tiles)| **tiles > 0)
                .map(|(field, _)| field.name.clone())
                .collect::<Vec<_>>()
                .join(" "),
            stats,
        )
    };
    let archive = build(&points, &options(Codec::Lepcc, 500));
    let plot = Bounds::xy([at[0] - 1.0, at[1] - 1.0], [at[0] + 1.0, at[1] + 1.0]);
    let near = archive.query().within(plot);
    let (columns, stats) = decoded(&archive, near.clone().columns(["z"]));
    assert_eq!(columns, "x y z");
    assert!(
        (1..=6).contains(&stats.tiles_decoded) && stats.tiles_skipped >= archive.info().tiles - 6,
        "{stats:?}"
    );
    assert!(stats.bytes_read < archive.info().bytes / 15);
    assert_eq!(decoded(&archive, archive.query().columns(["z", "red"])).0, "z red");

    // Summaries settle these without a tile.
    assert_eq!(
        decoded(&archive, archive.query().filter_values("classification", [3 + 200])).1.tiles_visited,
        0
    );
    assert_eq!(archive.query().filter("intensity", 0..).count_with_stats().unwrap().bytes_read, 0);

    // Damage to every other tile goes unnoticed, because none is read.
    let mut bytes = build_bytes(&points, &options(Codec::Lepcc, 500));
    for tile in
        archive.query().tiles().unwrap().into_iter().filter(|tile| !near.tiles().unwrap().contains(tile))
    {
        bytes[tile.bytes.start as usize..tile.bytes.end as usize].fill(0);
    }
    let wrecked = Archive::from_bytes(bytes).unwrap();
    assert_eq!(wrecked.get_region(plot).unwrap(), near.collect().unwrap());
    assert!(wrecked.query().collect().is_err());
}

#[test]
fn other_columns_wait_until_a_point_is_left() {
    let even: Vec<u16> = (0..1000).map(|row| row % 50 * 2).collect();
    let points = batch(
        GRID,
        [(); 3].map(|()| (0..1000).collect()),
        vec![("even", even.into()), ("other", (0..1000_u32).collect::<Vec<_>>().into())],
    );
    let mut batches =
        build(&points, &options(Codec::Lepcc, 1000)).query().filter_values("even", [31]).batches().unwrap();
    assert!(batches.next_batch().unwrap().is_none());
    assert_eq!(batches.stats().column_decodes, [0, 0, 0, 1, 0]);
}

#[test]
fn batches_are_bounded_and_the_same_on_any_threads() {
    fn shareable<T: Send + Sync>(value: T) -> T {
        value
    }
    let archive = shareable(build(&airborne(100_000), &options(Codec::Lepcc, 1000)));
    let batches = |threads: usize| {
        archive.query().threads(threads).batches().unwrap().map(Result::unwrap).collect::<Vec<_>>()
    };
    assert!(batches(1).iter().all(|batch| (1..20_000).contains(&batch.len())));
    assert!(batches(1) == batches(3));
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    let archive = build(&airborne(100), &options(Codec::Lepcc, 50));
    let cases = [
        ("box", "1,2,3", "minx,miny"),
        ("box", "5,0,1,1", "no greater than its maximum"),
        ("box", "nan,0,1,1", "must be a number"),
        ("circle", "0,0,-1", "radius"),
        ("where", "height=1..2", "no column is named \"height\""),
        ("where", "intensity=9..1", "backwards"),
        ("where", "intensity", "NAME=LOW..HIGH"),
        ("columns", "x,x", "twice"),
        ("resolution", "0", "above zero"),
        ("nearest", "0,0,0,1.5", "whole"),
        ("colour", "red", "unknown query option"),
    ];
    for (name, value, cause) in cases {
        let error = archive.query().option(name, value).and_then(|query| query.count()).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidArgument && error.message().contains(cause), "{error}");
    }
    let cancelled = archive.query().cancel_on(Arc::new(AtomicBool::new(true)));
    assert_eq!(cancelled.collect().unwrap_err().kind(), ErrorKind::Cancelled);
}
