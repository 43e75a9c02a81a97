//! The public way to catalogue a folder of archives.

use std::path::Path;

use super::shared_overviews;
use crate::archive::Archive;
use crate::error::{ErrorKind, InFile, Result};

/// Writes the catalogue of a folder of archives and the overviews across them, and returns the data set.
///
/// With a catalogue, [`Archive::open`] opens none of the archives that it describes, and a query
/// opens only those that it meets. A folder on a web server needs one. It is the file
/// `k3pc.catalogue` in the folder, and replaces an older one atomically. Nothing is written unless
/// the archives make one data set. Zero `threads` means one for each core.
///
/// A data set of 4 million points or more also gets overviews, in the subfolder `k3pc.overviews`.
/// The first time that reads every archive; later, only those that are new or have changed. If an
/// archive is damaged, the overviews stay as they were, and the data set has a [warning](Archive::warnings).
pub fn write_catalogue(folder: impl AsRef<Path>, threads: usize) -> Result<Archive> {
    let folder = folder.as_ref();
    let set = Archive::catalogued(folder, threads).in_file(folder)?;
    match shared_overviews::renew(&set, folder, threads).in_file(folder) {
        Ok(()) => Ok(set),
        Err(error) if matches!(error.kind(), ErrorKind::Io(_)) => Err(error),
        Err(error) => Ok(set.with_warning(format!("the overviews are not up to date: {error}"))),
    }
}
