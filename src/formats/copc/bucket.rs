//! A sequence of records, in memory or in a temporary file.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{InFile, Result};

const BLOCK_BYTES: usize = 64 << 10;

/// Records are written once, and then read once in the same order.
pub(super) struct Bucket {
    /// Full blocks that come after what is in the file.
    blocks: Vec<Vec<u8>>,
    open_block: Vec<u8>,
    /// It has no name, so it goes away however the process ends.
    file: Option<File>,
    spilled_blocks: usize,
    block_len: usize,
    len: u64,
    limit: usize,
    folder: Arc<PathBuf>,
}

impl Bucket {
    /// Records beyond `limit` bytes send all of them to a file in `folder`.
    pub(super) fn new(record_len: usize, limit: usize, folder: Arc<PathBuf>) -> Self {
        let block_len = (BLOCK_BYTES / record_len).max(1) * record_len;
        Self {
            blocks: Vec::new(),
            open_block: Vec::new(),
            file: None,
            spilled_blocks: 0,
            block_len,
            len: 0,
            limit,
            folder,
        }
    }

    /// The bytes in all records.
    pub(super) fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub(super) fn push(&mut self, record: &[u8]) -> Result<()> {
        self.open_block.extend_from_slice(record);
        self.len += record.len() as u64;
        if self.open_block.len() == self.block_len { self.close_block() } else { Ok(()) }
    }

    fn close_block(&mut self) -> Result<()> {
        self.blocks.push(std::mem::replace(&mut self.open_block, Vec::with_capacity(self.block_len)));
        if self.len <= self.limit as u64 {
            return Ok(());
        }
        let folder: &Path = &self.folder;
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(folder).in_file(folder)?),
        };
        self.spilled_blocks += self.blocks.len();
        self.blocks.drain(..).try_for_each(|block| file.write_all(&block)).in_file(folder)
    }

    /// Passes on the records in blocks, and frees each block as it goes.
    pub(super) fn drain(self, mut take: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        if let Some(mut file) = self.file {
            file.rewind().in_file(&*self.folder)?;
            let mut block = vec![0; self.block_len];
            for _ in 0..self.spilled_blocks {
                file.read_exact(&mut block).in_file(&*self.folder)?;
                take(&block)?;
            }
        }
        self.blocks.into_iter().chain([self.open_block]).try_for_each(|block| take(&block))
    }
}
