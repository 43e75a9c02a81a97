//! A local folder of archives: listing it, and writing its catalogue.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use bytes::Bytes;

use super::catalogue::{self, CATALOGUE, CatalogueEntry, MAX_CATALOGUE_BYTES, UNFINISHED};
use super::data_set::DataSet;
use super::local_file::{FILES_PER_TASK, LISTING_THREADS, Stamp, is_unchanged, open_member, stamp_of};
use super::members::{Folder, Listed, entries_for, is_archive, summarise, unfinished};
use super::overviews::OVERVIEWS;
use super::part::MemberFile;
use super::release_1::interpreted;
use crate::container::ArchiveFile;
use crate::error::{Error, InFile, Result};
use crate::support::atomic_file::AtomicFile;
use crate::support::parallel;

/// Whether a path begins with a scheme, as in `https://`.
pub(super) fn is_url(path: &Path) -> bool {
    let scheme = path.to_str().and_then(|text| text.split_once("://")).map(|(scheme, _)| scheme);
    scheme.is_some_and(|scheme| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

/// A local folder of archives.
pub(super) struct LocalFolder {
    /// The path that the user would write, and one that holds if the working directory changes.
    shown: PathBuf,
    real: PathBuf,
    mapped: bool,
}

impl LocalFolder {
    pub fn new(path: &Path, mapped: bool) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { shown: path.into(), real: path.canonicalize()?, mapped }))
    }
}

impl Folder for LocalFolder {
    fn path_of(&self, name: &str) -> String {
        self.shown.join(name).display().to_string()
    }

    fn open(&self, name: &str) -> Result<ArchiveFile> {
        open_member(&self.path_of(name), &self.real.join(name), self.mapped)
    }

    fn read(&self, name: &str) -> Result<Option<Bytes>> {
        let path = self.real.join(name);
        let read = || match path.metadata() {
            Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                Ok(None)
            }
            Ok(facts) if !facts.is_file() || facts.len() > MAX_CATALOGUE_BYTES => Err(Error::input(format!(
                "a catalogue must be a file of at most {MAX_CATALOGUE_BYTES} bytes"
            ))),
            _ => Ok(Some(fs::read(&path)?.into())),
        };
        read().in_file(self.path_of(name))
    }

    fn may_have(&self, name: &str) -> bool {
        self.real.join(name).is_file()
    }

    fn is_remote(&self) -> bool {
        false
    }
}

struct FoundArchive {
    /// The path within the folder, with slashes.
    name: String,
    /// As in [`LocalFolder`].
    shown: String,
    real: PathBuf,
    bytes: u64,
    stamp: Stamp,
}

impl FoundArchive {
    /// `prefix` and `shown` are the name and the path of the folder that holds it.
    fn of(entry: &fs::DirEntry, is_link: bool, prefix: &str, shown: &Path) -> Result<Self> {
        let (file_name, real) = (entry.file_name(), entry.path());
        let path = shown.join(&file_name);
        let real = if is_link { real.canonicalize().in_file(&path)? } else { real };
        let facts = if is_link { real.metadata() } else { entry.metadata() }.in_file(&path)?;
        if !facts.is_file() {
            return Err(Error::input("an archive must be a regular file").in_file(path));
        }
        Ok(Self {
            name: [prefix, &file_name.to_string_lossy()].concat(),
            shown: path.into_os_string().into_string().unwrap_or_else(|path| path.to_string_lossy().into()),
            real,
            bytes: facts.len(),
            stamp: stamp_of(&facts),
        })
    }

    /// The entry is used only if the file is as it was when that was written.
    fn listed(self, mapped: bool, entry: Option<CatalogueEntry>) -> Listed {
        let unchanged = entry.filter(|entry| (entry.summary.bytes, entry.stamp) == (self.bytes, self.stamp));
        Listed {
            path: self.shown.clone(),
            opener: Box::new(LocalMember { found: self, mapped }),
            summary: unchanged.map(|entry| entry.summary),
        }
    }
}

struct LocalMember {
    found: FoundArchive,
    mapped: bool,
}

impl MemberFile for LocalMember {
    fn open(&self) -> Result<ArchiveFile> {
        open_member(&self.found.shown, &self.found.real, self.mapped).and_then(interpreted)
    }

    fn has_changed(&self) -> bool {
        !self.found.real.metadata().is_ok_and(|now| is_unchanged(&now, self.found.bytes, self.found.stamp))
    }
}

/// The archives in a folder and below it, sorted by name. Hidden names are passed over, and what
/// symbolic links lead to twice is taken once.
fn list(folder: &LocalFolder) -> Result<Vec<FoundArchive>> {
    let (mut found, mut seen, mut has_links) = (Vec::new(), HashSet::new(), false);
    let mut pending = vec![(String::new(), folder.shown.clone(), folder.real.clone())];
    while let Some((prefix, shown, real)) = pending.pop() {
        if !seen.insert(real.clone()) {
            continue;
        }
        let mut archives = Vec::new();
        for entry in fs::read_dir(&real).in_file(&shown)? {
            let entry = entry.in_file(&shown)?;
            let file_name = entry.file_name();
            let (name, path) = (file_name.to_string_lossy(), || shown.join(&file_name));
            let kind = entry.file_type().map_err(|cause| Error::from(cause).in_file(path()))?;
            if name == UNFINISHED {
                return Err(unfinished().in_file(&shown));
            } else if name.starts_with('.') || name == OVERVIEWS {
                continue;
            } else if kind.is_dir() || (kind.is_symlink() && path().is_dir()) {
                let real =
                    if kind.is_symlink() { path().canonicalize().in_file(path())? } else { entry.path() };
                pending.push((format!("{prefix}{name}/"), path(), real));
            } else if is_archive(&name) {
                has_links |= kind.is_symlink();
                archives.push((entry, kind.is_symlink()));
            }
        }
        let examined =
            parallel::map(LISTING_THREADS, archives.chunks(FILES_PER_TASK).collect(), |archives| {
                let of = |(entry, is_link): &(_, bool)| FoundArchive::of(entry, *is_link, &prefix, &shown);
                archives.iter().map(of).collect::<Result<Vec<_>>>()
            })?;
        found.extend(examined.into_iter().flatten());
        // So that a folder with two names is always found under the same one.
        pending.sort_by(|one, two| two.0.cmp(&one.0));
    }
    found.sort_by(|one, two| one.name.cmp(&two.name));
    found.retain(|file| !has_links || seen.insert(file.real.clone()));
    Ok(found)
}

fn read_catalogue(folder: &LocalFolder) -> Result<Vec<CatalogueEntry>> {
    let bytes = folder.read(CATALOGUE)?;
    bytes.map_or(Ok(Vec::new()), |bytes| catalogue::parse(&bytes)).in_file(folder.path_of(CATALOGUE))
}

/// The folder decides what belongs to the data set. The catalogue only spares the opening of the
/// files that are as they were when it was written.
pub(super) fn open(path: &Path, mapped: bool) -> Result<DataSet> {
    let folder = LocalFolder::new(path, mapped)?;
    let mut catalogue = Ok(Vec::new());
    let found = parallel::beside(
        LISTING_THREADS,
        || list(&folder),
        || {
            catalogue = read_catalogue(&folder);
            Ok(())
        },
    )?;
    let entries = entries_for(found.iter().map(|file| file.name.as_str()), catalogue?)?;
    let listed = found.into_iter().zip(entries).map(|(file, entry)| file.listed(mapped, entry));
    DataSet::of_members(summarise(listed.collect(), 1)?, folder)
}

/// Writes the catalogue of a folder, if its archives make one data set, and returns that. Only the
/// archives that an earlier catalogue does not describe are opened.
pub(super) fn write_catalogue(path: &Path, threads: usize) -> Result<DataSet> {
    if is_url(path) || !path.metadata()?.is_dir() {
        return Err(Error::argument("a catalogue is written in a local folder of archives"));
    }
    let folder = LocalFolder::new(path, true)?;
    let found = list(&folder)?;
    if let Some(file) = found.iter().find(|file| file.name.contains(char::REPLACEMENT_CHARACTER)) {
        return Err(Error::input("a name in a catalogue must be UTF-8").in_file(&file.shown));
    }
    let earlier = read_catalogue(&folder).unwrap_or_default().into_iter();
    let mut earlier: HashMap<_, _> = earlier.map(|entry| (entry.name.clone(), entry)).collect();
    let names: Vec<_> = found.iter().map(|file| (file.name.clone(), file.stamp)).collect();
    let listed =
        found.into_iter().zip(&names).map(|(file, (name, _))| file.listed(true, earlier.remove(name)));
    let members = summarise(listed.collect(), threads)?;
    let entries = names.into_iter().zip(&members);
    let entries = entries.map(|((name, stamp), member)| CatalogueEntry {
        name,
        stamp,
        summary: member.summary.clone(),
    });
    let bytes = catalogue::to_bytes(&entries.collect::<Vec<_>>())?;
    let data_set = DataSet::of_members(members, folder)?;
    AtomicFile::replace(&path.join(CATALOGUE), &bytes).map(|()| data_set)
}
