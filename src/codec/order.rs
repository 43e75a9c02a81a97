//! The orders that a tile's points can be put in.

use super::math::{bit_length, changes};
use super::roles::Roles;
use crate::model::{Batch, Column};

/// With fewer keys than this, a comparison sort is faster than clearing the radix histograms.
const MIN_RADIX_KEYS: usize = 256;
/// The widest digit of the radix sort. Its histogram then still fits the first-level cache.
const MAX_DIGIT_BITS: u32 = 11;
const DIGITS: usize = 1 << MAX_DIGIT_BITS;

/// A tile is sorted by time if time steps back at more than one point in this many. A few steps
/// back are only flight lines, channels or files that follow one another.
const POINTS_PER_STEP_BACK: usize = 64;
/// Times are of use for prediction if they change at more than one point in this many.
const POINTS_PER_TIME: usize = 16;
/// A column that changes less often than once in this many points is grouped well enough.
const POINTS_PER_CHANNEL_SWITCH: usize = 64;
/// A column with more values than this does not number the beams of a scanner.
const MAX_CHANNELS: usize = 128;
/// A scanner has many beams if each pulse has at least so many on average. If a pulse seems to have
/// more points than the second number, the clock is merely coarse.
const MIN_BEAMS_PER_PULSE: usize = 4;
const MAX_POINTS_PER_PULSE: usize = 256;
/// Grouping is given up if it has saved nothing by this row, which keeps the usual case cheap.
const TRIAL_ROWS: usize = 512;

/// The rows in the order of their keys; equal keys keep their order.
pub(super) fn sorted_rows(keys: &[u64]) -> Vec<u32> {
    let (least, most) =
        keys.iter().fold((u64::MAX, 0), |(least, most), &key| (least.min(key), most.max(key)));
    let (key_bits, row_bits) = (bit_length(most.saturating_sub(least)), bit_length(keys.len() as u64));
    if key_bits + row_bits > u64::BITS || keys.len() < MIN_RADIX_KEYS {
        let mut rows: Vec<u32> = (0..keys.len() as u32).collect();
        rows.sort_by_key(|&row| keys[row as usize]);
        return rows;
    }
    // Each item is a key with its row in the low bits.
    let items = keys.iter().zip(0..).map(|(&key, row)| (key - least) << row_bits | row).collect();
    radix_sort(items, row_bits, key_bits)
        .into_iter()
        .map(|item| (item & ((1 << row_bits) - 1)) as u32)
        .collect()
}

/// A stable sort by the `key_bits` bits from `first_bit` up, least significant digit first.
fn radix_sort(mut items: Vec<u64>, first_bit: u32, key_bits: u32) -> Vec<u64> {
    let mut sorted = vec![0; items.len()];
    let passes = key_bits.div_ceil(MAX_DIGIT_BITS);
    for pass in 0..passes {
        let digit_bits = key_bits.div_ceil(passes);
        // The second mask changes nothing, but spares the bounds checks.
        let digit = |item: u64| {
            (item >> (first_bit + pass * digit_bits)) as usize & ((1 << digit_bits) - 1) & (DIGITS - 1)
        };
        let mut starts = [0_u32; DIGITS];
        items.iter().for_each(|&item| starts[digit(item)] += 1);
        let mut total = 0;
        for start in &mut starts[..1 << digit_bits] {
            total += std::mem::replace(start, total);
        }
        for &item in &items {
            sorted[starts[digit(item)] as usize] = item;
            starts[digit(item)] += 1;
        }
        std::mem::swap(&mut items, &mut sorted);
    }
    items
}

/// A tile in the order that the scanner took it, as far as that can be told.
pub(super) struct Acquired {
    pub points: Batch,
    /// Whether the GPS times tell the points, or their pulses, apart.
    pub timed: bool,
    /// The column that numbers the beams, if each pulse has many and is sorted by them.
    pub beams: Option<usize>,
}

/// Orders a tile, which arrives in the order of its sources.
pub(super) fn as_acquired(mut tile: Batch, roles: &Roles) -> Acquired {
    let (mut timed, mut is_grouped) = (false, false);
    if let Some(time) = roles.time {
        let mut times = tile.columns()[time].keys();
        if times.windows(2).filter(|pair| pair[1] < pair[0]).count() > times.len() / POINTS_PER_STEP_BACK {
            if let Some([number, _]) = roles.returns {
                tile = tile.take(&sorted_rows(&tile.columns()[number].keys()));
            }
            tile = tile.take(&sorted_rows(&tile.columns()[time].keys()));
            times = tile.columns()[time].keys();
        }
        timed = changes(&times) > times.len() / POINTS_PER_TIME;
    }
    for &channel in &roles.channels {
        if let Some(rows) = deinterleave(&tile.columns()[channel], tile.xyz()) {
            (tile, is_grouped) = (tile.take(&rows), true);
            // Where all beams of a spinning scanner share a time, each of them still has its own.
            timed |= roles
                .time
                .is_some_and(|time| changes(&tile.columns()[time].keys()) > tile.len() / POINTS_PER_TIME);
        } else if let Some(rows) = (!is_grouped).then(|| sort_within_pulses(&tile, roles, channel)).flatten()
        {
            return Acquired { points: tile.take(&rows), timed: true, beams: Some(channel) };
        }
    }
    Acquired { points: tile, timed, beams: None }
}

/// The rows with each pulse's points sorted by beam and return number, if a pulse has many beams
/// that a column numbers. A single-photon scanner splits each pulse into up to a hundred.
fn sort_within_pulses(tile: &Batch, roles: &Roles, channel: usize) -> Option<Vec<u32>> {
    let columns = tile.columns();
    let (least, most) = columns[channel].key_range();
    let times = columns[roles.time.filter(|_| most - least >= MIN_BEAMS_PER_PULSE as u64)?].keys();
    let (beams, pulses) = (columns[channel].keys(), changes(&times));
    if pulses < tile.len() / MAX_POINTS_PER_PULSE || changes(&beams) < MIN_BEAMS_PER_PULSE * (pulses + 1) {
        return None;
    }
    let returns = roles.returns.map(|[number, _]| columns[number].as_bytes());
    let mut pulse = 0;
    let key = |row: usize| {
        pulse += u64::from(row > 0 && times[row] != times[row - 1]);
        (pulse << u16::BITS | beams[row]) << u8::BITS | returns.map_or(0, |returns| returns[row].into())
    };
    Some(sorted_rows(&(0..tile.len()).map(key).collect::<Vec<_>>()))
}

/// The rows grouped by a column, if it has few values, changes often, and the grouping shortens
/// the distance from point to point.
fn deinterleave(column: &Column, xyz: [&[i32]; 3]) -> Option<Vec<u32>> {
    let (least, most) = column.key_range();
    if least == most {
        return None;
    }
    let keys = column.keys();
    if changes(&keys) < keys.len() / POINTS_PER_CHANNEL_SWITCH {
        return None;
    }
    let step_bits = |from: usize, to: usize| {
        xyz.map(|axis| bit_length(axis[from].abs_diff(axis[to]))).iter().sum::<u32>()
    };
    let mut last_rows: Vec<(u64, usize)> = Vec::new();
    let mut saved_bits = 0;
    for (row, &key) in keys.iter().enumerate() {
        if let Some((_, last)) = last_rows.iter_mut().find(|(channel, _)| *channel == key) {
            if *last + 1 != row {
                saved_bits += i64::from(step_bits(row - 1, row)) - i64::from(step_bits(*last, row));
            }
            *last = row;
        } else if last_rows.len() < MAX_CHANNELS {
            last_rows.push((key, row));
        } else {
            return None;
        }
        if row == TRIAL_ROWS && saved_bits <= 0 {
            return None;
        }
    }
    (saved_bits > 0).then(|| sorted_rows(&keys))
}
