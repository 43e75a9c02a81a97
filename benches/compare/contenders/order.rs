//! The spatial sort of the peers that need one.

use k3pc_datasets::{Cloud, Layout};

/// Sorts a cloud so that each run of `small` records fills a compact box on the first `axes` axes, and
/// so does each run of `large` ones. Within a small run the order is as acquired, which compresses best.
///
/// These are the cells of a k-d tree. They overlap less than runs along a Morton or Hilbert curve.
pub fn sorted(cloud: &Cloud, axes: usize, small: usize, large: usize) -> Cloud {
    let mut items: Vec<Item> = cloud.records().map(Layout::position).zip(0..).collect();
    split(&mut items, &cloud.layout.scale[..axes], small, large);
    let mut sorted = Cloud { layout: cloud.layout.clone(), bytes: Vec::with_capacity(cloud.bytes.len()) };
    items.iter().for_each(|&(_, index)| sorted.bytes.extend_from_slice(cloud.record(index as usize)));
    sorted
}

/// A position, and the index of its record.
pub type Item = ([i32; 3], u32);

/// The least and the greatest coordinate of some items on one axis.
pub fn span(items: &[Item], axis: usize) -> (i32, i32) {
    items.iter().fold((i32::MAX, i32::MIN), |(min, max), item| (min.min(item.0[axis]), max.max(item.0[axis])))
}

fn split(items: &mut [Item], scales: &[f64], small: usize, large: usize) {
    if items.len() <= small {
        return items.sort_unstable_by_key(|item| item.1);
    }
    let lengths = scales.iter().enumerate().map(|(axis, scale)| {
        let (min, max) = span(items, axis);
        (axis, f64::from(max.abs_diff(min)) * scale.abs())
    });
    let longest = lengths.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(axis, _)| axis);
    let unit = if items.len() > large { large } else { small };
    let middle = items.len().div_ceil(unit) / 2 * unit;
    items.select_nth_unstable_by_key(middle, |item| (item.0[longest], item.1));
    let (low, high) = items.split_at_mut(middle);
    split(low, scales, small, large);
    split(high, scales, small, large);
}
