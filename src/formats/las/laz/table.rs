//! The chunk table, which says where each chunk begins.

use std::io::{BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use ::laz::laszip::{ChunkTable, ChunkTableEntry};

use super::sequential::can_begin_stream;
use super::{Chunking, LazCodec};
use crate::error::Result;
use crate::formats::las::bytes_at;

/// The compressed points begin with the position of the table, in this many bytes.
pub(crate) const TABLE_POINTER_LEN: usize = size_of::<u64>();
/// A table begins with its version and its number of chunks, and then comes a coded stream.
const TABLE_HEADER_LEN: usize = 8;
/// That header, and the first word of the stream.
const OPENING_LEN: usize = TABLE_HEADER_LEN + 4;
/// A longer table is ignored, and the file is read without it.
const MAX_CHUNKS: u64 = 1 << 22;

/// A run of points that decodes by itself.
#[derive(Clone, Copy)]
pub(crate) struct Chunk {
    pub(crate) start: u64,
    pub(crate) len: u64,
    pub(crate) points: u64,
}

/// The chunks of the compressed points that lie within `data`, if the table is there and agrees
/// with the file. With a fixed chunk size, the last chunk is reported as full.
pub(crate) fn read_table(
    mut file: impl Read + Seek,
    data: Range<u64>,
    codec: &LazCodec,
) -> Option<Vec<Chunk>> {
    let first = data.start + TABLE_POINTER_LEN as u64;
    let mut pointer_at = |position: SeekFrom| {
        let mut word = [0; TABLE_POINTER_LEN];
        file.seek(position).and_then(|_| file.read_exact(&mut word)).ok()?;
        Some(u64::from_le_bytes(word)).filter(|table| (first..data.end).contains(table))
    };
    // A writer that cannot seek puts the pointer last.
    let table = pointer_at(SeekFrom::Start(data.start))
        .or_else(|| pointer_at(SeekFrom::End(-(TABLE_POINTER_LEN as i64))))?;

    let mut opening = Vec::new();
    file.seek(SeekFrom::Start(table)).ok()?;
    file.by_ref().take(OPENING_LEN as u64).read_to_end(&mut opening).ok()?;
    opening.get(..TABLE_HEADER_LEN)?;
    opening.resize(OPENING_LEN, 0);
    let count = u64::from(u32::from_le_bytes(bytes_at(&opening, 4)));
    // COPC files may list empty chunks, but hardly more of them than the points have bytes.
    if opening[..4] != [0; 4] || count > MAX_CHUNKS.min(table - first + 1) {
        return None;
    }
    if count > 0 && !can_begin_stream(bytes_at(&opening, TABLE_HEADER_LEN)) {
        return None;
    }
    file.seek(SeekFrom::Start(table)).ok()?;
    // With debug assertions, the crate panics on some streams that no coder writes.
    let read = || ChunkTable::read(&mut BufReader::new(file), codec.chunking == Chunking::Variable);
    let entries = catch_unwind(AssertUnwindSafe(read)).ok()?.ok()?;

    let mut chunks = Vec::with_capacity(entries.len());
    let mut start = first;
    for (number, entry) in entries.as_ref().iter().enumerate() {
        // The crate widens 32-bit entries with their sign.
        let len = u64::from(entry.byte_count as u32);
        let is_short = len < codec.prefix_len() as u64;
        let points = match codec.chunking {
            // Some writers close a file with a chunk of no points.
            Chunking::Fixed(_) if is_short && number + 1 == entries.len() => 0,
            Chunking::Fixed(points) => points.into(),
            _ => u64::from(entry.point_count as u32),
        };
        if points > 0 {
            if is_short {
                return None;
            }
            chunks.push(Chunk { start, len, points });
        }
        start += len;
    }
    // A gap that could hold a chunk means that the table has lost some.
    (start <= table && table - start < codec.prefix_len() as u64).then_some(chunks)
}

/// The table of `chunks`.
pub(crate) fn write_table(chunks: &[Chunk], codec: &LazCodec) -> Result<Vec<u8>> {
    let mut table = ChunkTable::with_capacity(chunks.len());
    for chunk in chunks {
        table.push(ChunkTableEntry { point_count: chunk.points, byte_count: chunk.len });
    }
    let mut bytes = Vec::new();
    table.write_to(&mut bytes, &codec.vlr)?;
    Ok(bytes)
}
