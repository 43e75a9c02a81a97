//! Tiles and blobs as they are stored.

use std::ops::Range;

use bytes::Bytes;
use k3pc_index::Node;

use super::bounds::Bounds;
use super::data_set::DataSet;
use crate::codec::Directory;
use crate::container::{ArchiveFile, Layer};
use crate::error::{Error, InFile, Result};

/// [`column_sizes`] looks at no more tiles than this.
const SAMPLED_TILES: u64 = 4096;
const SAMPLED_REMOTE_TILES: u64 = 64;
const TILES_PER_READ: usize = 256;

/// Where one tile is, and what it covers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TileInfo {
    /// The tile's number. Those of a data set count on from file to file.
    pub id: u64,
    /// The number of points.
    pub points: u64,
    /// The tight box of the points.
    pub bounds: Bounds,
    /// The tile's place in its file.
    pub bytes: Range<u64>,
}

/// One blob of a tile, as stored.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Blob {
    /// The name of the blob's codec. A `lepcc` blob is a standard LEPCC xyz blob in world units.
    pub codec: &'static str,
    /// The columns that it holds; none, if it holds an order of points.
    pub columns: Vec<String>,
    /// The bytes. Their checksum has been verified.
    pub bytes: Vec<u8>,
}

/// The space that one column takes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ColumnSize {
    /// The column, or `(order)` for orders of points, or `(other)` for all that is not a blob.
    pub name: String,
    /// Columns that share a blob, as `x`, `y` and `z` do, have equal parts of it.
    pub bits_per_point: f64,
}

impl TileInfo {
    pub(crate) fn new(file: &ArchiveFile, first_id: u64, tile: Node) -> Self {
        let (layer, number) = (&file.layers[0], tile.tile().unwrap_or(0));
        let bounds = Bounds::of_node(&file.description.schema, layer, tile);
        Self {
            id: first_id + number as u64,
            points: layer.index.points_in(tile),
            bounds,
            bytes: layer.place(number),
        }
    }
}

fn read_directory(file: &ArchiveFile, layer: &Layer, tile: Node, bytes: &Bytes) -> Result<Directory> {
    let mut directory = Directory::default();
    directory.read(bytes, layer.roles.types.len()).map_err(|error| file.tile_error(layer, tile, error))?;
    Ok(directory)
}

pub(super) fn tile_blobs(set: &DataSet, id: u64) -> Result<Vec<Blob>> {
    let mut number = id;
    for part in set.parts() {
        if number >= part.info.tiles {
            number -= part.info.tiles;
            continue;
        }
        let file = part.file()?;
        let (layer, fields) = (&file.layers[0], file.description.schema.fields());
        let tile = layer.index.tile(number as usize);
        let bytes = file.storage.read_one(layer.place(number as usize)).in_file(&file.name)?;
        let directory = read_directory(&file, layer, tile, &bytes)?;
        let blobs = directory.blobs().map(|(tag, place, entries)| {
            let columns = entries.iter().filter_map(|&entry| Some(fields.get(entry)?.name.clone())).collect();
            let bytes = place.checked(&bytes).map_err(|error| file.tile_error(layer, tile, error))?;
            Ok(Blob { codec: tag.name(), columns, bytes: bytes.to_vec() })
        });
        return blobs.collect();
    }
    Err(Error::argument(format!("there is no tile {id}; the archive has {}", id - number)))
}

#[cfg(feature = "server")]
pub(super) fn read_bytes(set: &DataSet, range: Range<u64>) -> Result<Vec<u8>> {
    let [part] = set.parts() else {
        return Err(Error::argument("a data set of several archives is not one file"));
    };
    let file = part.file()?;
    if range.start > range.end || range.end > file.storage.size() {
        return Err(Error::argument(format!("bytes {range:?} lie outside the file")).in_file(&file.name));
    }
    Ok(file.storage.read_one(range).in_file(&file.name)?.into())
}

pub(super) fn column_sizes(set: &DataSet) -> Result<Vec<ColumnSize>> {
    let (info, fields) = (set.info(), set.metadata.schema.fields());
    let (mut bytes, mut sampled_bytes, mut all_bytes) = (vec![0.0; fields.len() + 1], 0.0, 0.0);
    for part in set.parts() {
        let file = part.file()?;
        let sample = if file.storage.is_remote() { SAMPLED_REMOTE_TILES } else { SAMPLED_TILES };
        let (layer, stride) = (&file.layers[0], info.tiles.div_ceil(sample).max(1));
        all_bytes += layer.index.data_bytes() as f64;
        let tiles: Vec<Node> =
            (0..layer.index.tiles()).step_by(stride as usize).map(|tile| layer.index.tile(tile)).collect();
        for tiles in tiles.chunks(TILES_PER_READ) {
            for (&tile, stored) in tiles.iter().zip(file.read_tiles(layer, tiles.iter().copied())?) {
                sampled_bytes += stored.len() as f64;
                for (_, place, entries) in read_directory(&file, layer, tile, &stored)?.blobs() {
                    for &entry in &entries {
                        let column =
                            part.columns.iter().position(|&own| own == Some(entry)).unwrap_or(fields.len());
                        bytes[column] += place.bytes.len() as f64 / entries.len() as f64;
                    }
                }
            }
        }
    }
    bytes.iter_mut().for_each(|bytes| *bytes *= all_bytes / f64::max(sampled_bytes, 1.0));
    bytes.push(info.bytes as f64 - bytes.iter().sum::<f64>());
    let names = fields.iter().map(|field| field.name.as_str()).chain(["(order)", "(other)"]);
    let per_point = if info.points == 0 { 0.0 } else { 8.0 / info.points as f64 };
    Ok(names
        .zip(bytes)
        .map(|(name, bytes)| ColumnSize { name: name.into(), bits_per_point: bytes * per_point })
        .collect())
}
