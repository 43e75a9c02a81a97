//! The decoder of point formats 6 to 10, held against the `laz` crate.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;
use crate::synthetic::{Las, put};

/// Records in which fields repeat or step evenly, with some sequences of time and scanner channels.
fn orderly(format: u8, channels: u8, points: usize) -> Las {
    let (mut las, mut random) = (Las::random(format, 3, points), StdRng::seed_from_u64(format.into()));
    let (mut clocks, mut clock, len) = ([1_u64 << 60, 1 << 61, 3 << 60, 1 << 62, 5 << 59], 0, las.record_len);
    for point in 1..points {
        let (before, record) = las.records[(point - 1) * len..].split_at_mut(len);
        for at in (12..len).filter(|_| random.random_bool(0.85)) {
            record[at] = before[at];
        }
        record[15] = record[15] & 0xcf | ((record[15] >> 4) % channels) << 4;
        clock = if random.random_bool(0.02) { random.random_range(0..clocks.len()) } else { clock };
        let multiples = [0, 1, 1, 1, 1, 2, 7, 40, 499, 500, 9000, -1, -9, -10, -80];
        let step = multiples[random.random_range(0..multiples.len())] * 1000 + random.random_range(0..2);
        clocks[clock] = clocks[clock].wrapping_add_signed(step);
        put(record, 22, &clocks[clock].to_le_bytes());
    }
    las
}

/// The same LAZ with another version for each of its items.
fn compressed_as(las: &Las, version: u16) -> Vec<u8> {
    let mut file = las.compressed(u32::MAX - 1, false);
    let (vlr_at, start) = (find(&file, b"laszip encoded").unwrap() + 52, number(&file, 96, 4));
    (0..number(&file, vlr_at + 32, 2))
        .for_each(|item| put(&mut file, vlr_at + 38 + 6 * item, &version.to_le_bytes()));
    let vlr = laz::LazVlr::from_buffer(&file[vlr_at..]).unwrap();
    file.truncate(start);
    let mut file = std::io::Cursor::new(file);
    file.set_position(start as u64);
    laz::compress_buffer(&mut file, &las.records, vlr).unwrap();
    file.into_inner()
}

#[test]
fn every_format_and_version_decodes_as_the_crate_does() {
    for (format, channels, points) in
        [(6, 1, 40_000), (7, 4, 3000), (8, 2, 3000), (9, 4, 3000), (10, 3, 3000), (10, 4, 1)]
    {
        for version in [3, 4] {
            let file = compressed_as(&orderly(format, channels, points), version);
            assert!(
                load("a.laz", &file).records() == records_of(&file),
                "format {format}, version {version}"
            );
        }
    }
}

#[test]
fn damage_to_most_layers_is_found() {
    let las = orderly(8, 1, 400);
    let (sound, mut random) = (las.compressed(1000, false), StdRng::seed_from_u64(1));
    let sizes_at = number(&sound, 96, 4) + 8 + las.record_len + 4;
    let sizes: Vec<usize> = (0..14).map(|layer| number(&sound, sizes_at + 4 * layer, 4)).collect();
    let (mut start, mut refusals) = (sizes_at + 4 * sizes.len(), Vec::new());
    for size in sizes {
        let mut refused = 0;
        for _ in 0..10 {
            let mut file = sound.clone();
            file[start + random.random_range(0..size / 2)] ^= random.random_range(1..=255);
            refused += usize::from(read_bytes("a.laz", file, &Default::default()).is_err());
        }
        refusals.push(refused);
        start += size;
    }
    // Until a model has learnt, all its symbols cost the same, so damage leaves its layer's length as it is.
    assert!(refusals.iter().filter(|&&refused| refused >= 5).count() >= 10, "{refusals:?}");
}
