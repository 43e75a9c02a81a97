//! Turns the inputs that the user gave into a list of plain files.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::TempDir;

use super::ept::{self, ImportedEpt};
use super::found::FoundFile;
use super::unpack::Unpacker;
use super::{arguments, folder, sidecar};
use crate::error::{Error, InFile, Result};
use crate::formats::reading::InputOptions;
use crate::formats::reading::feed::about;

/// The input that means standard input, and the name that its points are known by.
const STDIN_ARGUMENT: &str = "-";
const STDIN_NAME: &str = "stdin";

/// All that the inputs stand for.
pub(super) struct Delivery {
    pub(super) files: Vec<FoundFile>,
    /// The user's files that these came from, with lists and ZIP archives.
    pub(super) originals: Vec<PathBuf>,
    pub(super) warnings: Vec<String>,
    /// It holds the files that were unpacked, and removes them when it is dropped.
    _unpacked: Option<TempDir>,
}

struct Discovery<'a> {
    files: Vec<FoundFile>,
    originals: Vec<PathBuf>,
    warnings: Vec<String>,
    seen: HashSet<PathBuf>,
    unpacker: Unpacker<'a>,
}

impl Delivery {
    pub(super) fn find<'a>(inputs: impl Iterator<Item = &'a Path>, options: &InputOptions) -> Result<Self> {
        let mut discovery = Discovery {
            files: Vec::new(),
            originals: Vec::new(),
            warnings: Vec::new(),
            seen: HashSet::new(),
            unpacker: Unpacker::new(options),
        };
        for input in inputs {
            discovery.add_argument(input)?;
        }
        let Discovery { mut files, originals, mut warnings, unpacker, .. } = discovery;
        sidecar::leave_out_copies(&mut files, &mut warnings);
        if files.is_empty() {
            return Err(Error::argument("there are no input files"));
        }
        Ok(Self { files, originals, warnings, _unpacked: unpacker.folder })
    }
}

impl Discovery<'_> {
    fn add_argument(&mut self, argument: &Path) -> Result<()> {
        if argument == Path::new(STDIN_ARGUMENT) {
            return self.add_stdin();
        }
        let paths = match arguments::list_named_by(argument) {
            Some(list) => {
                self.originals.push(list.to_owned());
                arguments::listed_in(list).in_file(list)?
            }
            None => arguments::expand(argument)?,
        };
        paths.iter().try_for_each(|path| self.add_path(path).in_file(path))
    }

    fn add_stdin(&mut self) -> Result<()> {
        if io::stdin().is_terminal() {
            return Err(Error::argument("the input - means standard input, but nothing is piped to it"));
        }
        if !self.is_new(Path::new(STDIN_ARGUMENT)) {
            return Ok(());
        }
        // If it is redirected from a file, that file must not be replaced by the output.
        self.originals.extend(cfg!(unix).then(|| PathBuf::from("/dev/stdin")).filter(|path| path.is_file()));
        let stored = self.unpacker.store(Path::new(STDIN_NAME), io::stdin().lock())?;
        self.add_unpacked(stored)
    }

    fn add_path(&mut self, path: &Path) -> Result<()> {
        let file_type = path.metadata()?.file_type();
        if file_type.is_dir() {
            let names = folder::walk(path)?;
            let chosen = folder::choose(path, &names, &mut self.warnings)?;
            chosen.into_iter().try_for_each(|at| self.add_file(&names[at], None))
        } else if file_type.is_file() && ept::is_ept(path) {
            let (summary, tiles) = ept::open(path)?;
            let summary = Arc::new(summary);
            self.originals.push(path.to_owned());
            tiles.iter().try_for_each(|tile| self.add_file(tile, Some(summary.clone())))
        } else if file_type.is_file() {
            self.add_file(path, None)
        } else if is_pipe(file_type) {
            let stored = self.unpacker.store(path, File::open(path)?)?;
            self.add_unpacked(stored)
        } else {
            Err(Error::argument("an input must be a file, a folder or a pipe, not a device"))
        }
    }

    fn add_file(&mut self, path: &Path, ept: Option<Arc<ImportedEpt>>) -> Result<()> {
        if !self.is_new(path) {
            return Ok(());
        }
        self.originals.push(path.to_owned());
        self.add_unpacked(FoundFile { path: path.to_owned(), name: path.to_owned(), ept })
    }

    fn add_unpacked(&mut self, file: FoundFile) -> Result<()> {
        self.files.extend(self.unpacker.unpack(file, &mut self.warnings)?);
        Ok(())
    }

    fn is_new(&mut self, path: &Path) -> bool {
        let is_new = self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()));
        if !is_new {
            self.warnings.push(about(path, "it is named more than once, and is read once"));
        }
        is_new
    }
}

#[cfg(unix)]
fn is_pipe(file_type: std::fs::FileType) -> bool {
    std::os::unix::fs::FileTypeExt::is_fifo(&file_type)
}

#[cfg(not(unix))]
fn is_pipe(_: std::fs::FileType) -> bool {
    false
}
