//! One archive file as a member of a data set.

use std::sync::OnceLock;

use super::info::Info;
use super::summary::Summary;
use crate::container::ArchiveFile;
use crate::error::{Error, Result};
use crate::model::{ColumnType, Schema};

/// Opens one archive of a folder.
pub(super) type Opener = Box<dyn Fn() -> Result<ArchiveFile> + Send + Sync>;

/// An archive that was found in a folder.
pub(super) struct Member {
    /// The path or URL, for messages.
    pub path: String,
    pub summary: Summary,
    pub opener: Opener,
    /// The file, if it had to be opened for its summary and was worth keeping.
    pub file: Option<ArchiveFile>,
}

pub(crate) struct Part {
    /// Known without opening the file.
    pub info: Info,
    /// For each column of the data set, the file's column of the same name and type, if any.
    /// Zeros stand in for the others.
    pub columns: Vec<Option<usize>>,
    /// A stored coordinate `n` is `n * factor + shift` on the data set's grid, in wrapping
    /// arithmetic. The true result fits 32 bits.
    pub regrid: [(i32, i32); 3],
    file: OnceLock<ArchiveFile>,
    /// What fills `file`, and the types of the columns that it must find.
    opener: Option<(Opener, Vec<ColumnType>)>,
}

impl Part {
    /// The only part of a data set.
    pub(super) fn whole(file: ArchiveFile) -> Self {
        let columns = (0..file.description.schema.fields().len()).map(Some).collect();
        Self {
            info: Summary::of(&file).info(&file.name),
            columns,
            regrid: [(1, 0); 3],
            file: file.into(),
            opener: None,
        }
    }

    pub(super) fn new(member: Member, columns: Vec<Option<usize>>, regrid: [(i32, i32); 3]) -> Self {
        let Member { path, summary, opener, file } = member;
        let file = file.map_or_else(OnceLock::new, OnceLock::from);
        let opener = Some((opener, types(&summary.description.schema)));
        Self { info: summary.info(&path), columns, regrid, file, opener }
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
        if Summary::of(&file).info(&file.name) != self.info || types(&file.description.schema) != *columns {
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
