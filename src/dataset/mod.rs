//! The public handle: one archive file, or several as one data set.

mod contents;
mod info;
mod part;
mod verify;

use std::fmt;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

pub use self::contents::{Blob, ColumnSize, TileInfo};
pub use self::info::{Bounds, Info};
pub(crate) use self::part::Part;
pub use self::verify::Verification;
use crate::archive::{ArchiveFile, Storage, Unmapped, map_file};
use crate::error::{InFile, Result};
use crate::model::{Metadata, Schema};

/// An open archive.
///
/// It never changes, and is cheap to clone and safe to share between threads.
#[derive(Clone)]
pub struct Archive(Arc<DataSet>);

struct DataSet {
    /// What every part's points are presented as. It has no sources.
    metadata: Metadata,
    parts: Vec<Part>,
}

impl Archive {
    /// Maps an archive into memory.
    ///
    /// This checks the header, the index and the description, and reads no tile. A tile's blobs
    /// are checked when a query uses them; [`Archive::verify`] checks everything.
    ///
    /// Nobody may write into the file while it is open. Renaming another file over it, as k3pc
    /// does, is fine. If that cannot be promised, use [`Archive::open_unmapped`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let bytes = File::open(path).map_err(Into::into).and_then(|file| map_file(&file)).in_file(path)?;
        Self::from_storage(path.display().to_string(), Box::new(bytes))
    }

    /// Like [`Archive::open`], but reads with system calls. That is a little slower, and if the
    /// file is overwritten or cut while open, queries return an error.
    pub fn open_unmapped(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let storage = File::open(path).map_err(Into::into).and_then(Unmapped::new).in_file(path)?;
        Self::from_storage(path.display().to_string(), Box::new(storage))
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
        Self(Arc::new(DataSet { metadata, parts: vec![Part::whole(file)] }))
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

    /// The metadata, with the sources of only so many of the files.
    pub(crate) fn metadata_of(&self, files: usize) -> Result<Metadata> {
        let mut metadata = self.0.metadata.clone();
        for part in self.parts().iter().take(files) {
            metadata.sources.extend(part.file()?.sources()?);
        }
        Ok(metadata)
    }

    pub(crate) fn parts(&self) -> &[Part] {
        &self.0.parts
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Archive").field(&self.info()).finish()
    }
}
