//! Opens what a path or URL leads to.

use std::fs::File;
use std::path::Path;

use bytes::Bytes;

use super::folder::{self, is_url};
use super::handle::Archive;
use super::options::OpenOptions;
use crate::container::{ArchiveFile, Storage, Unmapped, map_file};
use crate::error::{InFile, Result};

impl Archive {
    /// Opens an archive, a folder of archives, or with the `remote` feature an `http://`,
    /// `https://` or `s3://` URL of either. Local files are mapped into memory.
    ///
    /// This checks the header, the index and the description, and reads no tile. A tile's blobs
    /// are checked when a query uses them; [`Archive::verify`] checks everything.
    ///
    /// The archives of a folder and its subfolders are presented on an exact common grid, with the
    /// columns of all; zeros stand in where one lacks a column. If there is no such grid, or their
    /// CRS or a column's type differs, the error names two of them. See also [`write_catalogue`](crate::write_catalogue).
    ///
    /// Nobody may write into a file while it is open. Renaming another file over it, as k3pc
    /// does, is fine. If that cannot be promised, use [`Archive::open_unmapped`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &OpenOptions::default())
    }

    /// Like [`Archive::open`], but reads with system calls. That is a little slower, and if the
    /// file is overwritten or cut while open, queries return an error.
    pub fn open_unmapped(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &OpenOptions { unmapped: true, ..OpenOptions::default() })
    }

    /// Like [`Archive::open`], with settings such as the endpoint and credentials for a URL.
    ///
    /// Reading a URL blocks the calling thread, inside an async runtime or outside one.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        let path = path.as_ref();
        if is_url(path) {
            #[cfg(feature = "remote")]
            return super::remote::open(&path.to_string_lossy(), &options.remote);
            #[cfg(not(feature = "remote"))]
            return Err(crate::Error::unsupported("a URL needs a build of k3pc with the remote feature"));
        }
        if path.is_dir() {
            return folder::members(path, !options.unmapped).and_then(Self::from_members).in_file(path);
        }
        let file = File::open(path).in_file(path)?;
        let storage: Box<dyn Storage> = match options.unmapped {
            true => Box::new(Unmapped::new(file).in_file(path)?),
            false => Box::new(map_file(&file).in_file(path)?),
        };
        Self::from_storage(path.display().to_string(), storage)
    }

    /// Opens an archive that is in memory already.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Result<Self> {
        Self::from_storage("archive in memory".into(), Box::new(Bytes::from_owner(bytes)))
    }

    fn from_storage(name: String, storage: Box<dyn Storage>) -> Result<Self> {
        ArchiveFile::open(name, storage).map(Self::from_file)
    }
}
