//! The public handle: one archive file, or several as one data set.

mod catalogue;
mod contents;
mod folder;
mod info;
mod local_file;
mod members;
mod options;
mod part;
#[cfg(feature = "remote")]
mod remote;
mod summary;
mod union;
mod verify;

use std::collections::HashSet;
use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

pub use self::contents::{Blob, ColumnSize, TileInfo};
pub use self::folder::write_catalogue;
pub use self::info::{Bounds, Info};
pub use self::options::OpenOptions;
use self::part::Member;
pub(crate) use self::part::Part;
pub use self::verify::Verification;
use crate::archive::{ArchiveFile, Storage, Unmapped, map_file};
use crate::error::{InFile, Result};
use crate::model::{Metadata, Schema, Source};

/// An open archive, or a folder of archives as one data set.
///
/// It never changes, and is cheap to clone and safe to share between threads.
#[derive(Clone)]
pub struct Archive(Arc<DataSet>);

struct DataSet {
    /// What every part's points are presented as. It has no sources.
    metadata: Metadata,
    parts: Arc<[Part]>,
    /// The parts that this handle shows.
    shown: Range<usize>,
}

/// Whether a path begins with a scheme, as in `https://`.
fn is_url(path: &Path) -> bool {
    let scheme = path.to_str().and_then(|text| text.split_once("://")).map(|(scheme, _)| scheme);
    scheme.is_some_and(|scheme| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

impl Archive {
    /// Opens an archive, a folder of archives, or with the `remote` feature an `http://`,
    /// `https://` or `s3://` URL of either. Local files are mapped into memory.
    ///
    /// This checks the header, the index and the description, and reads no tile. A tile's blobs
    /// are checked when a query uses them; [`Archive::verify`] checks everything.
    ///
    /// The archives of a folder and its subfolders are presented on an exact common grid, with the
    /// columns of all; zeros stand in where one lacks a column. If there is no such grid, or their
    /// CRS or a column's type differs, the error names two of them. See also [`write_catalogue`].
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
            return remote::open(&path.to_string_lossy(), &options.remote);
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

    pub(crate) fn from_storage(name: String, storage: Box<dyn Storage>) -> Result<Self> {
        ArchiveFile::open(name, storage).map(Self::from_file)
    }

    pub(crate) fn from_file(file: ArchiveFile) -> Self {
        let description = &file.description;
        let (crs, point_format) = (description.crs.clone(), description.point_format);
        let metadata = Metadata { crs, point_format, ..Metadata::new(description.schema.clone()) };
        Self(Arc::new(DataSet { metadata, parts: Arc::new([Part::whole(file)]), shown: 0..1 }))
    }

    fn from_members(members: Vec<Member>) -> Result<Self> {
        let (metadata, parts) = union::unite(members)?;
        Ok(Self(Arc::new(DataSet { metadata, shown: 0..parts.len(), parts: parts.into() })))
    }

    /// The archive at this position in [`Info::files`] alone, but still with the grid and the
    /// columns of the whole data set. That lets one query be shared out among workers.
    pub fn member(&self, number: usize) -> Option<Self> {
        let at = self.0.shown.clone().nth(number)?;
        let (metadata, parts) = (self.0.metadata.clone(), self.0.parts.clone());
        Some(Self(Arc::new(DataSet { metadata, parts, shown: at..at + 1 })))
    }

    /// The columns, beginning with `x`, `y` and `z`.
    pub fn schema(&self) -> &Arc<Schema> {
        &self.0.metadata.schema
    }

    /// The coordinate reference system, as WKT or as `EPSG:code`.
    pub fn crs(&self) -> Option<&str> {
        self.0.metadata.crs.as_deref()
    }

    /// The schema and CRS, with the headers and records of the source files, which this reads.
    pub fn metadata(&self) -> Result<Metadata> {
        self.metadata_of(usize::MAX)
    }

    /// The metadata, with the sources of only about so many files for each set of columns.
    ///
    /// With one, an export finds a description of every column without reading every archive.
    /// A source without records stands for the points of the others.
    pub(crate) fn metadata_of(&self, files: usize) -> Result<Metadata> {
        let mut metadata = self.0.metadata.clone();
        if files == 0 {
            return Ok(metadata);
        }
        let (mut kinds, mut taken, mut others) = (HashSet::new(), 0, 0_u64);
        for part in self.parts() {
            // A second archive shows that records about the first one's points do not cover all.
            if kinds.insert((&part.columns, part.info.points > 0)) || taken <= files {
                metadata.sources.extend(part.file()?.sources()?);
                taken += usize::from(part.info.points > 0);
            } else {
                others = others.saturating_add(part.info.points);
            }
        }
        metadata.sources.extend((others > 0).then(|| Source { points: others, ..Source::default() }));
        Ok(metadata)
    }

    pub(crate) fn parts(&self) -> &[Part] {
        &self.0.parts[self.0.shown.clone()]
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Archive").field(&self.info()).finish()
    }
}
