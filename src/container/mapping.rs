//! Maps a file into memory.
#![allow(unsafe_code)]

use std::fs::File;

use bytes::Bytes;
use memmap2::Mmap;

use crate::error::Result;

pub(crate) fn map_file(file: &File) -> Result<Bytes> {
    // SAFETY: the map is sound as long as nobody changes the file in place. k3pc never does: it
    // replaces an archive by renaming another over it, which leaves mapped pages as they were.
    // `Archive::open` tells its callers so, and `Archive::open_unmapped` serves those who cannot
    // rule out other writers.
    Ok(Bytes::from_owner(unsafe { Mmap::map(file) }?))
}
