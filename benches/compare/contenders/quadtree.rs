//! An x/y quadtree of point ranges beside a LAZ file, in the manner of `lasindex`.
//!
//! A chunk can only be decoded from its start, so a leaf needs just one range in each chunk, and of
//! that only the end. Every node and range has tight bounds, which `lasindex` does not keep.

use k3pc_datasets::{Cloud, Layout, Region};

use super::order::{Item, span};

const LEAF_POINTS: usize = 8192;

/// The least x and y, the greatest x and y, the number of nodes below this one, and for a range, which
/// has none below it, the index of its last point. Nodes are stored depth first.
type Node = [i32; 6];

pub fn build(cloud: &Cloud, chunk_size: u32) -> Vec<u8> {
    let mut items: Vec<Item> = cloud.records().map(Layout::position).zip(0..).collect();
    let mut nodes = Vec::new();
    add(&mut items, chunk_size, &mut nodes);
    bytemuck::cast_slice(&nodes).to_vec()
}

fn node(items: &[Item]) -> Node {
    let [(min_x, max_x), (min_y, max_y)] = [0, 1].map(|axis| span(items, axis));
    [min_x, min_y, max_x, max_y, 0, items.last().map_or(0, |item| item.1.cast_signed())]
}

fn add(items: &mut [Item], chunk_size: u32, nodes: &mut Vec<Node>) {
    let (at, own @ [min_x, min_y, max_x, max_y, ..]) = (nodes.len(), node(items));
    nodes.push(own);
    let side = max_x.abs_diff(min_x).max(max_y.abs_diff(min_y));
    if items.len() <= LEAF_POINTS || side == 0 {
        items.sort_unstable_by_key(|item| item.1);
        nodes.extend(items.chunk_by(|a, b| a.1 / chunk_size == b.1 / chunk_size).map(node));
    } else {
        for half in halve(items, |item| item.0[0].abs_diff(min_x) <= side / 2) {
            let quarters = halve(half, |item| item.0[1].abs_diff(min_y) <= side / 2);
            quarters
                .into_iter()
                .filter(|quarter| !quarter.is_empty())
                .for_each(|quarter| add(quarter, chunk_size, nodes));
        }
    }
    nodes[at][4] = (nodes.len() - at - 1) as i32;
}

fn halve(items: &mut [Item], is_low: impl Fn(&Item) -> bool) -> [&mut [Item]; 2] {
    let mut low = 0;
    for index in 0..items.len() {
        items.swap(low, index);
        low += usize::from(is_low(&items[low]));
    }
    items.split_at_mut(low).into()
}

/// Calls `take` with the last point of each range that meets the region.
pub fn search(index: &[u8], region: &Region, mut take: impl FnMut(u32)) {
    let (nodes, mut at): (&[Node], _) = (bytemuck::cast_slice(index), 0);
    while let Some(&[min_x, min_y, max_x, max_y, below, last]) = nodes.get(at) {
        if !region.meets(&Region { min: [min_x, min_y, i32::MIN], max: [max_x, max_y, i32::MAX] }) {
            at += below as usize;
        } else if below == 0 {
            take(last.cast_unsigned());
        }
        at += 1;
    }
}
