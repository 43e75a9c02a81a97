//! LEPCC round trips.

use k3pc::ErrorKind;
use k3pc::lepcc::{self, Kind};
use rand::prelude::*;

const COUNTS: [usize; 8] = [1, 2, 127, 128, 129, 385, 3000, 66_000];

#[test]
fn the_example_of_the_specification_has_its_size_and_checksum() {
    let columns = [1, 3, 0, 1, 2, 2, 3, 3, 3, 5, 3, 4].map(f64::from);
    let rows = [0, 0, 2, 2, 2, 2, 3, 3, 3, 5, 7, 7].map(f64::from);
    let points: Vec<_> = columns.iter().zip(rows).map(|(&x, y)| [x, y, 10.0 + x]).collect();
    let blob = lepcc::encode_xyz(&points, [0.5; 3]).unwrap().blob;
    assert_eq!((blob.len(), &blob[12..16]), (135, &0xdd94_73b9_u32.to_le_bytes()[..]));
    assert_eq!(lepcc::decode_xyz(&blob, 12).unwrap(), points);
}

#[test]
fn coordinates_stay_within_each_axis_error() {
    let mut rng = StdRng::seed_from_u64(1);
    for count in COUNTS {
        let max_error = [0.5, 1e-5, 0.03];
        let points: Vec<[f64; 3]> =
            (0..count).map(|_| [(); 3].map(|()| rng.random_range(-900.0..900.0))).collect();
        let encoded = lepcc::encode_xyz(&points, max_error).unwrap();
        let decoded = lepcc::decode_xyz(&encoded.blob, count).unwrap();
        assert_eq!(decoded.len(), count);
        for (point, &i) in decoded.iter().zip(&encoded.order) {
            assert!(
                (0..3).all(|axis| (point[axis] - points[i as usize][axis]).abs() <= max_error[axis] + 1e-12)
            );
        }
        let mut order = encoded.order;
        order.sort_unstable();
        assert!(order.into_iter().eq(0..count as u32));
    }
}

#[test]
fn intensities_and_flags_come_back_exactly() {
    let mut rng = StdRng::seed_from_u64(2);
    for count in COUNTS {
        for (top, factor) in [(0, 1), (1, 7), (255, 1), (255, 257), (2000, 4), (65_535, 1)] {
            let values: Vec<u16> = (0..count).map(|_| rng.random_range(top.min(1)..=top) * factor).collect();
            assert_eq!(
                lepcc::decode_intensity(&lepcc::encode_intensity(&values).unwrap(), count).unwrap(),
                values
            );
        }
        for shape in 0..4 {
            let byte =
                |bits: u32| [9, bits as u8, bits.trailing_zeros() as u8, (250 + bits.trailing_zeros()) as u8];
            let values: Vec<u8> = (0..count).map(|_| byte(rng.random())[shape]).collect();
            let blob = lepcc::encode_flags(&values).unwrap();
            assert_eq!(lepcc::decode_flags(&blob, count).unwrap(), values);
            assert!(shape < 2 || blob.len() < 120 + count * 3 / 10, "skewed bytes take two bits each");
        }
    }
}

#[test]
fn colours_are_lossy_only_where_documented() {
    let mut rng = StdRng::seed_from_u64(3);
    for count in COUNTS {
        for top in [0, 5, 255] {
            let colours: Vec<[u8; 3]> =
                (0..count).map(|_| [(); 3].map(|()| rng.random_range(0..=top))).collect();
            assert_eq!(
                lepcc::decode_rgb(&lepcc::encode_rgb_exact(&colours).unwrap(), count).unwrap(),
                colours
            );
            let decoded = lepcc::decode_rgb(&lepcc::encode_rgb(&colours).unwrap(), count).unwrap();
            assert_eq!(decoded == colours, count <= 384 || top < 255);
            let pairs = decoded.as_flattened().iter().zip(colours.as_flattened());
            assert!(pairs.map(|(a, b)| usize::from(a.abs_diff(*b))).sum::<usize>() <= 3 * count * 13);
        }
    }
}

#[test]
fn blobs_can_follow_one_another() {
    let bytes = [lepcc::encode_flags(&[1, 2]).unwrap(), lepcc::encode_intensity(&[7]).unwrap()].concat();
    let first = lepcc::info(&bytes).unwrap();
    assert_eq!((first.kind, first.points), (Kind::Flags, 2));
    assert_eq!(lepcc::decode_flags(&bytes, 2).unwrap(), [1, 2]);
    assert_eq!(lepcc::decode_intensity(&bytes[first.size..], 1).unwrap(), [7]);
}

#[test]
fn impossible_input_is_refused() {
    let kind = |points: &[[f64; 3]], error| lepcc::encode_xyz(points, [error; 3]).unwrap_err().kind();
    assert_eq!(kind(&[], 1.0), ErrorKind::InvalidArgument);
    assert_eq!(kind(&[[0.0; 3], [0.0, f64::NAN, 0.0]], 1.0), ErrorKind::InvalidArgument);
    for error in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(kind(&[[0.0; 3]], error), ErrorKind::InvalidArgument);
    }
    assert_eq!(kind(&[[0.0; 3], [2_147_483_647.0; 3]], 0.5), ErrorKind::LimitExceeded);
    assert!(lepcc::encode_xyz(&[[0.0; 3], [2_147_483_646.0; 3]], [0.5; 3]).is_ok());
    assert!(lepcc::encode_rgb(&[]).is_err() && lepcc::encode_flags(&[]).is_err());
    assert!(lepcc::encode_intensity(&[]).is_err());
}
