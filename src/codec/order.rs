//! The orders that a tile's points can be put in.

use super::math::{bit_length, changes};
use super::roles::Roles;
use crate::model::{Batch, Column};

/// The rows in the order of their keys; equal keys keep their order.
pub(super) fn sorted_rows(keys: &[u64]) -> Vec<u32> {
    let (least, most) =
        keys.iter().fold((u64::MAX, 0), |(least, most), &key| (least.min(key), most.max(key)));
    let (key_bits, row_bits) = (bit_length(most.saturating_sub(least)), bit_length(keys.len() as u64));
    if key_bits + row_bits > 64 || keys.len() < 256 {
        let mut rows: Vec<u32> = (0..keys.len() as u32).collect();
        rows.sort_by_key(|&row| keys[row as usize]);
        return rows;
    }
    // A radix sort, from the lowest digit up, of keys that carry their row.
    let mut items: Vec<u64> =
        keys.iter().zip(0..).map(|(&key, row)| (key - least) << row_bits | row).collect();
    let mut sorted = vec![0; items.len()];
    let passes = key_bits.div_ceil(11);
    for pass in 0..passes {
        let digit_bits = key_bits.div_ceil(passes);
        let digit =
            |item: u64| (item >> (row_bits + pass * digit_bits)) as usize & ((1 << digit_bits) - 1) & 2047;
        let mut starts = [0_u32; 2048];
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
    items.into_iter().map(|item| (item & ((1 << row_bits) - 1)) as u32).collect()
}

/// LEPCC's order: by y, then x.
pub(super) fn raster_order([x, y, _]: [&[i32]; 3]) -> Vec<u32> {
    let (least, most) = x.iter().fold((i32::MAX, i32::MIN), |(least, most), &x| (least.min(x), most.max(x)));
    let x_bits = bit_length(most.abs_diff(least));
    let key =
        |(&x, &y): (&i32, &i32)| u64::from(y.abs_diff(i32::MIN)) << x_bits | u64::from(x.abs_diff(least));
    sorted_rows(&x.iter().zip(y).map(key).collect::<Vec<_>>())
}

/// Puts a tile, which arrives in the order of its sources, in the order that the scanner took it,
/// as far as that can be told. Also says whether the tile's times tell its points apart.
pub(super) fn as_acquired(mut tile: Batch, roles: &Roles) -> (Batch, bool) {
    let mut timed = false;
    if let Some(time) = roles.time {
        let mut times = tile.columns()[time].keys();
        // A few steps back are flight lines, channels or files that follow one another.
        if times.windows(2).filter(|pair| pair[1] < pair[0]).count() > times.len() / 64 {
            if let Some([number, _]) = roles.returns {
                tile = tile.take(&sorted_rows(&tile.columns()[number].keys()));
            }
            tile = tile.take(&sorted_rows(&tile.columns()[time].keys()));
            times = tile.columns()[time].keys();
        }
        timed = changes(&times) > times.len() / 16;
    }
    for &track in &roles.tracks {
        if let Some(rows) = untangle(&tile.columns()[track], tile.xyz()) {
            tile = tile.take(&rows);
        }
    }
    (tile, timed)
}

/// The rows grouped by a column, if it has few values, changes often, and the grouping shortens
/// the way from point to point.
fn untangle(column: &Column, xyz: [&[i32]; 3]) -> Option<Vec<u32>> {
    let (least, most) = column.key_range();
    if least == most {
        return None;
    }
    let keys = column.keys();
    if changes(&keys) < keys.len() / 64 {
        return None;
    }
    let hop = |from: usize, to: usize| {
        xyz.map(|axis| bit_length(axis[from].abs_diff(axis[to]))).iter().sum::<u32>()
    };
    let mut last_rows: Vec<(u64, usize)> = Vec::new();
    let mut saved = 0;
    for (row, &key) in keys.iter().enumerate() {
        if let Some((_, last)) = last_rows.iter_mut().find(|(track, _)| *track == key) {
            if *last + 1 != row {
                saved += i64::from(hop(row - 1, row)) - i64::from(hop(*last, row));
            }
            *last = row;
        } else if last_rows.len() < 128 {
            last_rows.push((key, row));
        } else {
            return None;
        }
        if row == 512 && saved <= 0 {
            return None;
        }
    }
    (saved > 0).then(|| sorted_rows(&keys))
}
