//! A local folder of archives: listing it, and writing its catalogue.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::catalogue::{self, CATALOGUE, CatalogueEntry, MAX_CATALOGUE_BYTES, UNFINISHED};
use super::data_set::DataSet;
use super::local_file::{Stamp, open_member, stamp_of};
use super::members::{Listed, entries_for, is_archive, summarise, unfinished};
use super::part::Member;
use super::summary::Summary;
use crate::error::{Error, InFile, Result};
use crate::support::atomic_file::AtomicFile;

/// Whether a path begins with a scheme, as in `https://`.
pub(super) fn is_url(path: &Path) -> bool {
    let scheme = path.to_str().and_then(|text| text.split_once("://")).map(|(scheme, _)| scheme);
    scheme.is_some_and(|scheme| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

struct FoundArchive {
    /// The path within the folder, with slashes.
    name: String,
    /// The path that the user would write, and one that holds if the working directory changes.
    shown: PathBuf,
    real: PathBuf,
    bytes: u64,
    stamp: Stamp,
}

impl FoundArchive {
    fn listed(&self, mapped: bool, summary: Option<Summary>) -> Listed {
        let (path, real) = (self.shown.display().to_string(), self.real.clone());
        Listed { path: path.clone(), opener: Box::new(move || open_member(&path, &real, mapped)), summary }
    }
}

/// The archives in a folder and below it, sorted by name. Hidden names are passed over, and what
/// symbolic links lead to twice is taken once.
fn list(folder: &Path) -> Result<Vec<FoundArchive>> {
    let (mut found, mut seen) = (Vec::new(), HashSet::new());
    let mut pending = vec![(String::new(), folder.to_owned(), folder.canonicalize()?)];
    while let Some((prefix, shown, real)) = pending.pop() {
        if !seen.insert(real.clone()) {
            continue;
        }
        for entry in fs::read_dir(&real).in_file(&shown)? {
            let entry = entry.in_file(&shown)?;
            let file_name = entry.file_name();
            let (name, path) = (file_name.to_string_lossy(), shown.join(&file_name));
            let kind = entry.file_type().in_file(&path)?;
            let is_folder = kind.is_dir() || (kind.is_symlink() && path.is_dir());
            if name == UNFINISHED {
                return Err(unfinished().in_file(&shown));
            } else if name.starts_with('.') || !(is_folder || is_archive(&name)) {
                continue;
            }
            let real = if kind.is_symlink() { path.canonicalize().in_file(&path)? } else { entry.path() };
            if is_folder {
                pending.push((format!("{prefix}{name}/"), path, real));
                continue;
            }
            let facts = real.metadata().in_file(&path)?;
            if !facts.is_file() {
                return Err(Error::input("an archive must be a regular file").in_file(path));
            }
            found.push(FoundArchive {
                name: format!("{prefix}{name}"),
                shown: path,
                real,
                bytes: facts.len(),
                stamp: stamp_of(&facts),
            });
        }
        // So that a folder with two names is always found under the same one.
        pending.sort_by(|one, two| two.0.cmp(&one.0));
    }
    found.sort_by(|one, two| one.name.cmp(&two.name));
    found.retain(|file| seen.insert(file.real.clone()));
    Ok(found)
}

fn read_catalogue(path: &Path) -> Result<Vec<CatalogueEntry>> {
    match path.metadata() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        Ok(facts) if !facts.is_file() || facts.len() > MAX_CATALOGUE_BYTES => {
            Err(Error::input(format!("a catalogue must be a file of at most {MAX_CATALOGUE_BYTES} bytes")))
        }
        _ => catalogue::parse(&fs::read(path)?),
    }
}

/// The folder decides what belongs to the data set. The catalogue only spares the opening of the
/// files that are as they were when it was written.
pub(super) fn members(folder: &Path, mapped: bool) -> Result<Vec<Member>> {
    let (found, path) = (list(folder)?, folder.join(CATALOGUE));
    let entries =
        entries_for(found.iter().map(|file| file.name.as_str()), read_catalogue(&path).in_file(&path)?)?;
    let listed = found.iter().zip(entries).map(|(file, entry)| {
        let unchanged = entry.filter(|entry| (entry.summary.bytes, entry.stamp) == (file.bytes, file.stamp));
        file.listed(mapped, unchanged.map(|entry| entry.summary))
    });
    summarise(listed.collect(), 1)
}

/// Writes the catalogue of a folder, if its archives make one data set, and returns that.
pub(super) fn write_catalogue(folder: &Path, threads: usize) -> Result<DataSet> {
    let write = || {
        if is_url(folder) || !folder.metadata()?.is_dir() {
            return Err(Error::argument("a catalogue is written in a local folder of archives"));
        }
        let found = list(folder)?;
        if let Some(file) = found.iter().find(|file| file.name.contains(char::REPLACEMENT_CHARACTER)) {
            return Err(Error::input("a name in a catalogue must be UTF-8").in_file(&file.shown));
        }
        let members = summarise(found.iter().map(|file| file.listed(true, None)).collect(), threads)?;
        let entry = |(file, member): (FoundArchive, &Member)| CatalogueEntry {
            name: file.name,
            stamp: file.stamp,
            summary: member.summary.clone(),
        };
        let bytes = catalogue::to_bytes(&found.into_iter().zip(&members).map(entry).collect::<Vec<_>>())?;
        let data_set = DataSet::of_members(members)?;
        let mut out = AtomicFile::create(&folder.join(CATALOGUE), true)?;
        out.write_all(&bytes)?;
        out.commit().map(|()| data_set)
    };
    write().in_file(folder)
}
