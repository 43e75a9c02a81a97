//! Codes one tile: tries each candidate for its coordinates, and adds a blob for each attribute.

use super::attributes::ColumnEncoder;
use super::choice::Codec;
use super::coordinates::{CodedCoordinates, RowOrder, TileToEncode};
use super::directory::{self, DirectoryEntry};
use super::order::{self, Acquired};
use super::roles::Roles;
use super::tag::Tag;
use super::{coordinate_codec, places};
use crate::error::{Error, Result};
use crate::model::{Batch, Grid};

/// How a column is stored, or `None` while that is still to be decided.
type PendingEntry = Option<DirectoryEntry<Vec<u8>>>;

/// The bytes of a tile of at least one point, given in the order of their sources.
pub(crate) fn encode_tile(points: Batch, roles: &Roles, grid: &Grid, codec: Codec) -> Result<Vec<u8>> {
    let Acquired { points, timed, beams } = order::as_acquired(points, roles);
    let tile = TileToEncode { points: &points, roles, grid, timed, beams };
    let mut best: Option<(Vec<u8>, Tag)> = None;
    for &tag in codec.candidates() {
        let Some(coordinates) = coordinate_codec(tag)?.encode(&tile)? else { continue };
        let order = order_blob(&coordinates.order);
        // The coordinates and the order alone often lose already, which saves coding the attributes.
        let size_so_far = coordinates.blob.len() + order.as_ref().map_or(0, Vec::len);
        if best.as_ref().is_some_and(|(best, _)| best.len() <= size_so_far) {
            continue;
        }
        let bytes = assemble(&tile, tag, coordinates, order);
        // Of two tiles of one size, the one with the lower tag is kept.
        if best.as_ref().is_none_or(|(best, best_tag)| (bytes.len(), tag) < (best.len(), *best_tag)) {
            best = Some((bytes, tag));
        }
    }
    best.map(|(bytes, _)| bytes)
        .ok_or_else(|| Error::argument(format!("codec {codec} cannot code this tile")))
}

/// The blob that says where each row is among the coordinates, if those are in another order.
fn order_blob(order: &RowOrder) -> Option<Vec<u8>> {
    if let RowOrder::Permuted(rows) = order { Some(places::encode(rows)) } else { None }
}

/// Codes the attributes that the coordinates' blob does not hold, and joins all blobs into a tile.
fn assemble(tile: &TileToEncode, tag: Tag, coordinates: CodedCoordinates, order: Option<Vec<u8>>) -> Vec<u8> {
    let sorted = match &coordinates.order {
        RowOrder::Sorted(rows) => Some(tile.points.take(rows)),
        RowOrder::Acquired | RowOrder::Permuted(_) => None,
    };
    let columns = sorted.as_ref().unwrap_or(tile.points).columns();
    let encoder = ColumnEncoder::new(tile.roles, columns, coordinates.effort);

    let mut pending: Vec<PendingEntry> =
        columns.iter().map(|column| directory::constant_key(column).map(DirectoryEntry::Constant)).collect();
    pending[0] = Some(DirectoryEntry::Blob(tag, coordinates.blob));
    for &column in [1, 2].iter().chain(&coordinates.attributes) {
        pending[column] = Some(DirectoryEntry::Shared(0));
    }
    join_returns_and_class(&encoder, &mut pending);

    let own_blob = |column: usize| {
        let (tag, blob) = encoder.encode(column);
        DirectoryEntry::Blob(tag, blob)
    };
    let mut entries: Vec<_> = pending
        .into_iter()
        .enumerate()
        .map(|(column, entry)| entry.unwrap_or_else(|| own_blob(column)))
        .collect();
    entries.push(order.map_or(DirectoryEntry::Constant(0), |order| DirectoryEntry::Blob(Tag::Places, order)));
    directory::write(&entries, coordinates.origin)
}

/// Puts the return numbers and the class in one blob, leaving out the class if the combinations
/// are too many. They say much about each other, and one stream decodes faster than three.
fn join_returns_and_class(encoder: &ColumnEncoder, entries: &mut [PendingEntry]) {
    let related = encoder.roles.returns.into_iter().flatten().chain(encoder.roles.class);
    let mut group: Vec<usize> = related.filter(|&column| entries[column].is_none()).collect();
    while group.len() > 1 {
        let mut columns = group.clone();
        columns.sort_unstable();
        if let Some(blob) = encoder.encode_together(&columns) {
            entries[columns[0]] = Some(DirectoryEntry::Blob(Tag::Labels, blob));
            for &column in &columns[1..] {
                entries[column] = Some(DirectoryEntry::Shared(columns[0]));
            }
            return;
        }
        group.pop();
    }
}
