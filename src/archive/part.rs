//! One archive file as a member of a data set.

use std::sync::OnceLock;

use super::info::Info;
use super::summary::Summary;
use crate::container::{ArchiveFile, Description};
use crate::error::{Error, Result};
use crate::merge::{ColumnOrigin, Conversion};
use crate::model::{ColumnType, GpsTime, Schema};

/// Opens one archive of a folder.
pub(super) type OpenPart = Box<dyn Fn() -> Result<ArchiveFile> + Send + Sync>;

/// An archive that was found in a folder.
pub(super) struct Member {
    /// The path or URL, for messages.
    pub path: String,
    pub summary: Summary,
    pub opener: OpenPart,
    /// The file, if it had to be opened for its summary and was worth keeping.
    pub file: Option<ArchiveFile>,
}

pub(crate) struct Part {
    /// Known without opening the file.
    pub info: Info,
    /// The way from the file's columns to those of the data set.
    pub conversion: Conversion,
    /// For each column of the data set, the file's column that it is read from, if any.
    pub columns: Vec<Option<usize>>,
    pub gps_time: Option<GpsTime>,
    file: OnceLock<ArchiveFile>,
    /// What fills `file`, and the types of the columns that it must find.
    opener: Option<(OpenPart, Vec<ColumnType>)>,
}

impl Part {
    /// The only part of a data set.
    pub(super) fn whole(file: ArchiveFile, conversion: Conversion) -> Self {
        let (info, columns) = (Summary::of(&file).info(&file.name), columns_read(&conversion));
        Self {
            info,
            conversion,
            columns,
            gps_time: gps_time(&file.description),
            file: file.into(),
            opener: None,
        }
    }

    pub(super) fn new(member: Member, conversion: Conversion) -> Self {
        let Member { path, summary, opener, file } = member;
        let file = file.map_or_else(OnceLock::new, OnceLock::from);
        let opener = Some((opener, types(&summary.description.schema)));
        let gps_time = gps_time(&summary.description);
        Self {
            info: summary.info(&path),
            columns: columns_read(&conversion),
            conversion,
            gps_time,
            file,
            opener,
        }
    }

    /// The file, which is opened when it is first asked for.
    pub fn file(&self) -> Result<&ArchiveFile> {
        match self.file.get() {
            Some(file) => Ok(file),
            None => self.open(),
        }
    }

    #[cold]
    fn open(&self) -> Result<&ArchiveFile> {
        let (opener, columns) = self.opener.as_ref().expect("a part has its file or a way to open it");
        let file = opener()?;
        // The lean library cannot tell the rounding in an archive of release 1, which a catalogue may state.
        let info = Info { max_error: self.info.max_error, ..Summary::of(&file).info(&file.name) };
        if info != self.info || types(&file.description.schema) != *columns {
            let cause = "the archive has changed since its data set was opened or catalogued; \
                         open the data set again, or renew its catalogue with `k3pc catalogue`";
            return Err(Error::corrupt(cause).in_file(&file.name));
        }
        Ok(self.file.get_or_init(|| file))
    }
}

fn types(schema: &Schema) -> Vec<ColumnType> {
    schema.fields().iter().map(|field| field.ty).collect()
}

fn columns_read(conversion: &Conversion) -> Vec<Option<usize>> {
    conversion.origins.iter().map(ColumnOrigin::column).collect()
}

fn gps_time(description: &Description) -> Option<GpsTime> {
    description.meaning.as_ref()?.gps_time
}
