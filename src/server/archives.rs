//! The archives that are served, each opened again when its file changes.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, RwLock};

use axum::http::HeaderValue;

use super::prepared_las::PreparedLas;
use super::problem::{Answer, Problem};
use super::reach;
use crate::archive::{Archive, Info, Stamp, stamp_of};
use crate::error::{Error, ErrorKind, Result, without_secrets};
use crate::levels::{LiveEpt, LiveScene, WorkCache};

/// Archives by name. A server reads these and nothing else.
#[derive(Default)]
pub struct Archives(BTreeMap<String, Arc<ServedArchive>>);

struct ServedArchive {
    /// None if the archive was handed over open.
    path: Option<PathBuf>,
    current: RwLock<Arc<Version>>,
    reopening: Mutex<()>,
}

/// An archive as it was at one time. A request uses one version throughout.
pub(super) struct Version {
    pub archive: Archive,
    pub info: Info,
    pub etag: HeaderValue,
    pub las: Option<PreparedLas>,
    ept: OnceLock<LiveEpt>,
    scene: OnceLock<LiveScene>,
    stamp: Option<(u64, Stamp)>,
    has_failed: AtomicBool,
}

/// What changes when a file is replaced or written to.
fn stamp(path: &Path) -> Option<(u64, Stamp)> {
    fs::metadata(path).ok().map(|metadata| (metadata.len(), stamp_of(&metadata)))
}

/// Two threads may both make the value, and then one is dropped.
fn get_or_try_init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

impl Archives {
    /// No archives yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens an archive under its file name without the extension. If the file is replaced later, the new one is served.
    pub fn open(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let version = Version::open(path)?;
        // A path such as `.` has no name of its own.
        let named = path.canonicalize().ok().filter(|_| path.file_stem().is_none());
        let named = named.unwrap_or_else(|| without_secrets(path).into());
        let name = named.file_stem().unwrap_or_default().to_string_lossy();
        self.add(name.into(), Some(path.to_owned()), version).map_err(|error| error.in_file(path))
    }

    /// Adds an archive that is open already.
    pub fn insert(&mut self, name: impl Into<String>, archive: Archive) -> Result<()> {
        self.add(name.into(), None, Version::new(archive, None))
    }

    /// The names, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    fn add(&mut self, name: String, path: Option<PathBuf>, version: Version) -> Result<()> {
        if ["", ".", ".."].contains(&&*name) || name.contains('/') {
            return Err(Error::argument(format!("{name:?} cannot name an archive in a URL")));
        }
        if self.0.contains_key(&name) {
            return Err(Error::argument(format!("two archives are named {name:?}")));
        }
        let current = RwLock::new(Arc::new(version));
        self.0.insert(name, Arc::new(ServedArchive { path, current, reopening: Mutex::new(()) }));
        Ok(())
    }

    /// The archive as its file is now.
    pub(super) async fn current(&self, name: &str) -> Answer<Arc<Version>> {
        let Some(entry) = self.0.get(name) else {
            return Err(Problem::not_found(format!("no archive is named {name:?}; /archives lists them")));
        };
        if let Some(version) = entry.unchanged() {
            return Ok(version);
        }
        let entry = entry.clone();
        let reopened = tokio::task::spawn_blocking(move || entry.reopen()).await;
        reopened.map_err(|_| Problem::crashed())?.map_err(|error| {
            Problem::unavailable(format!("the archive has changed and cannot be opened: {}", error.message()))
        })
    }
}

impl std::fmt::Debug for Archives {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.names()).finish()
    }
}

impl ServedArchive {
    fn unchanged(&self) -> Option<Arc<Version>> {
        let version = self.current.read().unwrap_or_else(PoisonError::into_inner).clone();
        let is_current =
            |path: &Path| !version.has_failed.load(Ordering::Relaxed) && stamp(path) == version.stamp;
        self.path.as_deref().is_none_or(is_current).then_some(version)
    }

    fn reopen(&self) -> Result<Arc<Version>> {
        let _alone = self.reopening.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(version) = self.unchanged() {
            return Ok(version);
        }
        let version = Arc::new(Version::open(self.path.as_deref().unwrap_or(Path::new("")))?);
        *self.current.write().unwrap_or_else(PoisonError::into_inner) = version.clone();
        Ok(version)
    }
}

impl Version {
    fn open(path: &Path) -> Result<Self> {
        // Taken first, so that a change during the opening shows at the next request.
        let stamp = stamp(path);
        Ok(Self::new(Archive::open_unmapped(path)?, stamp))
    }

    fn new(archive: Archive, stamp: Option<(u64, Stamp)>) -> Self {
        let info = archive.info();
        let etag = format!("\"{:08x}-{:x}-{}\"", info.fingerprint, info.bytes, env!("CARGO_PKG_VERSION"));
        let etag = HeaderValue::try_from(etag).expect("an ETag is ASCII");
        let las = reach::local_file(&archive).and_then(|_| PreparedLas::new(&archive));
        let (ept, scene, has_failed) = Default::default();
        Self { archive, info, etag, las, ept, scene, stamp, has_failed }
    }

    /// The archive as EPT.
    pub fn ept(&self, cache: &Arc<WorkCache>) -> Result<&LiveEpt> {
        get_or_try_init(&self.ept, || LiveEpt::new(&self.archive, cache))
    }

    /// The archive as an I3S scene layer.
    pub fn scene(&self, name: &str, cache: &Arc<WorkCache>) -> Result<&LiveScene> {
        get_or_try_init(&self.scene, || LiveScene::new(&self.archive, name, cache))
    }

    /// Returns the result as it is. If a read has failed, the next request opens the archive again,
    /// because a member of a folder or a remote file can change while the served path does not.
    pub fn reopen_on_failure<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|error| {
            let is_of_a_read = error.file().is_some()
                && matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::Truncated | ErrorKind::Io(_));
            self.has_failed.fetch_or(is_of_a_read, Ordering::Relaxed);
        })
    }
}
