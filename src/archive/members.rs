//! Finds the members of a data set from what is in its folder and what its catalogue says.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};

use super::catalogue::{CatalogueEntry, UNFINISHED};
use super::folder::Folder;
use super::local_file::Stamp;
use super::open_files::MAX_OPEN_FILES;
use super::part::Member;
use super::release_1::needs_interpreting;
use super::summary::Summary;
use crate::container::ArchiveFile;
use crate::error::{Error, Result};
use crate::support::parallel;

/// The number of remote archives that are opened at once.
pub(crate) const REMOTE_OPENS: usize = 16;

/// A [`Member`] that may still have to be opened for its summary.
pub(super) struct Listed {
    pub name: OsString,
    pub stamp: Stamp,
    /// The catalogue's summary, if there is one that can be trusted.
    pub summary: Option<Summary>,
}

pub(super) struct Members {
    pub all: Vec<Member>,
    /// The files that were opened for their summaries and are worth keeping, by their positions in `all`.
    pub opened: BTreeMap<usize, Box<ArchiveFile>>,
}

/// Whether a file of this name belongs to a data set.
pub(super) fn is_archive(name: impl AsRef<OsStr>) -> bool {
    name.as_ref()
        .as_encoded_bytes()
        .last_chunk()
        .is_some_and(|end: &[u8; 5]| end.eq_ignore_ascii_case(b".k3pc"))
}

pub(super) fn unfinished() -> Error {
    Error::input(format!(
        "the data set is still being built, or its build stopped; run the build again to finish it, \
         or delete {UNFINISHED} to use what there is"
    ))
}

/// The entry for each of the sorted names, if it has one. An entry without an archive is an
/// error, because nobody can tell whether its points are still wanted.
pub(super) fn entries_for<'a>(
    names: impl Iterator<Item = &'a OsStr>,
    catalogue: Vec<CatalogueEntry>,
) -> Result<Vec<Option<CatalogueEntry>>> {
    let mut catalogue = catalogue.into_iter().peekable();
    let entries = names.map(|name| catalogue.next_if(|entry| name == entry.name.as_str())).collect();
    match catalogue.next() {
        None => Ok(entries),
        Some(CatalogueEntry { name, .. }) => Err(Error::input(format!(
            "{name:?} is in the catalogue, but not in the folder; put it back, or renew the catalogue with `k3pc catalogue`"
        ))),
    }
}

/// Opens the archives that have no summary yet.
pub(super) fn summarise(folder: &dyn Folder, mut listed: Vec<Listed>, threads: usize) -> Result<Members> {
    if listed.is_empty() {
        return Err(Error::input("the folder has no .k3pc archives"));
    }
    for listed in &mut listed {
        // A catalogue of release 1 does not say what the values of an archive mean.
        listed.summary.take_if(|summary| needs_interpreting(&summary.description));
    }
    let unknown = listed.iter().filter(|listed| listed.summary.is_none()).count();
    let summarised =
        parallel::map(if unknown < 2 { 1 } else { threads }, listed, |Listed { name, stamp, summary }| {
            let (summary, file) = match summary {
                Some(summary) => (summary, None),
                None => {
                    let file = folder.open(&name)?;
                    (Summary::of(&file), (unknown <= MAX_OPEN_FILES).then(|| Box::new(file)))
                }
            };
            Ok((Member { name, stamp, summary }, file))
        })?;
    let (all, files): (Vec<_>, Vec<_>) = summarised.into_iter().unzip();
    let opened = files.into_iter().enumerate().filter_map(|(number, file)| Some((number, file?))).collect();
    Ok(Members { all, opened })
}
