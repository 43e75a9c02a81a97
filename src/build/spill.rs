//! Points in a temporary file, which has no name and so cannot be left behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::model::Batch;

/// Some points in a spill, one column after another.
#[derive(Clone, Copy)]
pub(super) struct Chunk {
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
    pub fn write(&mut self, batch: &Batch, rows: Range<usize>) -> Result<Chunk> {
        let chunk = Chunk { offset: self.length, points: rows.len() };
        for column in batch.columns() {
            let size = column.ty().size();
            let bytes = &column.as_bytes()[rows.start * size..rows.end * size];
            self.file.write_all(bytes).map_err(|cause| failure(&self.folder, cause))?;
            self.length += bytes.len() as u64;
        }
        Ok(chunk)
    }

    /// Appends a chunk to `out`, which may have only the first of its columns.
    pub fn read(&self, chunk: Chunk, out: &mut Batch) -> Result<()> {
        let (mut file, start) = (&self.file, out.len());
        out.resize(start + chunk.points);
        let mut read = || {
            file.seek(SeekFrom::Start(chunk.offset))?;
            out.columns_mut().iter_mut().try_for_each(|column| {
                let first = start * column.ty().size();
                file.read_exact(&mut column.as_bytes_mut()[first..])
            })
        };
        read().map_err(|cause| failure(&self.folder, cause))
    }
}
