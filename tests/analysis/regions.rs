//! Buffers, and conditions that leave values out.

use k3pc::{Bounds, Features, Region, TileCache};
use rand::prelude::*;

use crate::support::{Place, SAMPLES, is_near, listed, metres, numbers};

fn is_in_triangle(place: Place, corners: [Place; 3]) -> bool {
    let side = |at: usize| {
        let (from, to) = (corners[at], corners[(at + 1) % 3]);
        (to[0] - from[0]) * (place[1] - from[1]) - (to[1] - from[1]) * (place[0] - from[0])
    };
    (0..3).all(|at| side(at) > 0) || (0..3).all(|at| side(at) < 0)
}

#[test]
fn a_buffer_holds_exactly_the_points_within_its_distance() {
    let (mut random, mut on_edges) = (StdRng::seed_from_u64(3), 0);
    for sample in SAMPLES.iter() {
        for _ in 0..12 {
            let [a, b, c] = [(); 3].map(|()| sample.place(&mut random));
            // Many points of the lattice lie exactly 5 m or 6.5 m from another.
            let distance = *[0, 500, 650, 123].choose(&mut random).unwrap();
            let corner = [b[0], a[1]];
            let cases: [(String, Vec<[Place; 2]>, bool); 3] = [
                (format!("MULTIPOINT({})", listed(&[a, b])), vec![[a, a], [b, b]], false),
                (format!("LINESTRING({})", listed(&[a, corner, c])), vec![[a, corner], [corner, c]], false),
                (format!("POLYGON(({}))", listed(&[a, b, c, a])), vec![[a, b], [b, c], [c, a]], true),
            ];
            for (wkt, segments, is_filled) in cases {
                let within = |distance: i64| {
                    sample.scan(|point| {
                        segments.iter().any(|&segment| is_near(point.place, segment, distance))
                            || (is_filled && is_in_triangle(point.place, [a, b, c]))
                    })
                };
                let region = Region::from(&Features::parse(&wkt).unwrap());
                let (query, expected) = (sample.archive.query().within(region), within(distance));
                assert_eq!(numbers(&query.clone().buffer(metres(distance))), expected, "{wkt} {distance}");
                assert_eq!(query.clone().buffer(metres(distance)).count().unwrap(), expected.len() as u64);
                on_edges += expected.len() - numbers(&query.buffer((metres(distance) - 1e-6).max(0.0))).len();
            }
        }
    }
    assert!(on_edges > 50, "only {on_edges} points lay on an edge");
}

#[test]
fn a_buffer_widens_boxes_and_circles() {
    let sample = &SAMPLES[0];
    let slab = Bounds::new([-5.0, f64::NEG_INFINITY, 0.0], [5.0, 3.0, 10.0]);
    let expected = sample.scan(|point| {
        let [x, y] = point.place;
        (x.abs() - 500).max(0).pow(2) + (y - 300).max(0).pow(2) <= 250 * 250
            && (-1e-9..10.0 + 1e-9).contains(&point.z)
    });
    assert_eq!(numbers(&sample.archive.query().within(slab).buffer(2.5)), expected);
    let circle = |radius: f64| sample.archive.query().within(Region::circle([1.0, 2.0], radius));
    assert_eq!(numbers(&circle(4.0).buffer(3.0)), numbers(&circle(7.0)));
}

#[test]
fn points_and_lines_need_a_buffer_and_a_buffer_must_be_a_length() {
    let query = SAMPLES[0].archive.query().option("polygon", "LINESTRING(0 0,1 1)").unwrap();
    assert!(query.count().unwrap_err().message().contains("need --buffer"));
    for (buffer, cause) in [("-1", "zero or more"), ("nan", "finite"), ("3m", "unit"), ("3ft", "30m")] {
        let error = query.clone().option("buffer", buffer).and_then(|query| query.count()).unwrap_err();
        assert!(error.message().contains(cause), "{buffer}: {error}");
    }
    assert!(Region::parse_polygons("POINT(1 2)").is_err());
}

#[test]
fn a_condition_can_leave_values_out_and_never_keeps_missing_ones() {
    let sample = &SAMPLES[1];
    let found = |condition: &str| numbers(&sample.archive.query().option("where", condition).unwrap());
    assert_eq!(found("classification!=7,18"), sample.scan(|point| ![7, 18].contains(&point.class)));
    assert_eq!(found("classification != 0,..1,5.."), sample.scan(|point| point.class == 2));
    assert_eq!(found("classification!=300").len(), sample.points.len());
    assert!(found("classification!=0..255").is_empty());
    assert_eq!(found("height!=0..10"), sample.scan(|point| point.height < -0.01 || point.height > 10.01));
    assert_eq!(found("weight!=0"), sample.scan(|point| !point.weight.is_nan()));
    assert_eq!(found("z!=-20..0"), sample.scan(|point| point.z > 0.001));
    assert_eq!(
        numbers(&sample.archive.query().exclude_values("classification", [7, 18])),
        found("classification!=7,18")
    );
}

#[test]
fn a_circle_keeps_a_point_on_its_edge_when_its_centre_is_almost_on_the_grid() {
    for sample in SAMPLES.iter() {
        // The centre lies 12 micrometres from a grid position, towards a point that is 5 m from there.
        let [x, y] = sample.points[0].place;
        let (centre, radius) = ([metres(x - 300) + 7.2e-6, metres(y - 400) + 9.6e-6], 5.0 - 12e-6);
        let point = Features::parse(&format!("POINT({} {})", centre[0], centre[1])).unwrap();
        let query = sample.archive.query();
        assert!(numbers(&query.clone().within(Region::circle(centre, radius))).contains(&0));
        assert!(numbers(&query.within(&point).buffer(radius)).contains(&0));
    }
}

#[test]
fn a_count_takes_the_tiles_on_its_edge_from_a_cache() {
    let query = SAMPLES[0].archive.query().within(Region::circle([1.0, 2.0], 7.0));
    let cached = query.clone().cache(&TileCache::new(1 << 30));
    let [first, second] = [(); 2].map(|()| cached.count_with_stats().unwrap());
    assert!(first.tiles_decoded > 0 && second.tiles_decoded == 0, "{first:?} {second:?}");
    assert_eq!([first.points, second.points], [query.count().unwrap(); 2]);
}
