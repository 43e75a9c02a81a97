//! Writes a file that appears under its name whole, or not at all.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use tempfile::NamedTempFile;

use crate::error::{Error, ErrorKind, InFile, Result};

/// What the names of temporary files and folders begin with.
pub(crate) const TEMPORARY_PREFIX: &str = ".k3pc-";

/// A temporary file beside the output. Dropping it without [`AtomicFile::commit`] removes it.
pub(crate) struct AtomicFile {
    temporary: NamedTempFile,
    path: PathBuf,
    overwrite: bool,
    syncs_early: bool,
    /// The sync that was begun last, while writing went on.
    early_sync: Option<JoinHandle<io::Result<()>>>,
}

impl AtomicFile {
    /// Fails at once if `path` exists and may not be replaced.
    pub(crate) fn create(path: &Path, overwrite: bool) -> Result<Self> {
        check_free(path, overwrite)?;
        let mut builder = tempfile::Builder::new();
        builder.prefix(TEMPORARY_PREFIX).suffix(".partial");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let temporary = builder.tempfile_in(folder_of(path)).map_err(|cause| {
            let kind = cause.kind();
            let message = match kind {
                io::ErrorKind::NotFound => "its folder does not exist".into(),
                _ => format!("cannot write in its folder: {kind}"),
            };
            Error::new(ErrorKind::Io(kind), message).in_file(path)
        })?;
        Ok(Self { temporary, path: path.to_owned(), overwrite, syncs_early: false, early_sync: None })
    }

    /// Writes a whole file, in the place of any that has its name.
    pub(crate) fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
        let mut out = Self::create(path, true)?;
        out.write_all(bytes).in_file(path)?;
        out.commit()
    }

    /// Keeps syncing in the background, so that [`AtomicFile::commit`] has little left to wait for.
    pub(crate) fn syncing_early(self) -> Self {
        Self { syncs_early: true, ..self }
    }

    /// The system reports a failed write to only one sync, so the result of each sync must be checked.
    fn await_early_sync(&mut self) -> io::Result<()> {
        self.early_sync
            .take()
            .map_or(Ok(()), |sync| sync.join().unwrap_or_else(|_| Err(io::Error::other("syncing failed"))))
    }

    /// The name that the file will have.
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The temporary file, for reading back what has been written.
    pub(crate) fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Syncs the file and gives it its name.
    pub(crate) fn commit(mut self) -> Result<()> {
        self.await_early_sync().in_file(&self.path)?;
        let Self { temporary, path, overwrite, .. } = self;
        temporary.as_file().sync_all().in_file(&path)?;
        let renamed = match overwrite {
            true => temporary.persist(&path),
            false => temporary.persist_noclobber(&path),
        };
        renamed.map_err(|failure| match failure.error.kind() {
            io::ErrorKind::AlreadyExists => already_exists(&path),
            _ => Error::from(failure.error).in_file(&path),
        })?;
        // Some file systems cannot sync a folder. The file is whole either way.
        let _ = File::open(folder_of(&path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.temporary.as_file_mut().write(bytes)?;
        if self.syncs_early && self.early_sync.as_ref().is_none_or(JoinHandle::is_finished) {
            self.await_early_sync()?;
            let file = self.file().try_clone()?;
            // Without a thread, the sync at the end does it all.
            self.early_sync = thread::Builder::new().spawn(move || file.sync_data()).ok();
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for AtomicFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.temporary.as_file_mut().seek(to)
    }
}

/// Fails if `path` exists and may not be replaced.
pub(crate) fn check_free(path: &Path, overwrite: bool) -> Result<()> {
    match path.metadata() {
        Ok(found) if !found.is_file() => {
            Err(Error::argument("the output is not a regular file").in_file(path))
        }
        Ok(_) if !overwrite => Err(already_exists(path)),
        _ => Ok(()),
    }
}

/// The folder that holds `path`.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn already_exists(path: &Path) -> Error {
    let kind = ErrorKind::Io(io::ErrorKind::AlreadyExists);
    Error::new(kind, "the output exists; use --force to replace it").in_file(path)
}
