//! Points in temporary files, which have no names and so cannot be left behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::options::BuildLimits;
use crate::error::{Error, Result};
use crate::model::{Batch, Column, ColumnType, Schema, Value, with_values};
use crate::support::parallel;

/// A column begins with its least key and the width of its offsets.
const COLUMN_HEADER_BYTES: usize = 9;
/// Each thread holds one chunk, in the memory that it will later take to code tiles.
const MAX_CHUNK_BYTES: usize = 512 << 10;
/// The system lets only one thread at a time write to a file, so a spill has up to this many.
const MAX_FILES: usize = 16;
const CHUNKS_AT_ONCE: usize = 256;

/// The most points in a chunk.
pub(super) fn chunk_points(settings: &BuildLimits, schema: &Schema) -> usize {
    settings.chunk_points().min(MAX_CHUNK_BYTES / schema.point_size()).max(1)
}

/// Some points in a spill, one column after another. Large builds wait for the disk, so a column is
/// stored as offsets from its least key, in the fewest of 0, 1, 2, 4 or 8 bytes that hold them.
#[derive(Clone, Copy)]
pub(super) struct SpillChunk {
    offset: u64,
    file: u32,
    bytes: u32,
    points: u32,
}

/// Any number of threads can write to a spill and read from it at once.
pub(super) struct Spill {
    files: Vec<Mutex<File>>,
    /// The chunks go to the files in turn.
    chunks: AtomicUsize,
    folder: PathBuf,
}

fn failure(folder: &Path, cause: io::Error) -> Error {
    Error::from(cause).at("temporary file (see --temp-dir)").in_file(folder)
}

impl Spill {
    pub fn create(folder: &Path, threads: usize) -> Result<Self> {
        let files = (0..threads.min(MAX_FILES)).map(|_| tempfile::tempfile_in(folder).map(Mutex::new));
        let files = files.collect::<io::Result<_>>().map_err(|cause| failure(folder, cause))?;
        Ok(Self { files, chunks: AtomicUsize::new(0), folder: folder.into() })
    }

    pub fn write_range(&self, batch: &Batch, rows: Range<usize>) -> Result<SpillChunk> {
        let mut bytes = Vec::with_capacity(most_bytes(batch.schema(), rows.len()));
        batch.columns().iter().for_each(|column| pack(column, rows.clone(), &mut bytes));
        self.append(&bytes, rows.len())
    }

    pub fn write_rows(&self, batch: &Batch, rows: &[u32]) -> Result<SpillChunk> {
        let mut bytes = Vec::with_capacity(most_bytes(batch.schema(), rows.len()));
        for column in batch.columns() {
            let mut chosen = Column::new(column.ty());
            chosen.extend_rows(column, rows);
            pack(&chosen, 0..rows.len(), &mut bytes);
        }
        self.append(&bytes, rows.len())
    }

    fn file(&self, number: usize) -> MutexGuard<'_, File> {
        self.files[number].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn append(&self, bytes: &[u8], points: usize) -> Result<SpillChunk> {
        let number = self.chunks.fetch_add(1, Ordering::Relaxed) % self.files.len();
        let mut file = self.file(number);
        let written = file.seek(SeekFrom::End(0)).and_then(|offset| file.write_all(bytes).map(|()| offset));
        let offset = written.map_err(|cause| failure(&self.folder, cause))?;
        Ok(SpillChunk { offset, file: number as u32, bytes: bytes.len() as u32, points: points as u32 })
    }

    /// Replaces all but the first `kept` points of `out` with those of some chunks. It may have
    /// only the first of their columns.
    pub fn read(&self, threads: usize, chunks: &[SpillChunk], out: &mut Batch, kept: usize) -> Result<()> {
        let (schema, len) =
            (out.schema().clone(), kept + chunks.iter().map(|chunk| chunk.points as usize).sum::<usize>());
        out.reserve(len.saturating_sub(out.len()), len);
        let mut rest =
            parallel::map(threads, out.columns_mut().iter_mut().collect(), |column: &mut Column| {
                column.resize(len);
                let ty = column.ty();
                Ok((ty, &mut column.as_bytes_mut()[kept * ty.size()..]))
            })?;
        // A chunk can be tiny, so the places to fill are listed for only some at a time.
        for chunks in chunks.chunks(CHUNKS_AT_ONCE) {
            let places = chunks.iter().map(|&chunk| {
                let columns = rest.iter_mut().filter_map(|(ty, rest)| {
                    Some((*ty, rest.split_off_mut(..chunk.points as usize * ty.size())?))
                });
                (chunk, columns.collect::<Vec<_>>())
            });
            parallel::map(threads, places.collect(), |(chunk, columns)| {
                let mut bytes = vec![0; most_bytes(&schema, chunk.points as usize).min(chunk.bytes as usize)];
                self.fill(chunk, &mut bytes).map_err(|cause| failure(&self.folder, cause))?;
                let mut bytes = &bytes[..];
                let unpacked =
                    columns.into_iter().try_for_each(|(ty, values)| unpack(&mut bytes, ty, values));
                unpacked.ok_or_else(|| failure(&self.folder, io::ErrorKind::InvalidData.into()))
            })?;
        }
        Ok(())
    }

    fn fill(&self, chunk: SpillChunk, bytes: &mut [u8]) -> io::Result<()> {
        let mut file = self.file(chunk.file as usize);
        file.seek(SeekFrom::Start(chunk.offset))?;
        file.read_exact(bytes)
    }
}

/// The bytes of so many points in a chunk, if no column is narrowed.
fn most_bytes(schema: &Schema, points: usize) -> usize {
    COLUMN_HEADER_BYTES * schema.fields().len() + points * schema.point_size()
}

fn pack(column: &Column, rows: Range<usize>, bytes: &mut Vec<u8>) {
    let (least, most) = column.key_range_of(rows.clone());
    let width = match most.saturating_sub(least) {
        0 => 0,
        span => (span.ilog2() as usize / 8 + 1).next_power_of_two(),
    };
    bytes.extend(least.to_le_bytes().into_iter().chain([width as u8]));
    let start = bytes.len();
    bytes.resize(start + width * rows.len(), 0);
    with_values!(column, values => narrow(&values[rows], least, width, &mut bytes[start..]));
}

/// Takes one column off the front of `bytes`, and fills the bytes of its values.
fn unpack(bytes: &mut &[u8], ty: ColumnType, values: &mut [u8]) -> Option<()> {
    let [least @ .., width]: [u8; COLUMN_HEADER_BYTES] =
        bytes.split_off(..COLUMN_HEADER_BYTES)?.try_into().ok()?;
    let (least, width) = (u64::from_le_bytes(least), usize::from(width));
    let offsets = bytes.split_off(..width * (values.len() / ty.size()))?;
    with_values!(Column::new(ty), of_type => widen(&of_type, offsets, least, width, values));
    Some(())
}

fn narrow<T: Value>(values: &[T], least: u64, width: usize, out: &mut [u8]) {
    #[inline(always)]
    fn to<T: Value, const WIDTH: usize>(values: &[T], least: u64, out: &mut [u8]) {
        for (slot, value) in out.as_chunks_mut::<WIDTH>().0.iter_mut().zip(values) {
            slot.copy_from_slice(&value.key().wrapping_sub(least).to_le_bytes()[..WIDTH]);
        }
    }
    match width {
        0 => {}
        1 => to::<T, 1>(values, least, out),
        2 => to::<T, 2>(values, least, out),
        4 => to::<T, 4>(values, least, out),
        _ => to::<T, 8>(values, least, out),
    }
}

/// The first argument only gives the type of the values.
fn widen<T: Value>(_: &[T], bytes: &[u8], least: u64, width: usize, out: &mut [u8]) {
    #[inline(always)]
    fn from<T: Value, const WIDTH: usize>(bytes: &[u8], least: u64, out: &mut [T]) {
        for (value, slot) in out.iter_mut().zip(bytes.as_chunks::<WIDTH>().0) {
            let mut offset = [0; 8];
            offset[..WIDTH].copy_from_slice(slot);
            *value = T::from_key(least.wrapping_add(u64::from_le_bytes(offset)));
        }
    }
    let out: &mut [T] = bytemuck::cast_slice_mut(out);
    match width {
        0 => out.fill(T::from_key(least)),
        1 => from::<T, 1>(bytes, least, out),
        2 => from::<T, 2>(bytes, least, out),
        4 => from::<T, 4>(bytes, least, out),
        _ => from::<T, 8>(bytes, least, out),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Field, Grid};

    #[test]
    fn every_width_comes_back_bit_for_bit() {
        let spans = [0, 1, 255, 256, 65_535, 65_536, (1 << 32) - 1, 1 << 32, i64::MAX];
        let fields = vec![Field::new("long", ColumnType::I64), Field::new("real", ColumnType::F64)];
        let schema =
            std::sync::Arc::new(Schema::new(Grid { scale: [1.0; 3], offset: [0.0; 3] }, fields).unwrap());
        let spill = Spill::create(&std::env::temp_dir(), 2).unwrap();
        let written = spans.map(|span| {
            let columns = vec![
                vec![9, i32::MIN, i32::MAX].into(),
                vec![9, -1, 1].into(),
                vec![9, 5, 5].into(),
                vec![9, -7, span - 7].into(),
                vec![9.0, -0.0, f64::from_bits(!0 - span as u64)].into(),
            ];
            let batch = Batch::new(schema.clone(), columns).unwrap();
            let chunks =
                [spill.write_range(&batch, 1..3).unwrap(), spill.write_rows(&batch, &[2, 1]).unwrap()];
            (chunks, batch.take(&[1, 2, 2, 1]))
        });
        for (chunks, expected) in written {
            let mut batch = Batch::empty(schema.clone());
            spill.read(2, &chunks, &mut batch, 0).unwrap();
            assert_eq!(batch.columns(), expected.columns());
        }
    }
}
