//! Lists the archives in a local folder, with the size and the stamp of each.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};

use super::catalogue::UNFINISHED;
use super::local_file::{FILES_PER_TASK, Stamp, listing_threads, stamp_of};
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

    fn examine(&self, entry: &fs::DirEntry, is_link: bool) -> Result<FoundArchive> {
        // An entry is looked up in the open folder, which is faster than looking up its whole path.
        let metadata = if is_link { entry.path().metadata() } else { entry.metadata() };
        let failure = match metadata {
            Ok(metadata) if metadata.is_file() => {
                let (name, is_linked) = (self.name_of(entry.file_name()), self.is_linked || is_link);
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
        Err(failure.in_file(self.shown.join(entry.file_name())))
    }
}

/// The archives in a folder and below it, sorted by name. Hidden names are skipped, and a file that
/// symbolic links lead to twice is listed once. `shown` is the folder's path for messages, and
/// `real` its canonical path.
pub(super) fn list(shown: &Path, real: &Path) -> Result<Vec<FoundArchive>> {
    let (mut found, mut seen, mut has_links) = (Vec::new(), HashSet::new(), false);
    let mut pending =
        vec![Subfolder { prefix: OsString::new(), shown: shown.into(), real: real.into(), is_linked: false }];
    while let Some(folder) = pending.pop() {
        if !seen.insert(folder.real.clone()) {
            continue;
        }
        let mut archives = Vec::new();
        for entry in fs::read_dir(&folder.real).in_file(&folder.shown)? {
            let entry = entry.in_file(&folder.shown)?;
            let name = entry.file_name();
            let kind =
                entry.file_type().map_err(|cause| Error::from(cause).in_file(folder.shown.join(&name)))?;
            if name == UNFINISHED {
                return Err(unfinished().in_file(&folder.shown));
            } else if name.as_encoded_bytes().starts_with(b".") || name == OVERVIEWS {
                continue;
            } else if kind.is_dir() || (kind.is_symlink() && entry.path().is_dir()) {
                pending.push(folder.child(name, kind.is_symlink())?);
            } else if is_archive(&name) {
                has_links |= kind.is_symlink();
                archives.push((entry, kind.is_symlink()));
            }
        }
        let examined =
            parallel::map(listing_threads(), archives.chunks(FILES_PER_TASK).collect(), |archives| {
                archives
                    .iter()
                    .map(|(entry, is_link)| folder.examine(entry, *is_link))
                    .collect::<Result<Vec<_>>>()
            })?;
        found.reserve(archives.len());
        found.extend(examined.into_iter().flatten());
        // The order is fixed, so that a folder with two names is always found under the same one.
        pending.sort_by(|one, two| two.prefix.cmp(&one.prefix));
    }
    found.sort_unstable_by(|one, two| one.name.cmp(&two.name));
    if has_links {
        found.retain(|file| {
            let path = real.join(&file.name);
            // A file that has gone meanwhile stays in the list, and fails when it is opened.
            seen.insert(if file.is_linked { path.canonicalize().unwrap_or(path) } else { path })
        });
    }
    Ok(found)
}
