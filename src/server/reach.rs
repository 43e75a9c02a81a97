//! How many points a query can touch, judged from the index before any work is done.

use std::sync::Arc;

use k3pc_index::Node;

use crate::archive::{Archive, Bounds};
use crate::container::ArchiveFile;
use crate::model::Value;

/// The archive's file, if it is a single one that is quick to read.
pub(super) fn local_file(archive: &Archive) -> Option<Arc<ArchiveFile>> {
    let [part] = archive.parts() else { return None };
    part.file().ok().filter(|file| !file.storage.is_remote())
}

/// Whether the archive is one local file, whose tiles in a box are sure to hold at most so many
/// points. The search ends as soon as it has found more.
pub(super) fn is_within(archive: &Archive, bounds: Bounds, mut points: u64) -> bool {
    let Some(file) = local_file(archive) else { return false };
    let (index, fields) = (&file.layers[0].index, file.description.schema.fields());
    let misses = |node: Node, axis: usize| {
        let (field, (low, high)) = (&fields[axis], index.range(node, axis));
        let world = |key: u64| field.to_world(i32::from_key(key).into());
        world(high) + field.scale < bounds.min[axis] || world(low) - field.scale > bounds.max[axis]
    };
    // A small node is counted whole, which spares the look at each of its tiles.
    let small = points / 8;
    let mut stack = Vec::with_capacity(64);
    stack.extend(index.root());
    while let Some(node) = stack.pop() {
        if (0..3).any(|axis| misses(node, axis)) {
            continue;
        }
        let below = index.points_in(node);
        if below > small && node.tile().is_none() {
            stack.extend(index.children(node));
        } else if let Some(left) = points.checked_sub(below) {
            points = left;
        } else {
            return false;
        }
    }
    true
}
