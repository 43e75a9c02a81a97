//! LAZ with a quadtree index, in the order of delivery or sorted in space.

use std::collections::BTreeMap;
use std::fs;
use std::io::Cursor;
use std::path::Path;

use k3pc_datasets::{Cloud, LasFile, LasWriter};
use laz::laszip::ChunkTable;
use memmap2::Mmap;

use super::laz_chunks::ChunkReader;
use super::{Reader, Store, order, quadtree};
use crate::error::Result;
use crate::system;

/// What LASzip writes unless told otherwise.
const CHUNK_SIZE: u32 = 50_000;

pub fn build(input: &Path, path: &Path, chunk_size: Option<u32>, sort: bool) -> Result<()> {
    let (mut cloud, chunk_size) = (Cloud::read(input)?, chunk_size.unwrap_or(CHUNK_SIZE));
    if sort {
        // Cells within a chunk let a small box stop decoding early.
        cloud = order::sorted(&cloud, 2, chunk_size.div_ceil(8) as usize, chunk_size as usize);
    }
    let mut writer = LasWriter::with_chunk_size(path, &cloud.layout, chunk_size)?;
    writer.write(&cloud.bytes)?;
    writer.finish()?;
    Ok(fs::write(path.with_extension("index"), quadtree::build(&cloud, chunk_size))?)
}

pub fn open(path: &Path) -> Result<Box<dyn Store>> {
    let (map, index) = (system::map(path)?, system::map(&path.with_extension("index"))?);
    let header = LasFile::read_header(&map[..])?;
    let vlr = header.laz.as_ref().ok_or("the file is not compressed")?;
    let mut cursor = Cursor::new(&map[..]);
    cursor.set_position(header.data_start);
    let table = ChunkTable::read_from(&mut cursor, vlr)?;
    let starts = table
        .as_ref()
        .iter()
        .scan(cursor.position(), |next, chunk| Some(std::mem::replace(next, *next + chunk.byte_count)));
    let (chunk_starts, chunk_size) = (starts.collect(), vlr.chunk_size());
    Ok(Box::new(Laz { map, index, header, chunk_starts, chunk_size }))
}

struct Laz {
    map: Mmap,
    index: Mmap,
    header: LasFile,
    chunk_starts: Vec<u64>,
    chunk_size: u32,
}

impl Store for Laz {
    fn reader(&self) -> Result<Reader<'_>> {
        let mut chunks = ChunkReader::new(&self.header, &self.header.layout)?;
        Ok(Box::new(move |query, answer| {
            let mut needed = BTreeMap::new();
            quadtree::search(&self.index, &query.region, |last| {
                let points = needed.entry((last / self.chunk_size) as usize).or_insert(0);
                *points = (last % self.chunk_size + 1).max(*points);
            });
            let needed = needed
                .into_iter()
                .map(|(chunk, points)| (&self.map[self.chunk_starts[chunk] as usize..], points as usize));
            chunks.deliver(needed, query, answer)
        }))
    }
}
