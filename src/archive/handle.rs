//! The public handle, and what it knows without reading.

use std::collections::HashSet;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::info::Info;
use super::part::{Member, Part};
use super::union;
use crate::container::ArchiveFile;
use crate::error::Result;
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

impl Archive {
    pub(crate) fn from_file(file: ArchiveFile) -> Self {
        let description = &file.description;
        let (crs, point_format) = (description.crs.clone(), description.point_format);
        let metadata = Metadata { crs, point_format, ..Metadata::new(description.schema.clone()) };
        Self(Arc::new(DataSet { metadata, parts: Arc::new([Part::whole(file)]), shown: 0..1 }))
    }

    pub(super) fn from_members(members: Vec<Member>) -> Result<Self> {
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

    /// Counts, bounds and settings. This reads nothing.
    pub fn info(&self) -> Info {
        let mut info = Info { point_format: self.0.metadata.point_format, ..self.parts()[0].info.clone() };
        self.parts()[1..].iter().for_each(|part| info.add(&part.info));
        info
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
