//! One archive file as a member of a data set.
//!
//! A data set has a part for each of thousands of archives, and makes all of them when it is opened.
//! So a part is kept small, and shares whatever it has in common with the others.

use std::ffi::OsString;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::bounds::Bounds;
use super::catalogue::CatalogueEntry;
use super::info::Info;
use super::local_file::Stamp;
use super::open_files::OpenFiles;
use super::summary::Summary;
use crate::container::{ArchiveFile, Description};
use crate::error::{Error, Result};
use crate::merge::{ColumnOrigin, Conversion};
use crate::model::{Extent, Grid};
use crate::support::digest::digest_of;

/// An archive in a folder.
pub(super) struct Member {
    /// The path within the folder, with slashes.
    pub name: OsString,
    /// It means nothing at a URL.
    pub stamp: Stamp,
    pub summary: Summary,
}

impl From<CatalogueEntry> for Member {
    fn from(CatalogueEntry { name, stamp, summary }: CatalogueEntry) -> Self {
        Self { name: name.into(), stamp, summary }
    }
}

pub(crate) type ColumnsRead = Arc<[Option<usize>]>;

/// The fields of [`Info`] that queries use, for one archive.
#[derive(PartialEq)]
pub(crate) struct PartInfo {
    pub bytes: u64,
    pub points: u64,
    pub tiles: u64,
    pub bounds: Option<Bounds>,
    pub keep_order: bool,
    pub overviews: Box<[f64]>,
    pub fingerprint: u32,
}

impl PartInfo {
    fn of(summary: &Summary) -> Self {
        Self {
            bytes: summary.bytes,
            points: summary.points,
            tiles: summary.tiles,
            bounds: summary.bounds(),
            keep_order: summary.description.keep_order,
            overviews: summary.overviews.clone(),
            fingerprint: summary.fingerprint,
        }
    }
}

/// All of its fields are known without opening the file.
pub(crate) struct Part {
    pub info: PartInfo,
    /// See [`Summary::description`].
    pub description: Arc<Description>,
    /// The file's own grid, and its least and greatest stored coordinates.
    pub grid: Grid,
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub extent: Extent,
    /// How the file's columns become those of the data set.
    pub conversion: Conversion,
    /// For each column of the data set, the file's column that it is read from, if any.
    pub columns: ColumnsRead,
    access: Access,
}

enum Access {
    Held(Arc<ArchiveFile>),
    OnDemand {
        name: OsString,
        stamp: Stamp,
        /// The file, for as long as `open_files` or a query keeps it.
        file: Mutex<Weak<ArchiveFile>>,
        open_files: Arc<OpenFiles>,
    },
}

impl Part {
    fn new(summary: Summary, conversion: Conversion, columns: ColumnsRead, access: Access) -> Self {
        let info = PartInfo::of(&summary);
        let Summary { description, grid, extent, .. } = summary;
        Self { info, description, grid, extent, conversion, columns, access }
    }

    /// The only part of a data set.
    pub(super) fn whole(file: ArchiveFile, conversion: Conversion) -> Self {
        let columns = columns_read(&conversion);
        Self::new(Summary::of(&file), conversion, columns, Access::Held(Arc::new(file)))
    }

    /// `columns` are the [`columns_read`] of the conversion, which many parts can share. `opened` is
    /// the file, if it is open already.
    pub(super) fn of_member(
        Member { name, stamp, summary }: Member,
        opened: Option<ArchiveFile>,
        conversion: Conversion,
        columns: ColumnsRead,
        open_files: &Arc<OpenFiles>,
    ) -> Self {
        let file = Mutex::new(opened.map_or_else(Weak::new, |file| Arc::downgrade(&open_files.keep(file))));
        let access = Access::OnDemand { name, stamp, file, open_files: open_files.clone() };
        Self::new(summary, conversion, columns, access)
    }

    /// The path or URL of the file.
    pub fn path(&self) -> String {
        match &self.access {
            Access::Held(file) => file.name.clone(),
            Access::OnDemand { name, open_files, .. } => open_files.folder.path_of(name),
        }
    }

    /// What [`Archive::info`](crate::Archive::info) would say of this archive alone.
    pub(super) fn whole_info(&self) -> Info {
        let (info, description) = (&self.info, &self.description);
        Info {
            files: vec![self.path().into()],
            bytes: info.bytes,
            format_version: description.format_version,
            points: info.points,
            tiles: info.tiles,
            bounds: info.bounds,
            point_format: description.point_format,
            codec: Some(description.codec),
            tile_points: description.tile_points,
            keep_order: info.keep_order,
            max_error: description.max_error,
            overviews: info.overviews.to_vec(),
            fingerprint: info.fingerprint,
        }
    }

    /// The file, which is opened unless it is open already.
    pub fn file(&self) -> Result<Arc<ArchiveFile>> {
        let (name, file, open_files) = match &self.access {
            Access::Held(file) => return Ok(file.clone()),
            Access::OnDemand { name, file, open_files, .. } => (name, file, open_files),
        };
        let mut known = file.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(file) = known.upgrade() {
            return Ok(file);
        }
        let file = open_files.keep(self.checked(open_files.folder.open(name)?)?);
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

    /// Whether it is a file in a local folder that has been replaced, written to or removed since it
    /// was listed. This takes one system call, and opens nothing.
    pub fn has_changed(&self) -> bool {
        match &self.access {
            Access::Held(_) => false,
            Access::OnDemand { name, stamp, open_files, .. } => {
                open_files.folder.has_changed(name, self.info.bytes, *stamp)
            }
        }
    }

    /// Refuses a file that is not the one that this part describes.
    fn checked(&self, file: ArchiveFile) -> Result<ArchiveFile> {
        // The maximum error is left out. A catalogue may state it for an archive of release 1, in which
        // the library cannot find it without the feature `formats`.
        let settings = |of: &Description| {
            let types: Vec<_> = of.schema.fields().iter().map(|field| field.ty).collect();
            (of.format_version, of.point_format, of.codec, of.tile_points, types)
        };
        if PartInfo::of(&Summary::of(&file)) != self.info
            || settings(&file.description) != settings(&self.description)
        {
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

pub(super) fn columns_read(conversion: &Conversion) -> ColumnsRead {
    conversion.origins.iter().map(ColumnOrigin::column).collect()
}
