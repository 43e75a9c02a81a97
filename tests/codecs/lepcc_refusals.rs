//! Damaged LEPCC blobs, most of them with a checksum that is right.

use k3pc::lepcc;
use k3pc::{ErrorKind, Result};
use rand::prelude::*;

const LIMIT: usize = 1000;

/// The number of points that the decoder for the blob's key returns.
fn decode(blob: &[u8]) -> Result<usize> {
    match blob.first() {
        Some(b'C') => lepcc::decode_rgb(blob, LIMIT).map(|values| values.len()),
        Some(b'I') => lepcc::decode_intensity(blob, LIMIT).map(|values| values.len()),
        Some(b'F') => lepcc::decode_flags(blob, LIMIT).map(|values| values.len()),
        _ => lepcc::decode_xyz(blob, LIMIT).map(|values| values.len()),
    }
}

/// A blob of these fields and payload, with the right size and checksum.
fn sealed(key: &[u8], body: &[u8]) -> Vec<u8> {
    let covered = [&(24 + body.len() as u64).to_le_bytes(), body].concat();
    let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
    let (mut a, mut b) = (0xffff, 0xffff);
    let (words, odd) = covered.as_chunks();
    for run in words.chunks(359) {
        for &word in run {
            a += u32::from(u16::from_be_bytes(word));
            b += a;
        }
        (a, b) = (fold(a), fold(b));
    }
    for &byte in odd {
        a += u32::from(byte) << 8;
        b += a;
    }
    [key, &[1, 0], &(fold(b) << 16 | fold(a)).to_le_bytes(), &covered].concat()
}

fn assert_refused(blob: &[u8], cause: &str) {
    let error = decode(blob).expect_err(cause);
    assert!(error.message().contains(cause), "expected \"{cause}\", got \"{error}\"");
}

/// A block of 31-bit values.
fn block(values: &[u32]) -> Vec<u8> {
    let bits = values.iter().rfold(0u128, |bits, &value| bits << 31 | u128::from(value));
    [&[0x9f, values.len() as u8], &bits.to_le_bytes()[..(31 * values.len()).div_ceil(8)]].concat()
}

#[test]
fn cuts_and_flipped_bits_are_errors_and_resealed_ones_never_panic() {
    let mut rng = StdRng::seed_from_u64(4);
    let points: Vec<[f64; 3]> = (0..200).map(|_| [(); 3].map(|()| rng.random_range(0.0..90.0))).collect();
    let skewed: Vec<u8> = (0..600).map(|_| rng.random::<u32>().trailing_zeros() as u8 * 7).collect();
    let blobs = [
        lepcc::encode_xyz(&points, [0.5; 3]).unwrap().blob,
        lepcc::encode_rgb(&skewed.iter().map(|&v| [v; 3]).collect::<Vec<_>>()).unwrap(),
        lepcc::encode_intensity(&[3, 900, 27, 81]).unwrap(),
        lepcc::encode_flags(&skewed).unwrap(),
        lepcc::encode_flags(&skewed[..9]).unwrap(),
    ];
    for blob in blobs {
        assert_eq!(sealed(&blob[..10], &blob[24..]), blob);
        for length in 0..blob.len() {
            assert_eq!(decode(&blob[..length]).unwrap_err().kind(), ErrorKind::Truncated);
            assert!(decode(&sealed(&blob[..10], &blob[24..length.max(24)])).is_err());
        }
        assert_refused(&sealed(&blob[..10], &[&blob[24..], &[0]].concat()), "after its payload");
        for bit in 0..blob.len() * 8 {
            let mut damaged = blob.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            // Bit 80 turns version 1 into version 0, which is read alike.
            assert_eq!(decode(&damaged).is_ok(), bit == 80);
            let resealed = sealed(&blob[..10], &damaged[24..]);
            if let Ok(count) = decode(&resealed) {
                assert_eq!(count, lepcc::info(&resealed).unwrap().points);
            }
        }
    }
}

#[test]
fn huge_counts_are_refused_before_allocating() {
    let all = u32::MAX.to_le_bytes();
    let flags = |count: [u8; 4]| sealed(b"FlagBytes ", &[&count[..], &[0; 5], &all].concat());
    assert_eq!(decode(&flags(all)).unwrap_err().kind(), ErrorKind::LimitExceeded);
    assert_refused(&flags([5, 0, 0, 0]), "4294967295 values");
    assert_refused(&flags([0; 4]), "no points");
}

#[test]
fn contradictory_coordinates_are_refused() {
    let xyz = |error: f64, least_z: u32, lists: [&[u32]; 4]| {
        let mut body: Vec<u8> =
            [[0.0; 3], [9.0; 3], [error; 3]].concat().iter().flat_map(|v| v.to_le_bytes()).collect();
        body.extend(2u64.to_le_bytes());
        for (list, least) in lists.iter().zip([0, 0, 0, least_z]) {
            body.extend([block(&[least]), block(list)].concat());
        }
        sealed(b"LEPCC     ", &body)
    };
    let good: [&[u32]; 4] = [&[0], &[2], &[1, 1], &[1, 1]];
    assert_eq!(decode(&xyz(0.5, 0, good)).unwrap(), 2);
    for error in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_refused(&xyz(error, 0, good), "the errors");
    }
    assert_refused(&xyz(0.5, 0, [&[0, 1], &[2], &[1, 1], &[1, 1]]), "do not describe");
    assert_refused(&xyz(0.5, 0, [&[0], &[3], &[1, 1], &[1, 1]]), "do not describe");
    assert_refused(&xyz(0.5, 0, [&[0], &[2], &[1], &[1, 1]]), "do not describe");
    assert_refused(&xyz(0.5, 0, [&[0], &[2], &[1, 1], &[1]]), "do not describe");
    let top = i32::MAX as u32;
    assert_refused(&xyz(0.5, top, good), "2^31");
    assert_refused(&xyz(0.5, 0, [&[0], &[2], &[top, 1], &[1, 1]]), "2^31");
    assert_refused(&xyz(0.5, 0, [&[top, 1], &[1, 1], &[1, 1], &[1, 1]]), "2^31");
}

#[test]
fn indexes_beyond_a_table_or_palette_are_refused() {
    let intensity = |payload: &[u8]| sealed(b"Intensity ", &[&[2, 0, 0, 0, 1, 0, 4, 0], payload].concat());
    assert_eq!(lepcc::decode_intensity(&intensity(&[0xa4, 2, 3, 0x95, 0b0110]), 2).unwrap(), [9, 5]);
    assert_refused(&intensity(&[0xa4, 2, 3, 0x95, 0b0111]), "beyond its table");
    assert_refused(&intensity(&[0xa4, 2, 1]), "a table of 1");
    assert_refused(&intensity(&[0xc4, 2, 0]), "type of count");
    assert_refused(&intensity(&[0x84, 1, 0]), "1 values, not 2");
    assert_refused(&sealed(b"ClusterRGB", &[2, 0, 0, 0, 1, 0, 1, 0, 7, 7, 7, 0, 1]), "index 1 into 1");
}

#[test]
fn faulty_huffman_tables_are_refused() {
    let flags = |range: [i32; 3], lengths: &[u32], codes: u32, data: u32| {
        let mut body = vec![2, 0, 0, 0, 1, 0, 0, 0, 4, 0, 0, 0];
        body.extend(range.iter().flat_map(|field| field.to_le_bytes()));
        body.extend(block(lengths));
        body.extend([codes, data, 0].iter().flat_map(|word| word.to_le_bytes()));
        sealed(b"FlagBytes ", &body)
    };
    assert_eq!(lepcc::decode_flags(&flags([256, 255, 257], &[1, 1], 1 << 30, 1 << 31), 2).unwrap(), [0, 255]);
    for range in [[256, -1, 1], [256, 256, 258], [1, 0, 2], [256, 2, 2]] {
        assert_refused(&flags(range, &[1, 1], 1 << 30, 0), "has the range");
    }
    assert_refused(&flags([256, 0, 3], &[1, 1], 1 << 30, 0), "2 values, not 3");
    assert_refused(&flags([256, 0, 2], &[1, 33], 1 << 30, 0), "33 bits");
    assert_refused(&flags([256, 0, 2], &[1, 2], 1 << 29, 0), "begins with another");
    assert_refused(&flags([256, 0, 2], &[1, 2], 1 << 30, 3 << 30), "match no code");
    assert_refused(&flags([512, 255, 257], &[1, 1], 1 << 30, 1 << 31), "above 255");
}
