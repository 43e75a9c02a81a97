//! Damaged octree blobs.

use k3pc::ErrorKind;
use k3pc::octree::{self, Options};
use rand::prelude::*;

use crate::octree::Points;

/// A blob of these header numbers and chunks, whose sizes and checksums are right.
fn sealed(numbers: &[u32], chunks: &[Vec<u8>]) -> Vec<u8> {
    let mut header = Vec::new();
    for mut number in numbers.iter().copied().chain(chunks.iter().map(|chunk| chunk.len() as u32 + 4)) {
        while number >= 0x80 {
            header.push(number as u8 | 0x80);
            number >>= 7;
        }
        header.push(number as u8);
    }
    let seal = |part: &Vec<u8>| [&part[..], &crc32fast::hash(part).to_le_bytes()].concat();
    [&header].into_iter().chain(chunks).flat_map(seal).collect()
}

#[test]
fn every_cut_and_every_flipped_bit_is_an_error() {
    let blob = Points::bowl(6).encode().blob;
    for length in 0..blob.len() {
        assert_eq!(octree::decode(&blob[..length], 100).unwrap_err().kind(), ErrorKind::Truncated);
    }
    for bit in 0..blob.len() * 8 {
        let mut damaged = blob.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(octree::decode(&damaged, 100).is_err(), "bit {bit}");
    }
}

#[test]
fn impossible_headers_are_refused() {
    let kind = |numbers: [u32; 11], chunks: &[Vec<u8>]| {
        octree::decode(&sealed(&numbers, chunks), 100).unwrap_err().kind()
    };
    assert_eq!(
        octree::decode(&sealed(&[1, 1, 0, 2, 1, 0, 0, 0, 0, 0, 0], &[]), 1).unwrap().xyz,
        [[1], [-1], [0]]
    );
    assert_eq!(kind([2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[]), ErrorKind::Unsupported);
    assert_eq!(kind([1, 1 << 30, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[]), ErrorKind::LimitExceeded);
    // No positions; two in a cell of side 1; a span that leaves the range of `i32`.
    assert_eq!(kind([1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[]), ErrorKind::Corrupt);
    assert_eq!(kind([1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0], &[]), ErrorKind::Corrupt);
    assert_eq!(kind([1, 1, 0, u32::MAX - 1, 0, 0, 1, 0, 0, 0, 0], &[vec![0]]), ErrorKind::Corrupt);
}

#[test]
fn noise_with_right_checksums_never_panics_or_exceeds_its_count() {
    let mut rng = StdRng::seed_from_u64(2);
    let mut accepted = 0;
    for _ in 0..3000 {
        let depth = *[0, 1, 2, 3, 8, 32].choose(&mut rng).unwrap();
        let span = u32::MAX.unbounded_shr(32 - depth);
        let (positions, duplicates) = (*[1, 2, 5, 400].choose(&mut rng).unwrap(), rng.random_range(0..3));
        let mut numbers = vec![1, positions, duplicates, u32::MAX, u32::MAX, u32::MAX];
        numbers.extend([span, rng.random_range(0..=span), span / 2, 257, 9, 9, 9, 1, 65_535]);
        let fill = *[None, None, Some(0), Some(0xff)].choose(&mut rng).unwrap();
        let mut chunk =
            || (0..rng.random_range(0..40)).map(|_| fill.unwrap_or_else(|| rng.random())).collect();
        let chunks: Vec<_> = (0..3 * (depth + duplicates.min(1))).map(|_| chunk()).collect();
        let blob = sealed(&numbers, &chunks);
        let count = (positions + duplicates) as usize;
        if let Ok(cloud) = octree::decode(&blob, count) {
            assert_eq!(cloud.xyz[0].len(), count);
            accepted += 1;
        }
        let prefix = &blob[..rng.random_range(0..blob.len())];
        if let Ok(cloud) = octree::decode_with(prefix, Options::new(count).prefix(true)) {
            assert!(cloud.xyz[0].len() <= count);
        }
    }
    assert!(accepted > 0, "the noise never got past the checks");
}
