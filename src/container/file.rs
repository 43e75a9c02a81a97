//! An open archive file.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use k3pc_index::{Node, TileIndex};

use super::description::{self, Description};
use super::layout::{ArchiveHeader, DESCRIPTION, HEADER_BYTES, INDEX, MEANING, SOURCES, Section, TILES};
use super::meaning::Meaning;
use super::storage::Storage;
use super::{MAX_TILE_BYTES, MAX_TILE_POINTS};
use crate::codec::{Roles, Tile, TileDecoder};
use crate::error::{Error, InFile, Result};
use crate::model::{Source, Value};
use crate::support::parallel;

/// A longer tail is read only after the section table has shown it to be within the limits.
const UNCHECKED_TAIL_BYTES: u64 = 32 << 20;

/// A set of tiles with its index: the points themselves, or an overview of them.
pub(crate) struct Layer {
    pub number: usize,
    /// No other layer that this process opens has the same.
    pub identity: u64,
    pub index: TileIndex,
    pub roles: Roles,
    /// Where the first tile is in the file.
    offset: u64,
}

pub(crate) struct ArchiveFile {
    /// The path or URL, for messages.
    pub name: String,
    pub storage: Box<dyn Storage>,
    pub description: Description,
    /// The points, and then each overview.
    pub layers: Vec<Layer>,
    /// The checksum of the section table, which holds that of every section.
    pub fingerprint: u32,
    /// What its users should be told about it.
    pub warnings: Vec<String>,
    sections: Vec<Section>,
}

impl Layer {
    pub(super) fn load(description: &Description, tiles: &Section, index: Bytes) -> Result<Self> {
        let index = TileIndex::load(index).map_err(|cause| Error::corrupt(cause.to_string()))?;
        let roles = Roles::new(&description.schema, description.keep_order && tiles.layer == 0);
        if index.columns() != roles.types.len() || index.data_bytes() != tiles.length {
            return Err(Error::corrupt(format!("{} does not match its index", tiles.name())));
        }
        static LAYERS_OPENED: AtomicU64 = AtomicU64::new(0);
        let identity = LAYERS_OPENED.fetch_add(1, Ordering::Relaxed);
        Ok(Self { number: tiles.layer.into(), identity, index, roles, offset: tiles.offset })
    }

    /// Where a tile is in the file.
    pub fn place(&self, tile: usize) -> Range<u64> {
        let within = self.index.tile_bytes(tile);
        self.offset + within.start..self.offset + within.end
    }

    /// The least and greatest stored coordinates below a node.
    pub fn extent(&self, node: Node) -> [[i32; 2]; 3] {
        [0, 1, 2].map(|axis| <[u64; 2]>::from(self.index.range(node, axis)).map(i32::from_key))
    }

    /// Opens a tile, given its bytes.
    pub fn open_tile<'a>(
        &'a self,
        tile: Node,
        bytes: &'a [u8],
        decoder: &'a mut TileDecoder,
    ) -> Result<Tile<'a>> {
        let points = self.index.points_in(tile);
        let most = self.roles.max_tile_points(MAX_TILE_POINTS, MAX_TILE_BYTES);
        if points == 0 || points > most as u64 {
            return Err(Error::corrupt(format!(
                "the index claims {points} points, but a tile holds from 1 to {most}"
            )));
        }
        decoder.open(bytes, points as usize, &self.roles)
    }
}

impl ArchiveFile {
    /// Reads the header, and then in one piece the indexes, the description and the table.
    pub fn open(name: String, storage: Box<dyn Storage>) -> Result<Self> {
        Self::load(name.clone(), storage).in_file(name)
    }

    fn load(name: String, storage: Box<dyn Storage>) -> Result<Self> {
        let size = storage.size();
        let header = ArchiveHeader::parse(&storage.read_one(0..size.min(HEADER_BYTES as u64))?, size)?;
        if size - header.tail > UNCHECKED_TAIL_BYTES {
            header.parse_table(&storage.read_one(size - header.table_bytes()..size)?)?;
        }
        let tail = storage.read_one(header.tail..size)?;
        let sections = header.parse_table(&tail[tail.len() - header.table_bytes() as usize..])?;
        let from_tail = |kind: [u8; 4], layer: usize| {
            let section = find(&sections, kind, layer)?;
            let Range { start, end } = section.padded();
            let start = start
                .checked_sub(header.tail)
                .ok_or_else(|| Error::corrupt(format!("{}: out of place", section.name())))?;
            section.checked(tail.slice(start as usize..(end - header.tail) as usize))
        };
        let mut description = Description::parse(&from_tail(DESCRIPTION, 0)?, header.version)?;
        if find(&sections, MEANING, 0).is_ok() {
            description.set_meaning(Meaning::parse(&from_tail(MEANING, 0)?, &description.schema)?);
        }
        let layer = |layer: usize| {
            Layer::load(&description, find(&sections, TILES, layer)?, from_tail(INDEX, layer)?)
        };
        let layers = (0..=description.overviews.len()).map(layer).collect::<Result<_>>()?;
        Ok(Self {
            name,
            storage,
            description,
            layers,
            fingerprint: header.table_checksum,
            warnings: Vec::new(),
            sections,
        })
    }

    /// The part of an archive that has been written so far.
    pub(super) fn unfinished(
        name: String,
        storage: Box<dyn Storage>,
        description: Description,
        layers: Vec<Layer>,
    ) -> Self {
        Self {
            name,
            storage,
            description,
            layers,
            fingerprint: 0,
            warnings: Vec::new(),
            sections: Vec::new(),
        }
    }

    /// Reads the headers and other records of the files that the points came from.
    pub fn sources(&self) -> Result<Vec<Source>> {
        let read = || {
            let section = find(&self.sections, SOURCES, 0)?;
            description::parse_sources(&section.checked(self.storage.read_one(section.padded())?)?)
        };
        read().in_file(&self.name)
    }

    /// The bytes of some tiles of a layer.
    pub fn read_tiles(&self, layer: &Layer, tiles: impl Iterator<Item = Node>) -> Result<Vec<Bytes>> {
        let places: Vec<Range<u64>> = tiles.filter_map(Node::tile).map(|tile| layer.place(tile)).collect();
        self.storage.read(&places).in_file(&self.name)
    }

    /// Says which tile of which file an error is about.
    pub fn tile_error(&self, layer: &Layer, tile: Node, error: Error) -> Error {
        let overview =
            if layer.number > 0 { format!(" of overview {}", layer.number) } else { String::new() };
        error.at(format!("tile {}{overview}", tile.tile().unwrap_or(0))).in_file(&self.name)
    }

    /// Reads every section, and returns an error for each whose checksum fails, with whether it
    /// is one of tiles.
    pub fn damaged_sections(&self, threads: usize) -> Result<Vec<(Error, bool)>> {
        /// Sections are read in pieces of this size, since one can be larger than the memory.
        const PIECE: u64 = 2 << 20;
        let mut damaged = Vec::new();
        for section in &self.sections {
            let (Range { start, end }, mut hasher) = (section.padded(), crc32fast::Hasher::new());
            let pieces = parallel::map(threads, (start..end).step_by(PIECE as usize).collect(), |from| {
                let mut piece = crc32fast::Hasher::new();
                piece.update(&self.storage.read_one(from..end.min(from + PIECE)).in_file(&self.name)?);
                Ok(piece)
            })?;
            pieces.iter().for_each(|piece| hasher.combine(piece));
            if hasher.finalize() != section.checksum {
                let error = Error::corrupt(format!("{}: checksum mismatch", section.name()));
                damaged.push((error.in_file(&self.name), section.kind == TILES));
            }
        }
        Ok(damaged)
    }
}

fn find(sections: &[Section], kind: [u8; 4], layer: usize) -> Result<&Section> {
    let found = sections.iter().find(|section| section.kind == kind && usize::from(section.layer) == layer);
    found.ok_or_else(|| Error::corrupt(format!("section {} is missing", kind.escape_ascii())))
}
