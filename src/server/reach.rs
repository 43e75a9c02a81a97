//! How many points a query can touch, judged from the index before any work is done.

use crate::archive::ArchiveFile;
use crate::dataset::{Archive, Bounds};

/// The archive's file, if it is a single one that is quick to read.
pub(super) fn local_file(archive: &Archive) -> Option<&ArchiveFile> {
    let [part] = archive.parts() else { return None };
    part.file().ok().filter(|file| !file.storage.is_remote())
}

/// Whether the archive is one local file, whose tiles in a box hold at most so many points.
/// The search ends as soon as it has found more.
pub(super) fn is_within(archive: &Archive, bounds: Bounds, mut points: u64) -> bool {
    let Some(file) = local_file(archive) else { return false };
    let (layer, schema) = (&file.layers[0], &file.description.schema);
    let steps = [0, 1, 2].map(|axis| schema.fields()[axis].scale);
    let mut stack = Vec::with_capacity(64);
    stack.extend(layer.index.root());
    while let Some(node) = stack.pop() {
        let common = Bounds::of_node(schema, layer, node).intersection(bounds).size();
        if (0..3).any(|axis| common[axis] < -steps[axis]) {
            continue;
        }
        if node.tile().is_none() {
            stack.extend(layer.index.children(node));
        } else if let Some(left) = points.checked_sub(layer.index.points_in(node)) {
            points = left;
        } else {
            return false;
        }
    }
    true
}
