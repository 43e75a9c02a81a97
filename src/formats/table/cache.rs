//! Keeps the numbers that the first reading has parsed, so that the second need not parse them again.
//!
//! This only saves time. If the file cannot be written, the inputs are read again instead.

use std::fs::File;
use std::io::{Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::packing;
use super::rows::{Cells, Parsed, RowBlock, Rows};
use crate::error::{Error, Result};
use crate::formats::reading::file::read_at;
use crate::formats::reading::options::InputOptions;
use crate::simd::Isa;

/// One nameless temporary file for all tables.
pub(crate) struct RowCache {
    folder: PathBuf,
    state: Mutex<CacheState>,
}

enum CacheState {
    Unused,
    Open(File),
    /// A write has failed, and the file has been given up to free its room.
    Abandoned,
}

/// The blocks of one table in the cache.
pub(super) struct CachedRows {
    cache: Arc<RowCache>,
    columns: usize,
    places: Vec<BlockPlace>,
}

struct BlockPlace {
    position: u64,
    len: usize,
    rows: usize,
}

struct CachedBlock {
    bytes: Vec<u8>,
    rows: usize,
    columns: usize,
}

impl RowCache {
    pub(crate) fn new(options: &InputOptions) -> Arc<Self> {
        let folder = options.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        Arc::new(Self { folder, state: Mutex::new(CacheState::Unused) })
    }

    fn lock(&self) -> MutexGuard<'_, CacheState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The position at which the bytes were written.
    fn append(&self, bytes: &[u8]) -> Option<u64> {
        let mut state = self.lock();
        let mut file = match std::mem::replace(&mut *state, CacheState::Abandoned) {
            CacheState::Unused => tempfile::tempfile_in(&self.folder).ok()?,
            CacheState::Open(file) => file,
            CacheState::Abandoned => return None,
        };
        let position = file.seek(SeekFrom::End(0)).ok()?;
        file.write_all(bytes).ok()?;
        *state = CacheState::Open(file);
        Some(position)
    }
}

impl CachedRows {
    pub(super) fn new(cache: &Arc<RowCache>, columns: usize) -> Self {
        Self { cache: cache.clone(), columns, places: Vec::new() }
    }

    /// Adds a block of rows, whose columns have been [packed](packing::pack) one after another.
    pub(super) fn add(&mut self, bytes: &[u8], rows: usize) {
        self.places.extend(self.cache.append(bytes).map(|position| BlockPlace {
            position,
            len: bytes.len(),
            rows,
        }));
    }

    /// Whether every block that was added is still there.
    pub(super) fn is_whole(&self) -> bool {
        matches!(*self.cache.lock(), CacheState::Open(_))
    }
}

impl Rows for CachedRows {
    fn blocks(&self, take: &mut dyn FnMut(Box<dyn RowBlock>) -> Result<()>) -> Result<()> {
        for &BlockPlace { position, len, rows } in &self.places {
            let bytes = match &*self.cache.lock() {
                CacheState::Open(file) => read_at(file, position, len)?,
                _ => return Err(lost()),
            };
            take(Box::new(CachedBlock { bytes, rows, columns: self.columns }))?;
        }
        Ok(())
    }
}

impl RowBlock for CachedBlock {
    fn most_rows(&self) -> usize {
        self.rows
    }

    fn parse(self: Box<Self>, _: &[usize], _: bool) -> Result<Parsed> {
        let (mut parsed, mut bytes) = (Parsed::new(), &self.bytes[..]);
        for _ in 0..self.columns {
            let values = Isa::best().run(
                #[inline(always)]
                || packing::unpack(&mut bytes, self.rows),
            );
            parsed.columns.push(Cells::new(values.ok_or_else(lost)?.into()));
        }
        Ok(parsed)
    }
}

fn lost() -> Error {
    Error::corrupt("the temporary copy of its rows is damaged")
}
