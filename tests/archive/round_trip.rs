use k3pc::{Batch, Codec, Column, ColumnType, Grid};
use k3pc_datasets::Survey;
use rand::prelude::*;

use crate::support::*;

/// Bits in one of the patterns that the codecs treat differently.
fn arbitrary_bits(rng: &mut StdRng, count: usize, size: usize) -> Vec<u64> {
    let top = u64::MAX >> (64 - 8 * size);
    let floats = [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0, 0.0, 5e-324, 1.5];
    let mut special: Vec<u64> =
        floats.map(|v| if size == 8 { v.to_bits() } else { (v as f32).to_bits().into() }).to_vec();
    special.extend([top, top / 2, top / 2 + 1, top - 1, 1]);
    let (pattern, stride, reach) = (
        rng.random_range(0..8),
        *[1, 3, 256, 257, 1 << 40].choose(rng).unwrap(),
        1 << rng.random_range(1..14),
    );
    let mut value = if rng.random() { rng.random() } else { 0_u64 };
    let next = |_| {
        value = match pattern {
            0 => value,
            1 => rng.random(),
            2 => *special.choose(rng).unwrap(),
            3 if rng.random_bool(0.02) => rng.random(),
            3 => value,
            4 => value.wrapping_add_signed(rng.random_range(-reach..reach)),
            5 if rng.random_bool(0.01) => *special.choose(rng).unwrap(),
            5 => value.wrapping_add(rng.random_range(0..3) * stride),
            6 if rng.random_bool(0.01) => 255,
            6 => rng.random_range(0..200) * stride,
            _ => rng.random_range(0..5),
        };
        value
    };
    (0..count).map(next).collect()
}

fn arbitrary_column(rng: &mut StdRng, ty: ColumnType, count: usize) -> Column {
    let bits = arbitrary_bits(rng, count, ty.size());
    macro_rules! each {
        ($convert:expr) => {
            bits.into_iter().map($convert).collect::<Vec<_>>().into()
        };
    }
    match ty {
        ColumnType::U8 => each!(|bits| bits as u8),
        ColumnType::I8 => each!(|bits| bits as i8),
        ColumnType::U16 => each!(|bits| bits as u16),
        ColumnType::I16 => each!(|bits| bits as i16),
        ColumnType::U32 => each!(|bits| bits as u32),
        ColumnType::I32 => each!(|bits| bits as i32),
        ColumnType::U64 => each!(|bits| bits),
        ColumnType::I64 => each!(|bits| bits as i64),
        ColumnType::F32 => each!(|bits| f32::from_bits(bits as u32)),
        ColumnType::F64 => each!(f64::from_bits),
    }
}

pub fn arbitrary_points(rng: &mut StdRng, count: usize) -> Batch {
    use ColumnType::*;
    let known = [
        ("return_number", U8),
        ("number_of_returns", U8),
        ("classification", U8),
        ("scanner_channel", U8),
        ("scan_direction_flag", U8),
        ("gps_time", F64),
        ("red", U16),
        ("green", U16),
        ("blue", U16),
        ("nir", U16),
        ("intensity", U16),
    ];
    let mut fields: Vec<_> = known.into_iter().chain(ColumnType::ALL.map(|ty| (ty.name(), ty))).collect();
    fields.retain(|_| rng.random_bool(0.85));
    fields.shuffle(rng);
    let xyz = [(); 3].map(|()| arbitrary_bits(rng, count, 4).into_iter().map(|bits| bits as i32).collect());
    batch(GRID, xyz, fields.into_iter().map(|(name, ty)| (name, arbitrary_column(rng, ty, count))).collect())
}

#[test]
fn arbitrary_records_come_back_bit_for_bit() {
    for seed in 0..160 {
        let mut rng = StdRng::seed_from_u64(seed);
        let count = *[1, 2, 33, 700, 2500].choose(&mut rng).unwrap();
        let points = arbitrary_points(&mut rng, count);
        let mut options = options(CODECS[seed as usize % 4], *[50, 1000, 5000].choose(&mut rng).unwrap());
        options.keep_order = rng.random();
        let archive = build(&points, &options);
        let back = archive.query().collect().unwrap();
        assert!(sorted(records(&back)) == sorted(records(&points)), "seed {seed}");
        assert!(!options.keep_order || back == points, "order, seed {seed}");
        assert!(archive.verify(1).unwrap().damage.is_empty(), "seed {seed}");

        // A column alone is the same, row for row, as among the others.
        let name = &points.schema().fields().choose(&mut rng).unwrap().name;
        assert!(
            archive.query().columns([name]).collect().unwrap().columns()[0] == *back.column(name).unwrap(),
            "{name}, seed {seed}"
        );
    }
}

#[test]
fn simulated_surveys_come_back_under_every_codec() {
    for survey in
        [Survey::airborne(1, 15_000).format(3), Survey::terrestrial(2, 15_000), Survey::surface(3, 15_000)]
    {
        let points = simulated(survey);
        let sizes = CODECS.map(|codec| {
            let archive = build(&points, &options(codec, 4000));
            assert!(
                sorted(records(&archive.query().collect().unwrap())) == sorted(records(&points)),
                "{codec}"
            );
            archive.info().bytes
        });
        // The index can differ by a few words.
        assert!(sizes[2] <= sizes[0].min(sizes[1]) + 32, "{sizes:?}");
    }
}

#[test]
fn time_restores_the_order_of_a_shuffled_survey() {
    let cloud = Survey::airborne(4, 30_000).format(1).cloud();
    let mut points: Vec<_> = cloud.points().collect();
    let size =
        |points: &[_]| build_bytes(&from_points(GRID, points), &options(Codec::Scan, 8000)).len() as f64;
    let in_order = size(&points);
    points.shuffle(&mut StdRng::seed_from_u64(1));
    assert!(size(&points) < 1.03 * in_order, "{} against {in_order}", size(&points));
}

#[test]
fn interleaved_channels_are_taken_apart() {
    // Two scanners fire in turn, 3 m apart, along the same lines.
    let steps = 0..8000;
    let channel: Vec<u8> = steps.clone().map(|step| (step % 2) as u8).collect();
    let mut rng = StdRng::seed_from_u64(2);
    let mut heights = [0, 0];
    let z = steps.clone().map(|step| {
        heights[step as usize % 2] += rng.random_range(-3..=3);
        heights[step as usize % 2] + 5000 * (step % 2)
    });
    let xyz = [
        steps.clone().map(|step| step / 2 % 100 * 20).collect(),
        steps.clone().map(|step| step / 200 * 20 + 300 * (step % 2)).collect(),
        z.collect(),
    ];
    let time: Vec<f64> = steps.map(|step| 1000.0 + f64::from(step) / 65536.0).collect();
    let points = batch(GRID, xyz, vec![("scanner_channel", channel.into()), ("gps_time", time.into())]);
    let bits = 8.0 * build_bytes(&points, &options(Codec::Scan, 8000)).len() as f64 / 8000.0;
    assert!(bits < 6.0, "{bits} bits for heights that hold 2.8");
}

#[test]
fn eight_bit_colour_costs_the_same_in_sixteen_bits() {
    let mut points: Vec<_> = Survey::surface(6, 10_000).cloud().points().collect();
    let top = points.iter().flat_map(|point| point.colour).max().unwrap();
    points
        .iter_mut()
        .for_each(|point| point.colour = point.colour.map(|band| if top > 255 { band >> 8 } else { band }));
    let size = |factor: u16| {
        let scaled: Vec<_> = points
            .iter()
            .map(|point| k3pc_datasets::Point { colour: point.colour.map(|band| band * factor), ..*point })
            .collect();
        build_bytes(&from_points(GRID, &scaled), &options(Codec::Scan, 10_000)).len()
    };
    assert!(size(256).max(size(257)) < size(1) + 64, "{} {} {}", size(1), size(256), size(257));
}

#[test]
fn a_lepcc_client_decodes_world_coordinates_in_the_order_of_a_query() {
    let points = airborne(3000);
    let archive = build(&points, &options(Codec::Lepcc, 5000));
    let blob = archive.tile_blobs(0).unwrap().swap_remove(0);
    assert_eq!((blob.codec, blob.columns.join("")), ("lepcc", "xyz".into()));
    let decoded = k3pc::lepcc::decode_xyz(&blob.bytes, 3000).unwrap();
    let expected = positions(&archive.query().collect().unwrap());
    assert_eq!(decoded.len(), expected.len());
    assert!(decoded.iter().zip(expected).all(|(a, b)| (0..3).all(|axis| (a[axis] - b[axis]).abs() < 1e-6)));
}

#[test]
fn a_grid_finer_than_doubles_keeps_its_integers() {
    let grid = Grid { scale: [1e-10; 3], offset: [5e6; 3] };
    let points = batch(grid, [1, 3, 7].map(|step| (0..500).map(|row| row * step).collect()), vec![]);
    assert_eq!(
        sorted(stored(&build(&points, &options(Codec::Lepcc, 200)).query().collect().unwrap())),
        stored(&points)
    );
}
