//! One archive file as a member of a data set.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::info::Info;
use super::open_files::OpenFiles;
use super::summary::Summary;
use crate::container::{ArchiveFile, Description};
use crate::error::{Error, Result};
use crate::merge::{ColumnOrigin, Conversion};
use crate::model::{ColumnType, Extent, GpsTime, Grid, Schema};
use crate::support::digest::digest_of;

/// The way to one archive of a folder. A closure that opens it will do.
pub(super) trait MemberFile: Send + Sync {
    fn open(&self) -> Result<ArchiveFile>;

    /// Whether it is a local file that has been replaced, written to or removed since it was found.
    fn has_changed(&self) -> bool {
        false
    }
}

impl<F: Fn() -> Result<ArchiveFile> + Send + Sync> MemberFile for F {
    fn open(&self) -> Result<ArchiveFile> {
        self()
    }
}

pub(super) type OpenPart = Box<dyn MemberFile>;

/// An archive that was found in a folder.
pub(super) struct Member {
    /// The path or URL, for messages.
    pub path: String,
    pub summary: Summary,
    pub opener: OpenPart,
    /// The file, if it had to be opened for its summary and was worth keeping.
    pub file: Option<Box<ArchiveFile>>,
}

pub(crate) type ColumnsRead = Arc<[Option<usize>]>;

pub(crate) struct Part {
    /// Known without opening the file.
    pub info: Info,
    /// The file's own grid, and its least and greatest stored coordinates.
    pub grid: Grid,
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub extent: Extent,
    /// The way from the file's columns to those of the data set.
    pub conversion: Conversion,
    /// For each column of the data set, the file's column that it is read from, if any.
    pub columns: ColumnsRead,
    pub gps_time: Option<GpsTime>,
    access: Access,
}

enum Access {
    Held(Arc<ArchiveFile>),
    OnDemand {
        opener: OpenPart,
        /// It has the types of the columns that the file must have.
        schema: Arc<Schema>,
        /// The file, for as long as `open_files` or a query keeps it.
        file: Mutex<Weak<ArchiveFile>>,
        open_files: Arc<OpenFiles>,
    },
}

impl Part {
    fn with(
        summary: &Summary,
        path: String,
        conversion: Conversion,
        columns: ColumnsRead,
        access: Access,
    ) -> Self {
        Self {
            info: summary.info(path),
            grid: summary.grid,
            extent: summary.extent,
            columns,
            conversion,
            gps_time: gps_time(&summary.description),
            access,
        }
    }

    /// The only part of a data set.
    pub(super) fn whole(file: ArchiveFile, conversion: Conversion) -> Self {
        let columns = columns_read(&conversion);
        Self::with(&Summary::of(&file), file.name.clone(), conversion, columns, Access::Held(Arc::new(file)))
    }

    /// `columns` are the [`columns_read`] of the conversion, which many parts can share.
    pub(super) fn new(
        member: Member,
        conversion: Conversion,
        columns: ColumnsRead,
        open_files: &Arc<OpenFiles>,
    ) -> Self {
        let Member { path, summary, opener, file } = member;
        let file = Mutex::new(file.map_or_else(Weak::new, |file| Arc::downgrade(&open_files.keep(*file))));
        let (schema, open_files) = (summary.description.schema.clone(), open_files.clone());
        Self::with(&summary, path, conversion, columns, Access::OnDemand { opener, schema, file, open_files })
    }

    /// The file, which is opened unless it is open already.
    pub fn file(&self) -> Result<Arc<ArchiveFile>> {
        let (opener, schema, file, open_files) = match &self.access {
            Access::Held(file) => return Ok(file.clone()),
            Access::OnDemand { opener, schema, file, open_files } => (opener, schema, file, open_files),
        };
        let mut known = file.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(file) = known.upgrade() {
            return Ok(file);
        }
        let file = open_files.keep(self.checked(opener.open()?, schema)?);
        *known = Arc::downgrade(&file);
        Ok(file)
    }

    /// Whether [`Part::file`] has nothing to read.
    pub fn is_open(&self) -> bool {
        match &self.access {
            Access::Held(_) => true,
            Access::OnDemand { file, .. } => file.try_lock().is_ok_and(|file| file.strong_count() > 0),
        }
    }

    /// See [`MemberFile::has_changed`]. It takes one system call, and opens nothing.
    pub fn has_changed(&self) -> bool {
        matches!(&self.access, Access::OnDemand { opener, .. } if opener.has_changed())
    }

    fn checked(&self, file: ArchiveFile, schema: &Schema) -> Result<ArchiveFile> {
        // The lean library cannot tell the rounding in an archive of release 1, which a catalogue may state.
        let info = Info { max_error: self.info.max_error, ..Summary::of(&file).info(file.name.clone()) };
        if info != self.info || types(&file.description.schema) != types(schema) {
            let cause = "the archive has changed since its data set was opened or catalogued; \
                         open the data set again, or renew its catalogue with `k3pc catalogue`";
            return Err(Error::corrupt(cause).in_file(&file.name));
        }
        Ok(file)
    }

    /// A digest of what the archive holds. It does not depend on its name or on its file's times.
    pub fn digest(&self) -> u64 {
        let corners = self.info.bounds.into_iter().flat_map(|bounds| [bounds.min, bounds.max]).flatten();
        let counts = [self.info.fingerprint.into(), self.info.bytes, self.info.points];
        digest_of(counts.into_iter().chain(corners.map(f64::to_bits)))
    }
}

fn types(schema: &Schema) -> Vec<ColumnType> {
    schema.fields().iter().map(|field| field.ty).collect()
}

pub(super) fn columns_read(conversion: &Conversion) -> ColumnsRead {
    conversion.origins.iter().map(ColumnOrigin::column).collect()
}

fn gps_time(description: &Description) -> Option<GpsTime> {
    description.meaning.as_ref()?.gps_time
}
