//! Lists the archives in a local folder, with the size and the stamp of each.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::catalogue::{CatalogueEntry, UNFINISHED};
use super::local_file::{FILES_PER_TASK, LISTING_THREADS, Stamp, stamp_of};
use super::members::{is_archive, unfinished};
use super::overviews::OVERVIEWS;
use crate::error::{Error, InFile, Result};
use crate::support::parallel;

pub(super) struct FoundArchive {
    /// The path within the listed folder, with slashes.
    pub name: OsString,
    pub bytes: u64,
    pub stamp: Stamp,
    /// Whether the file, or a folder on the way to it, is a symbolic link.
    is_linked: bool,
}

/// The listed folder, or one below it.
struct Subfolder {
    /// What the names of its archives begin with: nothing, or a path that ends in a slash.
    prefix: OsString,
    /// The path for messages.
    shown: PathBuf,
    /// The path without symbolic links.
    real: PathBuf,
    is_linked: bool,
}

impl Subfolder {
    fn name_of(&self, file_name: OsString) -> OsString {
        match self.prefix.is_empty() {
            true => file_name,
            false => [self.prefix.as_os_str(), &file_name].join(OsStr::new("")),
        }
    }

    fn child(&self, file_name: OsString, is_link: bool) -> Result<Self> {
        let (shown, real) = (self.shown.join(&file_name), self.real.join(&file_name));
        let real = if is_link { real.canonicalize().in_file(&shown)? } else { real };
        let mut prefix = self.name_of(file_name);
        prefix.push("/");
        Ok(Self { prefix, shown, real, is_linked: self.is_linked || is_link })
    }

    fn examine(&self, Candidate { entry, file_name, is_link }: Candidate) -> Result<FoundArchive> {
        // An entry is looked up in the open folder, which is faster than looking up its whole path.
        let metadata = if is_link { entry.path().metadata() } else { entry.metadata() };
        let failure = match metadata {
            Ok(metadata) if metadata.is_file() => {
                let (name, is_linked) = (self.name_of(file_name), self.is_linked || is_link);
                return Ok(FoundArchive {
                    name,
                    bytes: metadata.len(),
                    stamp: stamp_of(&metadata),
                    is_linked,
                });
            }
            Ok(_) => Error::input("an archive must be a regular file"),
            Err(cause) => cause.into(),
        };
        Err(failure.in_file(self.shown.join(file_name)))
    }
}

/// An entry of a folder that has the name of an archive.
struct Candidate {
    entry: fs::DirEntry,
    file_name: OsString,
    is_link: bool,
}

/// Reads the entries of a folder and of all below it. Hidden names are skipped.
struct Walk {
    current: Option<(Arc<Subfolder>, fs::ReadDir)>,
    pending: Vec<Subfolder>,
    /// The real paths of the folders that have been begun.
    seen: HashSet<PathBuf>,
}

impl Walk {
    fn begin_next_folder(&mut self) -> Result<()> {
        // The order is fixed, so that a folder with two names is always found under the same one.
        self.pending.sort_by(|one, two| two.prefix.cmp(&one.prefix));
        while let Some(folder) = self.pending.pop() {
            if self.seen.insert(folder.real.clone()) {
                let entries = fs::read_dir(&folder.real).in_file(&folder.shown)?;
                self.current = Some((Arc::new(folder), entries));
                break;
            }
        }
        Ok(())
    }

    /// The next candidates, which are all in one folder, or `None` at the end.
    fn next_candidates(&mut self) -> Result<Option<(Arc<Subfolder>, Vec<Candidate>)>> {
        if self.current.is_none() {
            self.begin_next_folder()?;
        }
        let Some((folder, mut entries)) = self.current.take() else { return Ok(None) };
        let mut candidates = Vec::with_capacity(FILES_PER_TASK);
        while let Some(entry) = entries.next() {
            let entry = entry.in_file(&folder.shown)?;
            let file_name = entry.file_name();
            let kind = entry
                .file_type()
                .map_err(|cause| Error::from(cause).in_file(folder.shown.join(&file_name)))?;
            if file_name == UNFINISHED {
                return Err(unfinished().in_file(&folder.shown));
            } else if file_name.as_encoded_bytes().starts_with(b".") || file_name == OVERVIEWS {
                continue;
            } else if kind.is_dir() || (kind.is_symlink() && entry.path().is_dir()) {
                self.pending.push(folder.child(file_name, kind.is_symlink())?);
            } else if is_archive(&file_name) {
                candidates.push(Candidate { entry, file_name, is_link: kind.is_symlink() });
            }
            if candidates.len() == FILES_PER_TASK {
                self.current = Some((folder.clone(), entries));
                break;
            }
        }
        Ok(Some((folder, candidates)))
    }
}

/// Adds each archive to the result of one of several threads, in no fixed order. The threads take turns
/// to read entries, and ask for their sizes and times in parallel, which is most of the work.
fn gather<T: Default + Send>(
    shown: &Path,
    real: &Path,
    add: impl Fn(&mut T, FoundArchive) + Sync,
) -> Result<Vec<T>> {
    let root =
        Subfolder { prefix: OsString::new(), shown: shown.into(), real: real.into(), is_linked: false };
    let walk = Mutex::new(Walk { current: None, pending: vec![root], seen: HashSet::new() });
    let next = || walk.lock().unwrap_or_else(PoisonError::into_inner).next_candidates();
    parallel::map(LISTING_THREADS, vec![(); LISTING_THREADS], |()| {
        let mut result = T::default();
        while let Some((folder, candidates)) = next()? {
            for candidate in candidates {
                add(&mut result, folder.examine(candidate)?);
            }
        }
        Ok(result)
    })
}

/// The archives in a folder and below it, sorted by name. A file that symbolic links lead to twice is
/// listed once. `shown` is the folder's path for messages, and `real` its canonical path.
pub(super) fn list(shown: &Path, real: &Path) -> Result<Vec<FoundArchive>> {
    let mut found: Vec<_> = gather(shown, real, Vec::push)?.into_iter().flatten().collect();
    found.sort_unstable_by(|one, two| one.name.cmp(&two.name));
    if found.iter().any(|file| file.is_linked) {
        let mut seen = HashSet::new();
        found.retain(|file| {
            let path = real.join(&file.name);
            // A file that has gone meanwhile stays in the list, and fails when it is opened.
            seen.insert(if file.is_linked { path.canonicalize().unwrap_or(path) } else { path })
        });
    }
    Ok(found)
}

/// Makes 64-bit digests of the names, sizes and stamps of sets of files. A digest does not depend on the
/// order of the files, so a folder can be compared with its catalogue without keeping or sorting its
/// listing. The key is random, so no two sets are more likely than others to have the same digest.
#[derive(Default)]
pub(super) struct ListingHasher(RandomState);

impl ListingHasher {
    fn of_file(&self, name: &OsStr, bytes: u64, stamp: Stamp) -> u64 {
        self.0.hash_one((name, bytes, stamp))
    }

    pub fn of_catalogue(&self, entries: &[CatalogueEntry]) -> u64 {
        let files =
            entries.iter().map(|entry| self.of_file(entry.name.as_ref(), entry.summary.bytes, entry.stamp));
        files.fold(0, u64::wrapping_add)
    }

    /// Unlike [`list`], this counts a file once for each link to it.
    pub fn of_folder(&self, shown: &Path, real: &Path) -> Result<u64> {
        let sums = gather(shown, real, |sum: &mut u64, file| {
            *sum = sum.wrapping_add(self.of_file(&file.name, file.bytes, file.stamp));
        })?;
        Ok(sums.into_iter().fold(0, u64::wrapping_add))
    }
}
