//! Keeps the archives of a data set that were opened last, so that memory does not grow with it.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use super::folder::Folder;
use crate::container::ArchiveFile;

const MAX_BYTES: usize = 64 << 20;
/// An estimate of the memory for the description and the tables of an open archive.
const FILE_BYTES: usize = 256 << 10;
/// An estimate of the memory for each tile in its index.
const TILE_BYTES: usize = 64;
/// No more archives than this are kept open.
pub(super) const MAX_OPEN_FILES: usize = MAX_BYTES / FILE_BYTES;

/// An archive that is dropped from here stays open for as long as a query is reading it.
pub(super) struct OpenFiles {
    pub folder: Arc<dyn Folder>,
    kept: Mutex<KeptFiles>,
}

#[derive(Default)]
struct KeptFiles {
    /// The oldest comes first.
    files: VecDeque<Arc<ArchiveFile>>,
    bytes: usize,
}

fn bytes_of(file: &ArchiveFile) -> usize {
    FILE_BYTES + TILE_BYTES * file.layers.iter().map(|layer| layer.index.tiles()).sum::<usize>()
}

impl OpenFiles {
    pub fn new(folder: Arc<dyn Folder>) -> Arc<Self> {
        Arc::new(Self { folder, kept: Mutex::default() })
    }

    pub fn keep(&self, file: ArchiveFile) -> Arc<ArchiveFile> {
        let KeptFiles { files, bytes } = &mut *self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        *bytes += bytes_of(&file);
        while *bytes > MAX_BYTES
            && let Some(oldest) = files.pop_front()
        {
            *bytes -= bytes_of(&oldest);
        }
        let file = Arc::new(file);
        files.push_back(file.clone());
        file
    }
}
