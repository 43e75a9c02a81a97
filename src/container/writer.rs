//! Writes an archive front to back: tiles as they come, and then all that describes them.

use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use bytes::Bytes;
use k3pc_index::{Cell, TileEntry, TileIndexBuilder};

use super::description::{self, Description};
use super::file::{ArchiveFile, Layer};
use super::layout::{
    ALIGNMENT, ArchiveHeader, DESCRIPTION, FORMAT_VERSION, HEADER_BYTES, INDEX, MEANING, SOURCES, Section,
    TILES,
};
use super::storage::Unmapped;
use crate::error::{Error, Result};
use crate::model::Source;
use crate::support::atomic_file::AtomicFile;

/// Tiles are small, so many are gathered for each write to the file.
const BUFFER_BYTES: usize = 256 << 10;

/// A tile's bytes, and what the index keeps about it.
pub(crate) struct EncodedTile {
    pub cell: Cell,
    pub points: u32,
    pub ranges: Vec<(u64, u64)>,
    pub classes: [u64; 4],
    pub bytes: Vec<u8>,
}

pub(crate) struct ArchiveWriter {
    out: BufWriter<AtomicFile>,
    sections: Vec<Section>,
    /// The index of each layer written.
    indexes: Vec<Bytes>,
    /// The length and checksum of the section being written.
    length: u64,
    hasher: crc32fast::Hasher,
}

impl ArchiveWriter {
    /// With `sync_early`, another thread waits for the disk while tiles are still being coded.
    pub fn create(path: &Path, overwrite: bool, sync_early: bool) -> Result<Self> {
        let file = AtomicFile::create(path, overwrite)?;
        let mut out =
            BufWriter::with_capacity(BUFFER_BYTES, if sync_early { file.syncing_early() } else { file });
        out.write_all(&[0; HEADER_BYTES])?;
        Ok(Self {
            out,
            sections: Vec::new(),
            indexes: Vec::new(),
            length: 0,
            hasher: crc32fast::Hasher::new(),
        })
    }

    fn end(&self) -> u64 {
        self.sections.last().map_or(HEADER_BYTES as u64, |section| section.padded().end)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.hasher.update(bytes);
        self.length += bytes.len() as u64;
        Ok(self.out.write_all(bytes)?)
    }

    fn end_section(&mut self, kind: [u8; 4], layer: usize) -> Result<()> {
        let length = self.length;
        self.write(&[0; ALIGNMENT as usize][..(length.next_multiple_of(ALIGNMENT) - length) as usize])?;
        let checksum = std::mem::take(&mut self.hasher).finalize();
        let required = layer == 0 && ![SOURCES, MEANING].contains(&kind);
        self.sections.push(Section {
            kind,
            required,
            layer: layer as u16,
            offset: self.end(),
            length,
            checksum,
        });
        self.length = 0;
        Ok(())
    }

    /// Writes the next layer from the tiles that `produce` hands over, depth first. Returns the
    /// bytes that it takes with its index.
    pub fn write_layer(
        &mut self,
        columns: usize,
        produce: impl FnOnce(&mut dyn FnMut(EncodedTile) -> Result<()>) -> Result<()>,
    ) -> Result<u64> {
        self.out.seek(SeekFrom::Start(self.end()))?;
        let mut index = TileIndexBuilder::new(columns);
        produce(&mut |EncodedTile { cell, points, ranges, classes, bytes }| {
            let entry = TileEntry { cell, points, bytes: bytes.len() as u64, ranges: &ranges, classes };
            index.push(entry).map_err(|cause| Error::limit(cause.to_string()))?;
            self.write(&bytes)
        })?;
        let (index, length) = (index.finish(), self.length);
        self.end_section(TILES, self.indexes.len())?;
        let size = length + index.len() as u64;
        self.indexes.push(index.into());
        Ok(size)
    }

    /// Takes back the layer written last.
    pub fn drop_layer(&mut self) -> Result<()> {
        self.out.flush()?;
        self.sections.pop();
        self.indexes.pop();
        Ok(self.out.get_ref().file().set_len(self.end())?)
    }

    /// The layers so far, to be read before anything more is written.
    pub fn read_back(&mut self, description: &Description) -> Result<ArchiveFile> {
        self.out.flush()?;
        let storage = Unmapped::new(self.out.get_ref().file().try_clone()?)?;
        let layers = self
            .sections
            .iter()
            .zip(&self.indexes)
            .map(|(tiles, index)| Layer::load(description, tiles, index.clone()));
        let name = self.out.get_ref().path().display().to_string();
        Ok(ArchiveFile::unfinished(
            name,
            Box::new(storage),
            description.clone(),
            layers.collect::<Result<_>>()?,
        ))
    }

    /// Completes the file, gives it its name, and returns its length.
    pub fn finish(mut self, description: &Description, sources: Vec<Source>) -> Result<u64> {
        self.out.seek(SeekFrom::Start(self.end()))?;
        self.write(&description::sources_to_bytes(sources)?)?;
        self.end_section(SOURCES, 0)?;
        let tail = self.end();
        for (layer, index) in std::mem::take(&mut self.indexes).into_iter().enumerate() {
            self.write(&index)?;
            self.end_section(INDEX, layer)?;
        }
        if let Some(meaning) = &description.meaning {
            self.write(&meaning.to_bytes()?)?;
            self.end_section(MEANING, 0)?;
        }
        self.write(&description.to_bytes()?)?;
        self.end_section(DESCRIPTION, 0)?;

        let mut table = Vec::new();
        self.sections.iter().for_each(|section| section.write(&mut table));
        self.out.write_all(&table)?;
        let length = self.end() + table.len() as u64;
        let header = ArchiveHeader {
            version: FORMAT_VERSION,
            sections: self.sections.len() as u32,
            tail,
            length,
            table_checksum: crc32fast::hash(&table),
        };
        self.out.rewind()?;
        self.out.write_all(&header.to_bytes())?;
        self.out.into_inner().map_err(|failure| failure.into_error())?.commit()?;
        Ok(length)
    }
}
