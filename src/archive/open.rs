//! Opens what a path or URL leads to.

use std::fs::File;
use std::path::Path;

use super::data_set::DataSet;
use super::local_folder::{self, is_url};
use super::options::OpenOptions;
use super::release_1::interpreted;
use crate::container::{ArchiveFile, Storage, Unmapped, map_file};
use crate::error::{InFile, Result};

pub(super) fn path_or_url(path: &Path, options: &OpenOptions) -> Result<DataSet> {
    if is_url(path) {
        #[cfg(feature = "remote")]
        return super::remote::open(&path.to_string_lossy(), &options.remote);
        #[cfg(not(feature = "remote"))]
        return Err(crate::Error::unsupported("a URL needs a build of k3pc with the remote feature"));
    }
    if path.is_dir() {
        return local_folder::open(path, !options.unmapped).in_file(path);
    }
    let file = File::open(path).in_file(path)?;
    let bytes: Box<dyn Storage> = match options.unmapped {
        true => Box::new(Unmapped::new(file).in_file(path)?),
        false => Box::new(map_file(&file).in_file(path)?),
    };
    storage(path.display().to_string(), bytes)
}

pub(super) fn storage(name: String, storage: Box<dyn Storage>) -> Result<DataSet> {
    ArchiveFile::open(name, storage).and_then(interpreted).map(DataSet::of_file)
}
