//! The public handle. Each method hands its work to the file beside this one that does it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;

use super::bounds::Bounds;
use super::contents::{self, Blob, ColumnSize};
use super::data_set::DataSet;
use super::info::Info;
use super::options::OpenOptions;
use super::overviews::Overviews;
use super::part::Part;
use super::verify::{self, Verification};
use super::{local_folder, open, ranges};
use crate::container::ArchiveFile;
use crate::crs::Crs;
use crate::error::Result;
use crate::merge::RoundedAxes;
use crate::model::{Metadata, Schema};

/// An open archive, or a folder of archives as one data set.
///
/// It never changes, and is cheap to clone and safe to share between threads.
#[derive(Clone)]
pub struct Archive(Arc<DataSet>);

impl Archive {
    /// Opens an archive, a folder of archives, or with the `remote` feature an `http://`,
    /// `https://` or `s3://` URL of either. Local files are mapped into memory.
    ///
    /// This checks the header, the index and the description, and reads no tile. A tile's blobs
    /// are checked when a query uses them; [`Archive::verify`] checks everything.
    ///
    /// The archives of a folder and its subfolders are presented on a common grid, with the
    /// columns of all, as a build would merge them. If that cannot be done, the error names two of
    /// them. Where no grid is exact, [remainders](crate::REMAINDER_COLUMNS) keep each point's own
    /// coordinates. See also [`Archive::warnings`] and [`write_catalogue`](crate::write_catalogue).
    ///
    /// # Mapped files
    ///
    /// Nobody may write into a mapped file, or shorten it, while it is open. The operating system
    /// ends a process that reads past the end of a mapped file (with `SIGBUS` on Unix), and no
    /// error can be returned. Deleting the file, or renaming another over it as k3pc does, is
    /// safe, though Windows may refuse it; `cp` onto it is not. If other programs may change the file, or it lies on a network
    /// share, use [`Archive::open_unmapped`].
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
        open::path_or_url(path.as_ref(), options).map(Self::of)
    }

    /// Opens an archive that is in memory already.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Result<Self> {
        open::storage("archive in memory".into(), Box::new(Bytes::from_owner(bytes))).map(Self::of)
    }

    pub(crate) fn from_file(file: ArchiveFile) -> Self {
        Self::of(DataSet::of_file(file))
    }

    fn of(data_set: DataSet) -> Self {
        Self(Arc::new(data_set))
    }

    /// The archive at this position in [`Info::files`] alone, but still with the grid and the
    /// columns of the whole data set. That lets one query be shared out among workers.
    pub fn member(&self, number: usize) -> Option<Self> {
        self.0.member(number).map(Self::of)
    }

    /// Counts, bounds and settings. This reads nothing.
    pub fn info(&self) -> Info {
        self.0.info()
    }

    /// What the user should be told about how the archives of a data set go together, such as a
    /// column that some lack. A build of their sources gives the same warnings. An archive of
    /// release 1 has one if its sources did not agree on their CRS or on a no-data value.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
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
        self.0.metadata_of(usize::MAX)
    }

    /// Like [`Archive::metadata`], with only the sources that an [`Exporter`](crate::Exporter) needs.
    /// For a data set this opens only a few archives, where [`Archive::metadata`] opens them all.
    #[cfg(feature = "formats")]
    pub fn export_metadata(&self) -> Result<Metadata> {
        self.0.metadata_of(1)
    }

    /// [`Archive::info`], the CRS, and each column with its range, as `k3pc info --json` has them.
    /// This reads no tile. `bounds` is spelled as `--box` takes it.
    #[cfg(feature = "formats")]
    pub fn describe(&self) -> Result<serde_json::Value> {
        super::describe::as_json(&self.0)
    }

    /// The least and greatest value of a column, scaled and without NaN or its no-data value, from
    /// the index. An end is infinite if NaN hides it. `None` means that there are no values.
    pub fn column_range(&self, name: &str) -> Result<Option<[f64; 2]>> {
        Ok(ranges::of_columns(&self.0, &[self.schema().require(name)?])?[0])
    }

    /// The space that each column takes. The sizes add up to that of the archive. This reads the directory of
    /// every tile, or beyond 4,096 tiles (64 at a URL) of an even sample.
    pub fn column_sizes(&self) -> Result<Vec<ColumnSize>> {
        contents::column_sizes(&self.0)
    }

    /// The blobs of the tile with this [`TileInfo::id`](crate::TileInfo::id). Constant columns have none.
    pub fn tile_blobs(&self, id: u64) -> Result<Vec<Blob>> {
        contents::tile_blobs(&self.0, id)
    }

    /// Checks every byte against its checksum, decodes every column of every tile, and compares
    /// the values with what the index says of them. Zero `threads` means one for each core.
    ///
    /// Damage is listed in the result. An error means that the check itself could not go on.
    pub fn verify(&self, threads: usize) -> Result<Verification> {
        let overviews = self.overviews().map_or(Ok(Ok(Vec::new())), Overviews::files)?;
        verify::all(self.parts(), overviews, threads)
    }

    /// Some bytes of the archive's file as it was opened. A data set of several files has none.
    #[cfg(feature = "server")]
    pub(crate) fn read_bytes(&self, range: std::ops::Range<u64>) -> Result<Vec<u8>> {
        contents::read_bytes(&self.0, range)
    }

    /// See [`DataSet::metadata_of`].
    #[cfg(feature = "formats")]
    pub(crate) fn metadata_of(&self, files: usize) -> Result<Metadata> {
        self.0.metadata_of(files)
    }

    /// What the text of [`Archive::crs`] means, if that can be told.
    pub(crate) fn parsed_crs(&self) -> Option<&Crs> {
        self.0.crs()
    }

    /// The tight box of the points, if there are any.
    pub(crate) fn bounds(&self) -> Option<Bounds> {
        self.0.bounds
    }

    /// The most points that any tile was allowed.
    pub(crate) fn tile_points(&self) -> usize {
        self.0.tile_points
    }

    pub(crate) fn parts(&self) -> &[Part] {
        self.0.parts()
    }

    /// An archive by its number, or beyond those an overview across them. See [`Overviews::cover`].
    pub(crate) fn part(&self, number: usize) -> &Part {
        match (number.checked_sub(self.parts().len()), self.overviews()) {
            (Some(beyond), Some(overviews)) => overviews.file(beyond),
            _ => &self.parts()[number],
        }
    }

    /// The overviews across the archives of a folder.
    pub(crate) fn overviews(&self) -> Option<&Overviews> {
        self.0.overviews.as_deref()
    }

    /// The axes along which the archives of a data set have no exact common grid.
    pub(crate) fn rounded_axes(&self) -> &RoundedAxes {
        &self.0.rounded
    }

    /// Whether it is a folder at a URL.
    pub(crate) fn is_remote_folder(&self) -> bool {
        self.0.is_remote
    }

    /// Writes the catalogue of a folder, but not its overviews, and returns the data set.
    pub(crate) fn catalogued(folder: &Path, threads: usize) -> Result<Self> {
        local_folder::write_catalogue(folder, threads).map(Self::of)
    }

    pub(crate) fn with_warning(&self, warning: String) -> Self {
        Self::of(DataSet::clone(&self.0).with_warning(Some(warning)))
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Archive").field(&self.info()).finish()
    }
}
