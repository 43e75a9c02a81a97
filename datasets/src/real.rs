//! Where real surveys are found.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use crate::cloud::{Cloud, about, invalid};

/// LAS or LAZ files that belong together.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RealSurvey {
    /// The name of the folder, or the stem of the only file.
    pub name: String,
    /// The files, sorted by name.
    pub files: Vec<PathBuf>,
}

impl RealSurvey {
    /// The folder with a subfolder for each survey: `$K3PC_DATA`, or else `../shared/data` as seen
    /// from the root of the repository.
    pub fn data_dir() -> PathBuf {
        let beside_repository = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data");
        env::var_os("K3PC_DATA").map_or_else(beside_repository, PathBuf::from)
    }

    /// Every survey in [`data_dir`](Self::data_dir), sorted by name.
    pub fn all() -> io::Result<Vec<Self>> {
        Self::find(Self::data_dir())
    }

    /// The survey in one subfolder of [`data_dir`](Self::data_dir).
    pub fn named(name: &str) -> io::Result<Self> {
        Ok(Self::find(Self::data_dir().join(name))?.swap_remove(0))
    }

    /// The surveys at a path. A file is one, and so is each folder at or below the path that holds
    /// LAS or LAZ files. Finding none is an error.
    pub fn find(path: impl AsRef<Path>) -> io::Result<Vec<Self>> {
        let path = path.as_ref();
        let mut surveys = Vec::new();
        collect(path, &mut surveys).map_err(|error| about(path, error))?;
        if surveys.is_empty() {
            return Err(about(path, invalid("it holds no LAS or LAZ file")));
        }
        Ok(surveys)
    }

    /// Reads all the files as one cloud.
    pub fn read(&self) -> io::Result<Cloud> {
        Cloud::read_all(&self.files)
    }
}

fn collect(path: &Path, surveys: &mut Vec<RealSurvey>) -> io::Result<()> {
    let text = |name: Option<&std::ffi::OsStr>| name.unwrap_or_default().to_string_lossy().into_owned();
    if !fs::metadata(path)?.is_dir() {
        surveys.push(RealSurvey { name: text(path.file_stem()), files: vec![path.to_owned()] });
        return Ok(());
    }
    let mut entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    entries.sort();
    let (folders, mut files): (Vec<_>, Vec<_>) = entries.into_iter().partition(|entry| entry.is_dir());
    files.retain(|file| matches!(text(file.extension()).to_ascii_lowercase().as_str(), "las" | "laz"));
    if !files.is_empty() {
        surveys.push(RealSurvey { name: text(path.canonicalize()?.file_name()), files });
    }
    folders.iter().try_for_each(|folder| collect(folder, surveys))
}
