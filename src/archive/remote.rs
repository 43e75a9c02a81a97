//! An archive or a folder of archives at a URL.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io;
use std::sync::Arc;

use bytes::Bytes;

use super::catalogue::{self, CATALOGUE, CatalogueEntry, MAX_CATALOGUE_BYTES, UNFINISHED};
use super::data_set::DataSet;
use super::folder::Folder;
use super::local_file::Stamp;
use super::members::{Listed, REMOTE_OPENS, entries_for, is_archive, summarise, unfinished};
use super::release_1::interpreted;
use super::summary::Summary;
use crate::container::{ArchiveFile, Client};
use crate::error::{Error, ErrorKind, InFile, Result};

const NOT_FOUND: ErrorKind = ErrorKind::Io(io::ErrorKind::NotFound);
const DENIED: ErrorKind = ErrorKind::Io(io::ErrorKind::PermissionDenied);

struct RemoteFolder(Arc<Client>);

impl Folder for RemoteFolder {
    fn path_of(&self, name: &OsStr) -> String {
        self.0.url_of(&name.to_string_lossy())
    }

    fn open(&self, name: &OsStr) -> Result<ArchiveFile> {
        self.0.open(&name.to_string_lossy()).and_then(interpreted)
    }

    fn has_changed(&self, _: &OsStr, _: u64, _: Stamp) -> bool {
        false
    }

    fn read(&self, name: &str) -> Result<Option<Bytes>> {
        match self.0.read(name, MAX_CATALOGUE_BYTES) {
            // A bucket that may not be listed does not admit what it lacks.
            Err(error) if matches!(error.kind(), NOT_FOUND | DENIED) => Ok(None),
            bytes => bytes.map(Some),
        }
    }

    fn may_have(&self, _: &str) -> bool {
        true
    }

    fn is_remote(&self) -> bool {
        true
    }
}

pub(super) fn open(url: &str, settings: &BTreeMap<String, String>) -> Result<DataSet> {
    let client = Client::new(url, settings)?;
    Ok(archive_or_folder(client.clone())?.with_warning(client.warning.clone()))
}

fn archive_or_folder(client: Arc<Client>) -> Result<DataSet> {
    let url = client.url_of("");
    let folder = Arc::new(RemoteFolder(client.clone()));
    let as_folder = |listed| {
        DataSet::of_members(summarise(&*folder, listed, REMOTE_OPENS).in_file(&url)?, folder).in_file(&url)
    };
    if client.is_folder {
        return as_folder(find_archives(&client).in_file(&url)?);
    }
    let error = match client.open("") {
        Ok(file) => return interpreted(file).map(DataSet::of_file),
        Err(error) => error,
    };
    // Asked for a folder, a server may answer with a page, or deny that there is anything.
    let odd_reply = matches!(error.kind(), DENIED | ErrorKind::InvalidInput | ErrorKind::Unsupported);
    if !(error.kind() == NOT_FOUND || (odd_reply && !is_archive(&url))) {
        return Err(error);
    }
    match find_archives(&client) {
        Ok(listed) if !listed.is_empty() => as_folder(listed),
        Err(other) if !matches!(other.kind(), NOT_FOUND | DENIED) => Err(other.in_file(&url)),
        _ => Err(error),
    }
}

fn listed(name: String, summary: Option<Summary>) -> Listed {
    Listed { name: name.into(), stamp: Stamp::default(), summary }
}

fn read_catalogue(client: &Arc<Client>) -> Result<Vec<CatalogueEntry>> {
    catalogue::parse(&client.read(CATALOGUE, MAX_CATALOGUE_BYTES)?).in_file(client.url_of(CATALOGUE))
}

/// Where there is no listing, the catalogue alone says what belongs to the data set.
fn find_archives(client: &Arc<Client>) -> Result<Vec<Listed>> {
    if client.should_list {
        match from_listing(client) {
            Err(error) if error.kind() == DENIED => {}
            found => return found,
        }
    }
    match read_catalogue(client) {
        Ok(entries) => Ok(entries.into_iter().map(|entry| listed(entry.name, Some(entry.summary))).collect()),
        Err(error) if error.kind() == NOT_FOUND => Err(Error::new(
            NOT_FOUND,
            format!(
                "there is no {CATALOGUE}; a folder that cannot be listed needs one, which `k3pc catalogue` writes"
            ),
        )),
        Err(error) => Err(error),
    }
}

/// An entry is trusted if its archive has the same size and is no newer than the catalogue.
fn from_listing(client: &Arc<Client>) -> Result<Vec<Listed>> {
    let mut objects = client.list()?;
    objects.retain(|object| object.name.split('/').all(|step| !step.starts_with('.')));
    if objects.iter().any(|object| object.name.rsplit('/').next() == Some(UNFINISHED)) {
        return Err(unfinished());
    }
    let written = objects.iter().find(|object| object.name == CATALOGUE).map(|object| object.modified);
    let catalogue = if written.is_some() { read_catalogue(client)? } else { Vec::new() };
    objects.retain(|object| is_archive(&object.name));
    let entries = entries_for(objects.iter().map(|object| OsStr::new(&object.name)), catalogue)?;
    let archives = objects.into_iter().zip(entries).map(|(object, entry)| {
        let unchanged =
            entry.filter(|entry| entry.summary.bytes == object.bytes && Some(object.modified) <= written);
        listed(object.name, unchanged.map(|entry| entry.summary))
    });
    Ok(archives.collect())
}
