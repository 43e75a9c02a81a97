//! Points in a temporary file, which has no name and so cannot be left behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::model::{Batch, Value, with_values};

/// A column begins with its least key and the width of its offsets.
const HEADER: usize = 9;

/// Some points in a spill, one column after another. Large builds wait for the disk, so a column is
/// stored as offsets from its least key, in the fewest of 0, 1, 2, 4 or 8 bytes that hold them.
#[derive(Clone, Copy)]
pub(super) struct SpillChunk {
    offset: u64,
    pub points: usize,
}

pub(super) struct Spill {
    file: File,
    folder: PathBuf,
    length: u64,
}

fn failure(folder: &Path, cause: io::Error) -> Error {
    Error::from(cause).at("temporary file (see --temp-dir)").in_file(folder)
}

impl Spill {
    pub fn create(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(|cause| failure(folder, cause))?;
        Ok(Self { file, folder: folder.into(), length: 0 })
    }

    /// All writing comes before any reading.
    pub fn write(&mut self, batch: &Batch, rows: Range<usize>) -> Result<SpillChunk> {
        let chunk = SpillChunk { offset: self.length, points: rows.len() };
        let mut bytes = Vec::new();
        for column in batch.columns() {
            let (least, most) = column.key_range_of(rows.clone());
            let width = match most.saturating_sub(least) {
                0 => 0,
                span => (span.ilog2() as usize / 8 + 1).next_power_of_two(),
            };
            bytes.resize(HEADER + width * rows.len(), 0);
            bytes[..8].copy_from_slice(&least.to_le_bytes());
            bytes[8] = width as u8;
            with_values!(column, values => narrow(&values[rows.clone()], least, width, &mut bytes[HEADER..]));
            self.file.write_all(&bytes).map_err(|cause| failure(&self.folder, cause))?;
            self.length += bytes.len() as u64;
        }
        Ok(chunk)
    }

    /// Appends a chunk to `out`, which may have only the first of its columns.
    pub fn read(&self, chunk: SpillChunk, out: &mut Batch) -> Result<()> {
        let (mut file, mut bytes) = (&self.file, Vec::new());
        let mut read = || {
            file.seek(SeekFrom::Start(chunk.offset))?;
            out.columns_mut().iter_mut().try_for_each(|column| {
                let mut header = [0; HEADER];
                file.read_exact(&mut header)?;
                let [least @ .., width] = header;
                let (least, width) = (u64::from_le_bytes(least), usize::from(width));
                bytes.resize(width * chunk.points, 0);
                file.read_exact(&mut bytes)?;
                with_values!(column, values => widen(&bytes, least, width, chunk.points, values));
                Ok(())
            })
        };
        read().map_err(|cause| failure(&self.folder, cause))
    }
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

fn widen<T: Value>(bytes: &[u8], least: u64, width: usize, count: usize, out: &mut Vec<T>) {
    #[inline(always)]
    fn from<T: Value, const WIDTH: usize>(bytes: &[u8], least: u64, out: &mut Vec<T>) {
        out.extend(bytes.as_chunks::<WIDTH>().0.iter().map(|slot| {
            let mut offset = [0; 8];
            offset[..WIDTH].copy_from_slice(slot);
            T::from_key(least.wrapping_add(u64::from_le_bytes(offset)))
        }));
    }
    match width {
        0 => out.resize(out.len() + count, T::from_key(least)),
        1 => from::<T, 1>(bytes, least, out),
        2 => from::<T, 2>(bytes, least, out),
        4 => from::<T, 4>(bytes, least, out),
        _ => from::<T, 8>(bytes, least, out),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{ColumnType, Field, Grid, Schema};

    #[test]
    fn every_width_comes_back_bit_for_bit() {
        let spans = [0, 1, 255, 256, 65_535, 65_536, (1 << 32) - 1, 1 << 32, i64::MAX];
        let fields = vec![Field::new("long", ColumnType::I64), Field::new("real", ColumnType::F64)];
        let schema =
            std::sync::Arc::new(Schema::new(Grid { scale: [1.0; 3], offset: [0.0; 3] }, fields).unwrap());
        let mut spill = Spill::create(&std::env::temp_dir()).unwrap();
        let written = spans.map(|span| {
            let columns = vec![
                vec![9, i32::MIN, i32::MAX].into(),
                vec![9, -1, 1].into(),
                vec![9, 5, 5].into(),
                vec![9, -7, span - 7].into(),
                vec![9.0, -0.0, f64::from_bits(!0 - span as u64)].into(),
            ];
            let batch = Batch::new(schema.clone(), columns).unwrap();
            (spill.write(&batch, 1..3).unwrap(), batch.take(&[1, 2]))
        });
        for (chunk, expected) in written {
            let mut batch = Batch::empty(schema.clone());
            spill.read(chunk, &mut batch).unwrap();
            assert_eq!(batch.columns(), expected.columns());
        }
    }
}
