//! Octree round trips, whole and progressive.

use std::array;
use std::collections::HashMap;

use k3pc::ErrorKind;
use k3pc::octree::{self, Cloud, Encoded, Options};
use rand::prelude::*;

pub struct Points {
    pub xyz: [Vec<i32>; 3],
    pub colour: Option<[Vec<u16>; 3]>,
    pub intensity: Option<Vec<u16>>,
}

impl Points {
    fn bare(points: &[[i32; 3]]) -> Self {
        let xyz = array::from_fn(|axis| points.iter().map(|point| point[axis]).collect());
        Self { xyz, colour: None, intensity: None }
    }

    /// A rough bowl scanned in `side` rows and columns, with some duplicates. It uses no random number
    /// generator, whose output could change under the frozen blob.
    pub fn bowl(side: i32) -> Self {
        let noise = |i: i32, salt: u32| {
            ((i as u32 ^ salt).wrapping_mul(0x9e37_79b9).rotate_left(13).wrapping_mul(0x85eb_ca6b) >> 30)
                as i32
        };
        let point = |i: i32| {
            let (x, y) = (i % side * 11 + i / side * 2 + noise(i, 1) / 2, i / side * 9 - 70);
            // The last row is scattered, so that the surface says nothing of its lowest bits.
            let stray = if i / side == side - 1 { noise(i, 3) * 211 + i * 37 % 101 } else { 0 };
            [x, y + stray * 2, (x * x + y * y) / 900 + noise(i, 2) / 3 + stray * (i % 3)]
        };
        let all: Vec<_> = (0..side * side).chain((0..side * side).step_by(29)).map(point).collect();
        let shade = |salt: u32, factor: i32| -> Vec<u16> {
            let value = |(p, i): (&[i32; 3], i32)| {
                ((p[0] / 5 + p[2] * salt as i32 / 9 + noise(i, salt)) % 256 * factor) as u16
            };
            all.iter().zip(0..).map(value).collect()
        };
        Self {
            colour: Some([4, 5, 6].map(|salt| shade(salt, 257))),
            intensity: Some(shade(7, 3)),
            ..Self::bare(&all)
        }
    }

    pub fn encode(&self) -> Encoded {
        let colour = self.colour.as_ref().map(|rgb| rgb.each_ref().map(Vec::as_slice));
        octree::encode_with_intensity(
            self.xyz.each_ref().map(Vec::as_slice),
            colour,
            self.intensity.as_deref(),
        )
        .unwrap()
    }

    /// Checks that the points come back exactly, and returns the bits that each took.
    fn round_trip(&self) -> f64 {
        fn take<T: Copy>(values: &[T], order: &[u32]) -> Vec<T> {
            order.iter().map(|&i| values[i as usize]).collect()
        }
        let count = self.xyz[0].len();
        let Encoded { blob, mut order, .. } = self.encode();
        let cloud = octree::decode(&blob, count).unwrap();
        assert!(cloud.exact && cloud.cell_size == 1);
        assert_eq!(cloud.xyz, self.xyz.each_ref().map(|axis| take(axis, &order)));
        assert_eq!(
            cloud.colour,
            self.colour.as_ref().map(|rgb| rgb.each_ref().map(|channel| take(channel, &order)))
        );
        assert_eq!(cloud.intensity, self.intensity.as_ref().map(|values| take(values, &order)));
        order.sort_unstable();
        assert!(order.into_iter().eq(0..count as u32));
        blob.len() as f64 * 8.0 / count as f64
    }
}

fn points(cloud: &Cloud) -> impl Iterator<Item = [i32; 3]> {
    (0..cloud.xyz[0].len()).map(|i| cloud.xyz.each_ref().map(|axis| axis[i]))
}

#[test]
fn clouds_of_any_extent_come_back_exactly() {
    let mut rng = StdRng::seed_from_u64(1);
    for count in [1, 2, 9, 700] {
        for spans in [[0, 0, 0], [1, 1, 1], [5, 0, 0], [6, 7, 8], [900, 3, 70_000], [u32::MAX; 3]] {
            let mut point = || spans.map(|span| i32::MIN.wrapping_add_unsigned(rng.random_range(0..=span)));
            let mut cloud = Points::bare(&(0..count).map(|_| point()).collect::<Vec<_>>());
            cloud.round_trip();
            let mut channel =
                || (0..count).map(|_| *[0, 1, 65_535, rng.random()].choose(&mut rng).unwrap()).collect();
            cloud.intensity = Some(channel());
            cloud.round_trip();
            cloud.colour = Some([channel(), channel(), vec![0; count]]);
            cloud.round_trip();
        }
    }
    let corners: Vec<_> =
        (0..8).map(|i| [1, 2, 4].map(|bit| if i & bit == 0 { i32::MIN } else { i32::MAX })).collect();
    Points::bare(&corners).round_trip();
    assert!(Points::bare(&vec![[3, -4, 5]; 70_000]).round_trip() < 0.01);
}

#[test]
fn a_scanned_surface_is_small_even_beside_a_far_outlier() {
    let mut bowl = Points { colour: None, intensity: None, ..Points::bowl(100) };
    let bits = bowl.round_trip();
    assert!(bits < 7.0, "{bits}");
    bowl.xyz.iter_mut().for_each(|axis| axis.push(-2_000_000_000));
    assert!(bowl.round_trip() < bits + 1.0);
}

#[test]
fn widened_or_grey_colour_costs_next_to_nothing_more() {
    let bowl = Points { intensity: None, ..Points::bowl(80) };
    let narrow = bowl.colour.clone().map(|rgb| rgb.map(|channel| channel.iter().map(|v| v / 257).collect()));
    let wide = bowl.round_trip();
    let narrow = Points { colour: narrow, ..bowl };
    assert!(wide < narrow.round_trip() + 0.01);

    let green = narrow.colour.as_ref().unwrap()[1].clone();
    let grey = Points { colour: Some(array::from_fn(|_| green.clone())), ..narrow };
    let bits = grey.round_trip();
    assert!(bits < Points { colour: None, intensity: Some(green), ..grey }.round_trip() + 0.1);
}

#[test]
fn a_layer_can_be_left_out() {
    let blob = Points::bowl(30).encode().blob;
    let all = octree::decode(&blob, 1000).unwrap();
    for (colour, intensity) in [(false, false), (false, true), (true, false)] {
        let part =
            octree::decode_with(&blob, Options::new(1000).colour(colour).intensity(intensity)).unwrap();
        assert!(part.exact && part.xyz == all.xyz);
        assert_eq!(part.colour, all.colour.clone().filter(|_| colour));
        assert_eq!(part.intensity, all.intensity.clone().filter(|_| intensity));
    }
}

#[test]
fn a_cell_size_gives_one_point_in_each_cell_with_its_first_colour() {
    let blob = Points::bowl(40).encode().blob;
    let info = octree::info(&blob).unwrap();
    assert!(info.has_colour() && info.has_intensity() && info.size() == blob.len());
    let all = octree::decode(&blob, info.points()).unwrap();
    let origin = all.xyz.each_ref().map(|axis| *axis.iter().min().unwrap());
    for (asked, side) in [(2, 2), (7, 4), (16, 16), (256, 256), (u64::MAX, 2048)] {
        let cell =
            |point: [i32; 3]| array::from_fn::<_, 3, _>(|axis| (point[axis] - origin[axis]).div_euclid(side));
        let mut firsts = HashMap::new();
        for (i, point) in points(&all).enumerate() {
            firsts.entry(cell(point)).or_insert(i);
        }
        let options = Options::new(info.points()).cell_size(asked);
        let needed = info.size_for(asked);
        assert_eq!(
            octree::decode_with(&blob[..needed - 1], options).unwrap_err().kind(),
            ErrorKind::Truncated
        );
        let coarse = octree::decode_with(&blob[..needed], options).unwrap();
        assert_eq!((coarse.exact, coarse.cell_size), (false, side as u64));
        for (i, point) in points(&coarse).enumerate() {
            let first = firsts.remove(&cell(point)).unwrap();
            assert_eq!(coarse.colour.as_ref().unwrap()[0][i], all.colour.as_ref().unwrap()[0][first]);
            assert_eq!(coarse.intensity.as_ref().unwrap()[i], all.intensity.as_ref().unwrap()[first]);
        }
        assert!(firsts.is_empty());
    }
}

#[test]
fn a_newer_blob_asks_for_an_upgrade() {
    let mut blob = Points::bowl(12).encode().blob;
    blob[0] += 1;
    let error = octree::info(&blob).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.to_string().contains("upgrade k3pc"), "{error}");
}

#[test]
fn every_prefix_gives_a_cloud_within_its_cell_size() {
    let blob = Points::bowl(12).encode().blob;
    let info = octree::info(&blob).unwrap();
    let all = octree::decode(&blob, 1000).unwrap();
    let mut count = 1;
    for length in info.size_for(u64::MAX)..=blob.len() {
        let cloud = octree::decode_with(&blob[..length], Options::new(1000).prefix(true)).unwrap();
        assert_eq!(cloud.exact, length == blob.len());
        assert!(cloud.xyz[0].len() >= count, "more bytes never give fewer points");
        count = cloud.xyz[0].len();
        assert_eq!(cloud.colour.as_ref().unwrap()[2].len(), count);
        let near = |a: [i32; 3], b: [i32; 3]| {
            (0..3).all(|axis| u64::from(a[axis].abs_diff(b[axis])) < cloud.cell_size)
        };
        assert!(points(&cloud).all(|a| points(&all).any(|b| near(a, b))), "{length} bytes");
        assert!(points(&all).all(|a| points(&cloud).any(|b| near(a, b))), "{length} bytes");
    }
}

/// Archives hold such blobs for good. A model that predicts otherwise needs a new version number.
#[test]
fn the_frozen_blob_of_version_1_is_still_written_and_read() {
    let bowl = Points::bowl(24);
    assert!(bowl.encode().blob == include_bytes!("octree-v1.blob"));
    bowl.round_trip();
}

#[test]
fn impossible_input_is_refused() {
    assert_eq!(octree::encode([&[], &[], &[]], None).unwrap_err().kind(), ErrorKind::InvalidArgument);
    assert!(octree::encode([&[1], &[1], &[1, 2]], None).is_err());
    assert!(octree::encode([&[1]; 3], Some([&[1], &[], &[1]])).is_err());
    assert!(octree::encode_with_intensity([&[1]; 3], None, Some(&[])).is_err());
}
