//! Reads and checks all of an archive.

use bytes::Bytes;
use k3pc_index::Node;

use super::part::Part;
use crate::codec::TileDecoder;
use crate::container::{ArchiveFile, Layer};
use crate::error::{Error, Result};
use crate::support::parallel;

/// What [`Archive::verify`](crate::Archive::verify) found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Verification {
    /// The tiles checked, those of overviews included.
    pub tiles: u64,
    /// One error for each damaged tile or section. None means that the archive is sound.
    pub damage: Vec<Error>,
}

/// A thread takes the tiles of about this many bytes at a time; at a URL more, to spare requests.
const GROUP_BYTES: u64 = 256 << 10;
const REMOTE_GROUP_BYTES: u64 = 4 << 20;

/// `overviews` are those across the archives, or else what is wrong with their index.
pub(super) fn all(parts: &[Part], overviews: Result<Vec<&Part>>, threads: usize) -> Result<Verification> {
    let mut found = Verification::default();
    let overviews = overviews.map_err(|error| found.damage.push(error)).unwrap_or_default();
    let files: Vec<_> = parts
        .iter()
        .map(|part| (part, false))
        .chain(overviews.into_iter().map(|part| (part, true)))
        .collect();
    // Only so many archives are open at a time.
    for files in files.chunks(2 * parallel::thread_count(threads)) {
        let checked = parallel::map(threads, files.to_vec(), |(part, is_overview)| match part.file() {
            Err(error) if is_overview => Ok(Verification { tiles: 0, damage: vec![error] }),
            file => of_file(&*file?, threads),
        })?;
        for own in checked {
            found.tiles += own.tiles;
            found.damage.extend(own.damage);
        }
    }
    Ok(found)
}

pub(super) fn of_file(file: &ArchiveFile, threads: usize) -> Result<Verification> {
    let mut found = Verification::default();
    for layer in &file.layers {
        found.tiles += layer.index.tiles() as u64;
        found.damage.extend(damaged_tiles(file, layer, threads)?);
    }
    // A section of tiles is worth naming only if no tile in it has been.
    let tiles_named = !found.damage.is_empty();
    let sections =
        file.damaged_sections(threads)?.into_iter().filter(|(_, of_tiles)| !(*of_tiles && tiles_named));
    found.damage.extend(sections.map(|(error, _)| error));
    if found.damage.is_empty() {
        found.damage.extend(file.sources().err());
    }
    Ok(found)
}

fn damaged_tiles(file: &ArchiveFile, layer: &Layer, threads: usize) -> Result<Vec<Error>> {
    let group_bytes = if file.storage.is_remote() { REMOTE_GROUP_BYTES } else { GROUP_BYTES };
    let count = layer.index.tiles();
    let group = (group_bytes.saturating_mul(count as u64) / layer.index.data_bytes().max(1)).max(1) as usize;
    let errors = parallel::map(threads, (0..count).step_by(group).collect(), |first: usize| {
        let tiles = (first..count.min(first.saturating_add(group))).map(|tile| layer.index.tile(tile));
        let mut decoder = TileDecoder::default();
        let check = |(tile, bytes): (Node, Bytes)| {
            check_tile(layer, tile, &bytes, &mut decoder)
                .err()
                .map(|error| file.tile_error(layer, tile, error))
        };
        Ok(tiles.clone().zip(file.read_tiles(layer, tiles)?).filter_map(check).collect::<Vec<_>>())
    })?;
    Ok(errors.into_iter().flatten().collect())
}

fn check_tile(layer: &Layer, node: Node, bytes: &[u8], decoder: &mut TileDecoder) -> Result<()> {
    let mut tile = layer.open_tile(node, bytes, decoder)?;
    (0..layer.roles.types.len()).for_each(|column| tile.expect_attribute(column));
    tile.expect([true; 3])?;
    tile.check_inner_checksums()?;
    tile.check_order()?;
    for column in 0..layer.roles.types.len() {
        let values = tile.stored_column(column)?;
        let classes_agree =
            layer.roles.class != Some(column) || values.byte_set() == layer.index.classes(node);
        if values.key_range() != layer.index.range(node, column) || !classes_agree {
            return Err(Error::corrupt(format!("column {column} is not what the index says")));
        }
    }
    Ok(())
}
