//! Finds the members of a data set from what is in its folder and what its catalogue says.

use bytes::Bytes;

use super::catalogue::{CatalogueEntry, UNFINISHED};
use super::open_files::MAX_OPEN_FILES;
use super::part::{Member, OpenPart};
use super::release_1::needs_interpreting;
use super::summary::Summary;
use crate::container::ArchiveFile;
use crate::error::{Error, Result};
use crate::support::parallel;

/// So many remote archives are opened at once.
pub(crate) const REMOTE_OPENS: usize = 16;

/// A local or remote folder. Names are paths within it, with slashes.
pub(super) trait Folder: Send + Sync {
    /// The path or URL of a file, for messages.
    fn path_of(&self, name: &str) -> String;

    fn open(&self, name: &str) -> Result<ArchiveFile>;

    /// All of a file that describes others, if it is there.
    fn read(&self, name: &str) -> Result<Option<Bytes>>;

    /// False if a file is not there, and that is quick to tell.
    fn may_have(&self, name: &str) -> bool;

    fn is_remote(&self) -> bool;
}

/// An archive in a folder.
pub(super) struct Listed {
    /// The path or URL, for messages.
    pub path: String,
    /// It also finds what the values of an archive of release 1 mean.
    pub opener: OpenPart,
    /// The catalogue's summary, if there is one that can be trusted.
    pub summary: Option<Summary>,
}

/// Whether a file of this name belongs to a data set.
pub(super) fn is_archive(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, extension)| extension.eq_ignore_ascii_case("k3pc"))
}

pub(super) fn unfinished() -> Error {
    Error::input(format!(
        "the data set is still being built, or its build stopped; run the build again to finish it, \
         or delete {UNFINISHED} to use what there is"
    ))
}

/// For each of some sorted names its entry, if it has one. An entry without an archive is an
/// error, because nobody can tell whether its points are still wanted.
pub(super) fn entries_for<'a>(
    names: impl Iterator<Item = &'a str>,
    catalogue: Vec<CatalogueEntry>,
) -> Result<Vec<Option<CatalogueEntry>>> {
    let mut catalogue = catalogue.into_iter().peekable();
    let entries = names.map(|name| catalogue.next_if(|entry| entry.name == name)).collect();
    match catalogue.next() {
        None => Ok(entries),
        Some(CatalogueEntry { name, .. }) => Err(Error::input(format!(
            "{name:?} is in the catalogue, but not in the folder; put it back, or renew the catalogue with `k3pc catalogue`"
        ))),
    }
}

/// Opens the archives that have no summary yet.
pub(super) fn summarise(mut listed: Vec<Listed>, threads: usize) -> Result<Vec<Member>> {
    if listed.is_empty() {
        return Err(Error::input("the folder has no .k3pc archives"));
    }
    for listed in &mut listed {
        // A catalogue of release 1 does not say what the values of an archive mean.
        listed.summary.take_if(|summary| needs_interpreting(&summary.description));
    }
    let unknown = listed.iter().filter(|listed| listed.summary.is_none()).count();
    parallel::map(if unknown < 2 { 1 } else { threads }, listed, |Listed { path, opener, summary }| {
        let (summary, file) = match summary {
            Some(summary) => (summary, None),
            None => opener
                .open()
                .map(|file| (Summary::of(&file), (unknown <= MAX_OPEN_FILES).then(|| Box::new(file))))?,
        };
        Ok(Member { path, summary, opener, file })
    })
}
