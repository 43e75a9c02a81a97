use k3pc_index::{Error, K3Lidar, K3LidarBuilder, Points, Query};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const EVERYWHERE: ([i32; 3], [i32; 3]) = ([i32::MIN; 3], [i32::MAX; 3]);

/// A position and its attributes: a flag, a signed angle, skewed numbers, a time's bits, a constant.
type Row = ([i32; 3], u8, i16, u64, u64, u32);

/// Clusters of every size, from one position many times over to the whole range of `i32`.
fn random_rows(rng: &mut StdRng, count: usize) -> Vec<Row> {
    let (widest, number_bits) = (rng.random_range(0..32), rng.random_range(1..=64));
    let (skewed, mut rows) = (rng.random::<bool>(), Vec::new());
    while rows.len() < count {
        let centre: [i32; 3] = rng.random::<[i32; 3]>().map(|value| value >> (31 - widest));
        let spread = rng.random_range(0..=widest);
        for _ in 0..rng.random_range(1..=count - rows.len()) {
            let position =
                centre.map(|value| value.saturating_add(rng.random_range(0..1u32 << spread) as i32));
            let shortening = if skewed { rng.random_range(0..number_bits) } else { 0 };
            let number = rng.random::<u64>() >> (64 - number_bits) >> shortening;
            let time = if rng.random_bool(0.01) { f64::NAN } else { rng.random_range(-5.0..5.0) };
            rows.push((
                position,
                rng.random_bool(0.1).into(),
                rng.random_range(-20..20) * 4,
                number,
                time.to_bits(),
                7,
            ));
        }
    }
    rows
}

fn build(rows: &[Row], k: usize, l: usize) -> K3Lidar {
    fn column<T>(rows: &[Row], field: impl Fn(&Row) -> T) -> Vec<T> {
        rows.iter().map(field).collect()
    }
    let mut builder = K3LidarBuilder::with_parameters(&column(rows, |row| row.0), k, l).unwrap();
    builder.set_grid([0.01, 0.01, 0.001], [5e5, -4e6, 0.0]);
    builder.add_attribute("flag", &column(rows, |row| row.1)).unwrap();
    builder.add_attribute("angle", &column(rows, |row| row.2)).unwrap();
    builder.add_attribute("number", &column(rows, |row| row.3)).unwrap();
    builder.add_attribute("time", &column(rows, |row| f64::from_bits(row.4))).unwrap();
    builder.add_attribute("constant", &column(rows, |row| row.5)).unwrap();
    builder.finish()
}

fn rows_of(points: &Points) -> Vec<Row> {
    let [flag, angle, number, time, constant] = &points.attributes[..] else { panic!("five attributes") };
    let row = |i: usize| {
        let time = time.get::<f64>().unwrap()[i].to_bits();
        (
            points.position(i),
            flag.get().unwrap()[i],
            angle.get().unwrap()[i],
            number.get().unwrap()[i],
            time,
            constant.get().unwrap()[i],
        )
    };
    (0..points.len()).map(row).collect()
}

fn sorted(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_unstable();
    rows
}

fn check_queries(rng: &mut StdRng, rows: &[Row], lidar: &K3Lidar) {
    let mut searcher = lidar.searcher();
    for round in 0..24 {
        let [a, b] = [(); 2].map(|()| rows[rng.random_range(0..rows.len())]);
        let (mut min, mut max) = EVERYWHERE;
        for axis in 0..3 {
            if rng.random_bool(0.7) {
                min[axis] = a.0[axis].min(b.0[axis]).saturating_add(rng.random_range(-1..=1));
                max[axis] = a.0[axis].max(b.0[axis]).saturating_add(rng.random_range(-1..=1));
            }
        }
        let region = Query::region(min, max);
        let (query, keep): (_, &dyn Fn(&Row) -> bool) = match round % 6 {
            0 => (region.filter("flag", 1..=1u8), &|row| row.1 == 1),
            1 => (region.filter("angle", a.2 - 1..=b.2), &|row| (a.2 - 1..=b.2).contains(&row.2)),
            2 => (region.filter("number", a.3..=b.3.saturating_mul(999)), &|row| {
                (a.3..=b.3.saturating_mul(999)).contains(&row.3)
            }),
            3 => (region.filter("time", -0.3..=0.2), &|row| (-0.3..=0.2).contains(&f64::from_bits(row.4))),
            4 => (region.filter("constant", 0..=6u32 + round / 12), &|_| round >= 12),
            _ => (region, &|_| true),
        };
        let inside = |row: &Row| (0..3).all(|axis| (min[axis]..=max[axis]).contains(&row.0[axis]));
        let expected = sorted(rows.iter().copied().filter(|row| inside(row) && keep(row)).collect());
        let found = searcher.collect(&query).unwrap();
        assert!(sorted(rows_of(&found)) == expected, "{query:?} on {lidar:?}");

        let mut streamed = Vec::new();
        searcher.for_each(&query, |points| streamed.extend(rows_of(points))).unwrap();
        assert!(streamed == rows_of(&found));
        let bare = searcher.collect(&query.coordinates_only()).unwrap();
        assert!(bare.coordinates == found.coordinates && bare.attributes.is_empty());
    }
}

#[test]
fn queries_and_single_points_agree_with_a_scan() {
    for seed in 0..200 {
        let mut rng = StdRng::seed_from_u64(seed);
        let rows = random_rows(&mut rng, [1, 9, 300, 5000][seed as usize % 4]);
        let (k, l) =
            ([2, 2, 3, 4, 7][rng.random_range(0..5)], [0, 1, 3, 100, 100, 3000][rng.random_range(0..6)]);
        let lidar = build(&rows, k, l);
        check_queries(&mut rng, &rows, &lidar);

        let stored = rows_of(&lidar.get_region(EVERYWHERE.0, EVERYWHERE.1));
        let one_by_one = (0..).map_while(|index| lidar.point(index)).flat_map(|point| rows_of(&point));
        assert!(one_by_one.eq(stored.iter().copied()));
        assert!(sorted(stored) == sorted(rows));
    }
}

#[test]
fn points_lie_in_level_order_and_in_z_order_within_a_leaf() {
    let positions =
        [[1, 1, 1], [0, 0, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0], [6, 0, 0], [5, 0, 0], [4, 1, 3], [0, 7, 0]];
    let lidar = K3LidarBuilder::with_parameters(&positions, 2, 3).unwrap().finish();
    let stored = (0..).map_while(|index| lidar.position(index));
    assert!(stored.eq([8, 6, 7, 5, 1, 2, 3, 4, 0].map(|index| positions[index])));
}

#[test]
fn float_filters_compare_values_and_not_bits() {
    let values = [-f32::NAN, f32::NEG_INFINITY, -1e-45, -0.0, 0.0, 1e-45, f32::INFINITY, f32::NAN];
    let mut builder = K3LidarBuilder::new(&[[0; 3]; 8]).unwrap();
    builder.add_attribute("value", &values).unwrap();
    let lidar = builder.finish();
    for range in values.into_iter().flat_map(|low| values.map(|high| low..=high)) {
        let found = lidar.filter_attribute_region([0; 3], [0; 3], "value", range.clone()).unwrap();
        let expected: Vec<f32> = values.into_iter().filter(|value| range.contains(value)).collect();
        assert_eq!(found.attributes[0].get(), Some(&expected[..]), "{range:?}");
    }
}

#[test]
fn a_saved_file_is_queried_through_a_map() {
    let mut rng = StdRng::seed_from_u64(1);
    let rows = random_rows(&mut rng, 2000);
    let file = tempfile::tempfile().unwrap();
    build(&rows, 2, 100).save(&file).unwrap();
    #[allow(unsafe_code)]
    // SAFETY: the file has no name, so nothing else can change it.
    let map = unsafe { memmap2::Mmap::map(&file) }.unwrap();
    let lidar = K3Lidar::load(map).unwrap();
    assert_eq!(lidar.saved_size() as u64, file.metadata().unwrap().len());
    assert_eq!(lidar.grid(), ([0.01, 0.01, 0.001], [5e5, -4e6, 0.0]));
    assert!(lidar.attribute_names().eq(["flag", "angle", "number", "time", "constant"]));
    check_queries(&mut rng, &rows, &lidar);
}

#[test]
fn an_empty_cloud_answers_and_bad_arguments_are_refused() {
    let (lidar, (min, max)) = (build(&[], 2, 100), EVERYWHERE);
    assert!(lidar.is_empty() && lidar.get_region(min, max).is_empty() && lidar.point(0).is_none());
    let mut builder = K3LidarBuilder::new(&[[1, 2, 3]]).unwrap();
    builder.add_attribute("a", &[1u8]).unwrap();
    for error in [
        lidar.filter_attribute_region(min, max, "colour", 0..=1u8).err(),
        lidar.filter_attribute_region(min, max, "flag", 0..=1u16).err(),
        K3LidarBuilder::with_parameters(&[], 1, 100).err(),
        K3LidarBuilder::with_parameters(&[], 257, 100).err(),
        builder.add_attribute("a", &[1u8]).err(),
        builder.add_attribute("b", &[1u8, 2]).err(),
    ] {
        assert!(matches!(error, Some(Error::InvalidInput(_))));
    }
}

#[test]
fn damaged_bytes_give_an_error_or_points() {
    for seed in 0..6 {
        let mut saved = Vec::new();
        build(&random_rows(&mut StdRng::seed_from_u64(seed), 8 * seed as usize), 2 + seed as usize % 2, 4)
            .save(&mut saved)
            .unwrap();
        for bytes in crate::damaged(&saved) {
            let Ok(lidar) = K3Lidar::load(bytes) else { continue };
            assert!(lidar.get_region(EVERYWHERE.0, EVERYWHERE.1).len() <= lidar.len());
            let filtered = lidar.filter_attribute_region([-99; 3], EVERYWHERE.1, "number", 5..=1u64 << 40);
            assert!(filtered.unwrap_or_default().len() <= lidar.len());
            assert_eq!((0..).map_while(|index| lidar.point(index)).count(), lidar.len());
        }
    }
}
