//! The nearest points of many positions.

use rand::prelude::*;

use crate::support::{Point, SAMPLES, Sample, metres, with_memory};

fn positions(sample: &Sample, count: usize) -> Vec<[f64; 3]> {
    let mut random = StdRng::seed_from_u64(5);
    let near = (1..count).map(|_| (sample.place(&mut random), random.random_range(-30.0..40.0)));
    near.map(|([x, y], z)| [metres(x), metres(y), z]).chain([[1e4, -1e4, 0.0]]).collect()
}

fn distance(point: &Point, [x, y, z]: [f64; 3]) -> f64 {
    (metres(point.place[0]) - x).hypot(metres(point.place[1]) - y).hypot(point.z - z)
}

#[test]
fn the_nearest_points_are_those_of_a_scan() {
    for (sample, k, class) in [(&SAMPLES[0], 1, None), (&SAMPLES[1], 16, None), (&SAMPLES[0], 700, Some(7))] {
        let positions = positions(sample, 60);
        let query = class
            .iter()
            .fold(sample.archive.query(), |query, &class| query.filter_values("classification", [class]));
        let found = query.columns(["number"]).nearest_to_each(&positions, k, &Default::default()).unwrap();
        assert_eq!(
            (found.k, found.points.columns().len(), found.distances.len()),
            (k, 1, k * positions.len())
        );
        let numbers = found.points.values::<u32>("number").unwrap();
        for ((&position, distances), numbers) in
            positions.iter().zip(found.distances.chunks(k)).zip(numbers.chunks(k))
        {
            let matches = sample.points.iter().filter(|point| class.is_none_or(|class| point.class == class));
            let mut all: Vec<f64> = matches.map(|point| distance(point, position)).collect();
            all.select_nth_unstable_by(k, f64::total_cmp).0.sort_by(f64::total_cmp);
            for ((found, &number), expected) in distances.iter().zip(numbers).zip(all) {
                let own = distance(&sample.points[number as usize], position);
                assert!(
                    (found - expected).abs() < 1e-8 && (own - expected).abs() < 1e-8,
                    "{found} {own} {expected}"
                );
            }
        }
    }
}

#[test]
fn no_tile_is_decoded_twice_and_neither_threads_nor_memory_change_the_result() {
    let (sample, positions) = (&SAMPLES[0], positions(&SAMPLES[0], 9000));
    let find = |threads: usize, memory: usize| {
        sample.archive.query().threads(threads).nearest_to_each(&positions, 3, &with_memory(memory)).unwrap()
    };
    let (first, tiles) = (find(2, 1 << 30), sample.archive.info().tiles);
    assert!(first.stats.tiles_decoded <= tiles, "{:?}", first.stats);
    // This holds about a third of the tiles.
    let second = find(1, 400_000);
    assert!((tiles + 1..5 * tiles).contains(&second.stats.tiles_decoded), "{:?}", second.stats);
    assert!(first.points == second.points && first.distances == second.distances);
}

#[test]
fn there_can_be_fewer_points_than_were_asked_for() {
    let query = SAMPLES[0].archive.query();
    let sizes = |query: k3pc::Query, positions: &[[f64; 3]], k: usize| {
        query.nearest_to_each(positions, k, &Default::default()).map(|found| (found.k, found.points.len()))
    };
    assert_eq!(sizes(query.clone().filter("number", ..5), &[[0.0; 3]; 2], usize::MAX).unwrap(), (5, 10));
    assert_eq!(sizes(query.clone().filter("number", -5..0), &[[0.0; 3]; 2], 3).unwrap(), (0, 0));
    assert_eq!(sizes(query.clone(), &[[0.0; 3]; 2], 0).unwrap(), (0, 0));
    assert_eq!(sizes(query.clone(), &[], 3).unwrap(), (3, 0));
    assert!(sizes(query, &[[0.0; 3], [0.0, f64::NAN, 0.0]], 3).unwrap_err().message().contains("position 1"));
}
