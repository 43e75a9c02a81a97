//! Tiles and blobs as they are stored.

use std::ops::Range;

use bytes::Bytes;
use k3pc_index::Node;

use super::bounds::Bounds;
use super::handle::Archive;
use crate::codec::Directory;
use crate::container::{ArchiveFile, Layer};
use crate::error::{Error, InFile, Result};
use crate::model::{Value, with_values};

/// [`Archive::column_sizes`] looks at no more tiles than this.
const SAMPLED_TILES: u64 = 4096;
const SAMPLED_REMOTE_TILES: u64 = 64;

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
    /// The bytes, whose checksum has held.
    pub bytes: Vec<u8>,
}

/// The room that one column takes.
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

impl Archive {
    /// The blobs of the tile with this [`TileInfo::id`]. Constant columns have none.
    pub fn tile_blobs(&self, id: u64) -> Result<Vec<Blob>> {
        let mut number = id;
        for part in self.parts() {
            if number >= part.info.tiles {
                number -= part.info.tiles;
                continue;
            }
            let file = part.file()?;
            let (layer, fields) = (&file.layers[0], file.description.schema.fields());
            let tile = layer.index.tile(number as usize);
            let bytes = file.storage.read_one(layer.place(number as usize)).in_file(&file.name)?;
            let directory = read_directory(file, layer, tile, &bytes)?;
            let blobs = directory.blobs().map(|(tag, place, entries)| {
                let columns =
                    entries.iter().filter_map(|&entry| Some(fields.get(entry)?.name.clone())).collect();
                let bytes = place.checked(&bytes).map_err(|error| file.tile_error(layer, tile, error))?;
                Ok(Blob { codec: tag.name(), columns, bytes: bytes.to_vec() })
            });
            return blobs.collect();
        }
        Err(Error::argument(format!("there is no tile {id}; the archive has {}", id - number)))
    }

    /// Some bytes of the archive's file as it was opened. A data set of several files has none.
    #[cfg(feature = "server")]
    pub(crate) fn read_bytes(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let [part] = self.parts() else {
            return Err(Error::argument("a data set of several archives is not one file"));
        };
        let file = part.file()?;
        if range.start > range.end || range.end > file.storage.size() {
            return Err(Error::argument(format!("bytes {range:?} lie outside the file")).in_file(&file.name));
        }
        Ok(file.storage.read_one(range).in_file(&file.name)?.into())
    }

    /// The least and greatest value of a column, scaled and without NaN, from the index. An end is
    /// infinite if NaN hides it. `None` means that there are no points.
    pub fn column_range(&self, name: &str) -> Result<Option<[f64; 2]>> {
        fn value<T: Value>(_: &[T], key: u64) -> f64 {
            T::from_key(key).as_f64()
        }
        let column = self.schema().require(name)?;
        let mut whole: Option<[f64; 2]> = None;
        for part in self.parts() {
            let file = part.file()?;
            let Some(root) = file.layers[0].index.root() else { continue };
            let [low, high] = part.columns[column].map_or([self.schema().fields()[column].to_world(0.0); 2], |own| {
                let field = &file.description.schema.fields()[own];
                let keys = <[u64; 2]>::from(file.layers[0].index.range(root, own));
                let [low, high] = with_values!(&crate::model::Column::new(field.ty), values => keys.map(|key| value(values, key)));
                [low.max(f64::NEG_INFINITY), high.min(f64::INFINITY)].map(|end| field.to_world(end))
            });
            let [least, most] = whole.unwrap_or([low, high]);
            whole = Some([least.min(low).min(high), most.max(low).max(high)]);
        }
        Ok(whole)
    }

    /// The room that each column takes; together, the whole archive. This reads the directory of
    /// every tile, or beyond 4,096 tiles (64 at a URL) of an even sample.
    pub fn column_sizes(&self) -> Result<Vec<ColumnSize>> {
        let (info, fields) = (self.info(), self.schema().fields());

        let (mut bytes, mut sampled_bytes, mut all_bytes) = (vec![0.0; fields.len() + 1], 0.0, 0.0);
        for part in self.parts() {
            let file = part.file()?;
            let sample = if file.storage.is_remote() { SAMPLED_REMOTE_TILES } else { SAMPLED_TILES };
            let (layer, stride) = (&file.layers[0], info.tiles.div_ceil(sample).max(1));
            all_bytes += layer.index.data_bytes() as f64;
            let tiles: Vec<Node> = (0..layer.index.tiles())
                .step_by(stride as usize)
                .map(|tile| layer.index.tile(tile))
                .collect();
            for tiles in tiles.chunks(256) {
                for (&tile, stored) in tiles.iter().zip(file.read_tiles(layer, tiles.iter().copied())?) {
                    sampled_bytes += stored.len() as f64;
                    for (_, place, entries) in read_directory(file, layer, tile, &stored)?.blobs() {
                        for &entry in &entries {
                            let column = part
                                .columns
                                .iter()
                                .position(|&own| own == Some(entry))
                                .unwrap_or(fields.len());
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
}
