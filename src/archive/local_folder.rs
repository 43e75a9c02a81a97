//! Opens a local folder of archives, and writes its catalogue.

use std::collections::{BTreeMap, HashMap};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use bytes::Bytes;

use super::catalogue::{self, CATALOGUE, CatalogueEntry, MAX_CATALOGUE_BYTES};
use super::data_set::DataSet;
use super::folder::Folder;
use super::listing::{self, FoundArchive, ListingHasher};
use super::local_file::{LISTING_THREADS, STAMP_HAS_INODE, Stamp, is_unchanged, open_member};
use super::members::{Listed, Members, entries_for, summarise};
use super::part::Member;
use super::release_1::{interpreted, needs_interpreting};
use crate::container::ArchiveFile;
use crate::error::{Error, InFile, Result};
use crate::support::atomic_file::AtomicFile;
use crate::support::parallel;

/// Whether a path begins with a scheme, as in `https://`.
pub(super) fn is_url(path: &Path) -> bool {
    let scheme = path.to_str().and_then(|text| text.split_once("://")).map(|(scheme, _)| scheme);
    scheme.is_some_and(|scheme| scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
}

struct LocalFolder {
    /// The path as the user wrote it, for messages.
    shown: PathBuf,
    /// The canonical path, which stays right if the working directory changes.
    real: PathBuf,
    mapped: bool,
}

impl LocalFolder {
    fn new(path: &Path, mapped: bool) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { shown: path.into(), real: path.canonicalize()?, mapped }))
    }

    fn list(&self) -> Result<Vec<FoundArchive>> {
        listing::list(&self.shown, &self.real)
    }

    /// A folder without a catalogue has no entries.
    fn read_catalogue(&self) -> Result<Vec<CatalogueEntry>> {
        let bytes = self.read(CATALOGUE)?;
        bytes.map_or(Ok(Vec::new()), |bytes| catalogue::parse(&bytes)).in_file(self.shown.join(CATALOGUE))
    }
}

impl Folder for LocalFolder {
    fn path_of(&self, name: &OsStr) -> String {
        // Adding the steps one by one gives the path the system's own separator.
        let mut path = self.shown.clone();
        path.extend(Path::new(name));
        path.display().to_string()
    }

    fn open(&self, name: &OsStr) -> Result<ArchiveFile> {
        open_member(&self.path_of(name), &self.real.join(name), self.mapped).and_then(interpreted)
    }

    fn has_changed(&self, name: &OsStr, bytes: u64, stamp: Stamp) -> bool {
        !self.real.join(name).metadata().is_ok_and(|now| is_unchanged(&now, bytes, stamp))
    }

    fn read(&self, name: &str) -> Result<Option<Bytes>> {
        let path = self.real.join(name);
        let read = || match path.metadata() {
            Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                Ok(None)
            }
            Ok(file) if !file.is_file() || file.len() > MAX_CATALOGUE_BYTES => Err(Error::input(format!(
                "a catalogue must be a file of at most {MAX_CATALOGUE_BYTES} bytes"
            ))),
            _ => Ok(Some(fs::read(&path)?.into())),
        };
        read().in_file(self.path_of(name.as_ref()))
    }

    fn may_have(&self, name: &str) -> bool {
        self.real.join(name).is_file()
    }

    fn is_remote(&self) -> bool {
        false
    }
}

/// The entry is used only if the file is as it was when the entry was written.
fn listed(FoundArchive { name, bytes, stamp, .. }: FoundArchive, entry: Option<CatalogueEntry>) -> Listed {
    let unchanged = entry.filter(|entry| (entry.summary.bytes, entry.stamp) == (bytes, stamp));
    Listed { name, stamp, summary: unchanged.map(|entry| entry.summary) }
}

/// The folder decides what belongs to the data set. The catalogue only saves opening the files that
/// are as they were when it was written.
pub(super) fn open(path: &Path, mapped: bool) -> Result<DataSet> {
    let folder = LocalFolder::new(path, mapped)?;
    if let Some(data_set) = open_if_unchanged(&folder)? {
        return Ok(data_set);
    }
    let found = folder.list()?;
    let entries = entries_for(found.iter().map(|file| file.name.as_os_str()), folder.read_catalogue()?)?;
    let listed = found.into_iter().zip(entries).map(|(file, entry)| listed(file, entry));
    DataSet::of_members(summarise(&*folder, listed.collect(), 1)?, folder)
}

/// The fast way for the usual case, in which the catalogue is up to date. The data set is made from it
/// while other threads check every file of the folder, and is returned only if nothing has changed.
fn open_if_unchanged(folder: &Arc<LocalFolder>) -> Result<Option<DataSet>> {
    if !folder.may_have(CATALOGUE) {
        return Ok(None);
    }
    let (hasher, mut catalogued) = (ListingHasher::default(), None);
    let found = parallel::beside(
        LISTING_THREADS,
        || hasher.of_folder(&folder.shown, &folder.real),
        || {
            catalogued = from_catalogue_alone(folder, &hasher);
            Ok(())
        },
    )?;
    Ok(catalogued.and_then(|(data_set, expected)| (found == expected).then_some(data_set)))
}

/// The data set that the catalogue describes, and the digest of its files. There is none if an archive
/// would have to be opened, or if anything fails. The slower way then reports the failure.
fn from_catalogue_alone(folder: &Arc<LocalFolder>, hasher: &ListingHasher) -> Option<(DataSet, u64)> {
    let entries = folder.read_catalogue().ok()?;
    if entries.is_empty() || entries.iter().any(|entry| needs_interpreting(&entry.summary.description)) {
        return None;
    }
    let digest = hasher.of_catalogue(&entries);
    let members = Members { all: entries.into_iter().map(Member::from).collect(), opened: BTreeMap::new() };
    Some((DataSet::of_members(members, folder.clone()).ok()?, digest))
}

/// Writes the catalogue of a folder, if its archives make one data set, and returns that. Only the
/// archives that an earlier catalogue does not surely describe are opened.
pub(super) fn write_catalogue(path: &Path, threads: usize) -> Result<DataSet> {
    if is_url(path) || !path.metadata()?.is_dir() {
        return Err(Error::argument("a catalogue is written in a local folder of archives"));
    }
    let folder = LocalFolder::new(path, true)?;
    let found = folder.list()?;
    if let Some(file) = found.iter().find(|file| file.name.to_str().is_none()) {
        return Err(Error::input("a name in a catalogue must be UTF-8").in_file(folder.path_of(&file.name)));
    }
    let earlier = folder.read_catalogue().unwrap_or_default().into_iter();
    let mut earlier: HashMap<_, _> = earlier.map(|entry| (OsString::from(&entry.name), entry)).collect();
    let listed = found.into_iter().map(|file| {
        let entry = earlier.remove(&file.name).filter(|_| STAMP_HAS_INODE);
        listed(file, entry)
    });
    let members = summarise(&*folder, listed.collect(), threads)?;
    let entries = members.all.iter().map(|Member { name, stamp, summary }| CatalogueEntry {
        name: name.to_string_lossy().into(),
        stamp: *stamp,
        summary: summary.clone(),
    });
    let bytes = catalogue::to_bytes(&entries.collect::<Vec<_>>())?;
    let data_set = DataSet::of_members(members, folder)?;
    AtomicFile::replace(&path.join(CATALOGUE), &bytes).map(|()| data_set)
}
