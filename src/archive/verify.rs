//! Reads and checks all of an archive.

use bytes::Bytes;
use k3pc_index::Node;

use super::part::Part;
use crate::codec::TileDecoder;
use crate::container::{ArchiveFile, Layer};
use crate::error::{Error, Result};
use crate::model::{Column, ColumnType};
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

pub(super) fn all(parts: &[Part], threads: usize) -> Result<Verification> {
    let mut found = Verification::default();
    for part in parts {
        let file = part.file()?;
        let known = found.damage.len();
        for layer in &file.layers {
            found.tiles += layer.index.tiles() as u64;
            found.damage.extend(damaged_tiles(file, layer, threads)?);
        }
        // A section of tiles is worth naming only if no tile in it has been.
        let tiles_named = found.damage.len() > known;
        let sections =
            file.damaged_sections()?.into_iter().filter(|(_, of_tiles)| !(*of_tiles && tiles_named));
        found.damage.extend(sections.map(|(error, _)| error));
        if found.damage.len() == known {
            found.damage.extend(file.sources().err());
        }
    }
    Ok(found)
}

fn damaged_tiles(file: &ArchiveFile, layer: &Layer, threads: usize) -> Result<Vec<Error>> {
    const GROUP: usize = 8;
    let (mut damage, window) = (Vec::new(), 16 * GROUP);
    for first in (0..layer.index.tiles()).step_by(window) {
        let tiles: Vec<Node> =
            (first..layer.index.tiles().min(first + window)).map(|tile| layer.index.tile(tile)).collect();
        let stored = file.read_tiles(layer, tiles.iter().copied())?;
        let groups: Vec<(&[Node], &[Bytes])> = tiles.chunks(GROUP).zip(stored.chunks(GROUP)).collect();
        let errors = parallel::map(threads, groups, |(tiles, stored)| {
            let mut decoder = TileDecoder::default();
            let check = |(&tile, bytes): (&Node, &Bytes)| {
                check_tile(layer, tile, bytes, &mut decoder)
                    .err()
                    .map(|error| file.tile_error(layer, tile, error))
            };
            Ok(tiles.iter().zip(stored).filter_map(check).collect::<Vec<_>>())
        })?;
        damage.extend(errors.into_iter().flatten());
    }
    Ok(damage)
}

fn check_tile(layer: &Layer, node: Node, bytes: &[u8], decoder: &mut TileDecoder) -> Result<()> {
    let mut tile = layer.open_tile(node, bytes, decoder)?;
    (0..layer.roles.types.len()).for_each(|column| tile.expect_attribute(column));
    tile.expect([true; 3])?;
    tile.check_foreign_sums()?;
    let mut spare = Column::new(ColumnType::U8);
    for column in 0..layer.roles.types.len() {
        let values = tile.column(column, &mut spare)?;
        let classes_agree =
            layer.roles.class != Some(column) || values.byte_set() == layer.index.classes(node);
        if values.key_range() != layer.index.range(node, column) || !classes_agree {
            return Err(Error::corrupt(format!("column {column} is not what the index says")));
        }
    }
    Ok(())
}
