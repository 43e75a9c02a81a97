//! One archive file as a member of a data set.

use super::info::Info;
use crate::archive::ArchiveFile;
use crate::error::Result;

pub(crate) struct Part {
    /// Known without opening the file.
    pub info: Info,
    /// For each column of the data set, the file's column of the same name and type, if any.
    /// Zeros stand in for the others.
    pub columns: Vec<Option<usize>>,
    /// A stored coordinate `n` is `n * factor + shift` on the data set's grid, and fits 32 bits.
    pub regrid: [(i32, i32); 3],
    file: ArchiveFile,
}

impl Part {
    /// The only part of a data set.
    pub(super) fn whole(file: ArchiveFile) -> Self {
        let columns = (0..file.description.schema.fields().len()).map(Some).collect();
        Self { info: Info::of(&file), columns, regrid: [(1, 0); 3], file }
    }

    pub fn file(&self) -> Result<&ArchiveFile> {
        Ok(&self.file)
    }
}
