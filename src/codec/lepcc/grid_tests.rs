use rand::prelude::*;

use super::*;
use crate::error::ErrorKind;

const GRID: Grid = Grid { scale: [0.01, 0.01, 0.001], offset: [500_000.0, -4e6, 0.0] };

/// Random points in raster order, and their blob and origin.
fn tile(rng: &mut StdRng, count: usize, span: i32) -> ([Vec<i32>; 3], Vec<u8>, [i32; 3]) {
    let low = rng.random_range(i32::MIN..=i32::MAX - span);
    let mut points: Vec<[i32; 3]> =
        (0..count).map(|_| array::from_fn(|_| low + rng.random_range(0..=span))).collect();
    points.sort_by_key(|point| (point[1], point[0]));
    let xyz: [Vec<i32>; 3] = array::from_fn(|axis| points.iter().map(|point| point[axis]).collect());
    let mut blob = Vec::new();
    let origin = encode(xyz.each_ref().map(Vec::as_slice), &GRID, &mut blob).unwrap();
    (xyz, blob, origin)
}

#[test]
fn any_band_and_any_axes_agree_with_a_scan() {
    let mut rng = StdRng::seed_from_u64(4);
    let mut scratch = RowScratch::default();
    let mut out: [Vec<i32>; 3] = Default::default();
    for count in [1, 2, 127, 128, 129, 256, 3000, 40_000] {
        for span in [0, 5, 1000, 100_000, MAX_INDEX as i32] {
            let (xyz, blob, origin) = tile(&mut rng, count, span);
            check(&blob).unwrap();
            for round in 0..24 {
                let mut bound = || xyz[1].choose(&mut rng).unwrap().saturating_add(rng.random_range(-1..=1));
                let y = if round < 8 { i32::MIN..=i32::MAX } else { bound()..=bound() };
                let mut wanted = out.each_mut().map(Some);
                (0..3).filter(|axis| round >> axis & 1 == 0).for_each(|axis| wanted[axis] = None);
                let band = decode(&blob, origin, count, y.clone(), wanted, &mut scratch).unwrap();
                assert!(band.clone().eq((0..count).filter(|&i| y.contains(&xyz[1][i]))));
                for axis in (0..3).filter(|axis| round >> axis & 1 == 1) {
                    assert_eq!(out[axis], xyz[axis][band.clone()], "{count} points over {span}, axis {axis}");
                }
            }
        }
    }
}

#[test]
fn the_blob_is_standard_and_in_world_units() {
    let (xyz, blob, _) = tile(&mut StdRng::seed_from_u64(5), 1000, 3000);
    let points = xyz::decode_xyz(&blob, 1000).unwrap();
    for (axis, values) in xyz.iter().enumerate() {
        let stored =
            points.iter().map(|point| ((point[axis] - GRID.offset[axis]) / GRID.scale[axis]).round() as i32);
        assert!(stored.eq(values.iter().copied()));
    }
}

#[test]
fn impossible_tiles_are_refused_and_leave_nothing() {
    let refusal = |xyz, grid| {
        let mut out = vec![9];
        let kind = encode(xyz, grid, &mut out).unwrap_err().kind();
        assert_eq!(out, [9]);
        kind
    };
    assert_eq!(refusal([&[0, 0], &[0, 0], &[0, i32::MAX]], &GRID), ErrorKind::LimitExceeded);
    assert_eq!(refusal([&[1, 0], &[0, 0], &[0, 0]], &GRID), ErrorKind::InvalidArgument);
    assert_eq!(refusal([&[0, 0], &[1, 0], &[0, 0]], &GRID), ErrorKind::InvalidArgument);
    assert_eq!(refusal([&[], &[], &[]], &GRID), ErrorKind::InvalidArgument);
    assert_eq!(refusal([&[0], &[0], &[0]], &Grid { scale: [0.0; 3], ..GRID }), ErrorKind::InvalidArgument);
}

#[test]
fn damage_never_panics_and_fails_the_check() {
    let (xyz, blob, origin) = tile(&mut StdRng::seed_from_u64(6), 300, 400);
    let mut scratch = RowScratch::default();
    let mut out: [Vec<i32>; 3] = Default::default();
    for bit in 12 * 8..blob.len() * 8 {
        let mut damaged = blob.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(check(&damaged).is_err());
        for y in [i32::MIN..=i32::MAX, xyz[1][100]..=xyz[1][200]] {
            if let Ok(band) = decode(&damaged, origin, 300, y, out.each_mut().map(Some), &mut scratch) {
                assert!(band.end <= 300 && out.iter().all(|axis| axis.len() == band.len()));
            }
        }
    }
}
