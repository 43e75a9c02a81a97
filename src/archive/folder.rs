//! What a data set needs from its folder, whether that is local or at a URL.

use std::ffi::OsStr;

use bytes::Bytes;

use super::local_file::Stamp;
use crate::container::ArchiveFile;
use crate::error::Result;

/// A name is a path within the folder, with slashes.
pub(super) trait Folder: Send + Sync {
    /// The path or URL of a file, for messages.
    fn path_of(&self, name: &OsStr) -> String;

    /// Opens an archive. If it is one of release 1, this also finds what its values mean.
    fn open(&self, name: &OsStr) -> Result<ArchiveFile>;

    /// Whether a local file has been replaced, written to or removed since it had this size and
    /// stamp. At a URL the answer is always no, because asking would cost a request.
    fn has_changed(&self, name: &OsStr, bytes: u64, stamp: Stamp) -> bool;

    /// Reads all of a small file, such as the catalogue. Returns `None` if it does not exist.
    fn read(&self, name: &str) -> Result<Option<Bytes>>;

    /// Whether a file exists. At a URL the answer is always yes, because asking would cost a request.
    fn may_have(&self, name: &str) -> bool;

    fn is_remote(&self) -> bool;
}
