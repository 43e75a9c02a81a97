//! Opens the archives of a folder without running out of descriptors or mappings.
//!
//! A mapped file needs no descriptor. Once many are mapped, each further file is opened anew for
//! every read, which needs neither.

use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::UNIX_EPOCH;

use bytes::Bytes;

use crate::container::{ArchiveFile, Storage, Unmapped, map_file};
use crate::error::{Error, InFile, Result};

/// For the whole process. Linux allows 65,530 mappings of all kinds by default.
const MAX_MAPPED: usize = 4096;

/// The number of threads that ask the system for the sizes and times of files. Even on two cores, four
/// are no slower than two.
pub(super) const LISTING_THREADS: usize = 4;
/// Each of them takes this many files at a time.
pub(super) const FILES_PER_TASK: usize = 128;

static MAPPED: AtomicUsize = AtomicUsize::new(0);

/// A mapping that counts towards [`MAX_MAPPED`] while it lives.
struct Counted(Bytes);

impl Counted {
    fn new(mapping: Bytes) -> Self {
        MAPPED.fetch_add(1, Ordering::Relaxed);
        Self(mapping)
    }
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        MAPPED.fetch_sub(1, Ordering::Relaxed);
    }
}

/// A file that is open only while it is being read.
struct Reopened {
    path: PathBuf,
    bytes: u64,
    stamp: Stamp,
}

impl Storage for Reopened {
    fn size(&self) -> u64 {
        self.bytes
    }

    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let file = File::open(&self.path)?;
        if !is_unchanged(&file.metadata()?, self.bytes, self.stamp) {
            return Err(Error::corrupt("the file has changed since it was opened"));
        }
        Unmapped::new(file)?.read(ranges)
    }
}

/// Tells one state of a local file from another: its time of modification, its inode, and the time
/// when that last changed.
pub(crate) type Stamp = [u64; 3];

/// Elsewhere a stamp is only the time of modification, which a replacement can share.
pub(super) const STAMP_HAS_INODE: bool = cfg!(unix);

pub(crate) fn stamp_of(metadata: &fs::Metadata) -> Stamp {
    let age = metadata.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    let modified = age.map_or(0, |age| age.as_nanos() as u64);
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let changed = metadata.ctime().wrapping_mul(1_000_000_000).wrapping_add(metadata.ctime_nsec());
        [modified, metadata.ino(), changed as u64]
    }
    #[cfg(not(unix))]
    [modified, 0, 0]
}

/// Whether a file has the contents that it had with this size and stamp.
pub(super) fn is_unchanged(now: &fs::Metadata, bytes: u64, stamp: Stamp) -> bool {
    // A new owner or link alters only the last part of a stamp, and none of the contents.
    now.len() == bytes && stamp_of(now)[..2] == stamp[..2]
}

pub(super) fn open_member(name: &str, path: &Path, mapped: bool) -> Result<ArchiveFile> {
    let storage = || -> Result<Box<dyn Storage>> {
        if mapped && MAPPED.load(Ordering::Relaxed) < MAX_MAPPED {
            return Ok(Box::new(Bytes::from_owner(Counted::new(map_file(&File::open(path)?)?))));
        }
        let metadata = path.metadata()?;
        Ok(Box::new(Reopened { path: path.into(), bytes: metadata.len(), stamp: stamp_of(&metadata) }))
    };
    ArchiveFile::open(name.into(), storage().in_file(name)?)
}
