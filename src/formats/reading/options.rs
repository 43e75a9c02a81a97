//! The settings for reading.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::{Error, Result};

/// How [`Inputs`](crate::Inputs) reads and merges files.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputOptions {
    /// The number of threads. Zero, the default, means one for each core.
    pub threads: usize,
    /// The bytes that reading may hold at once. The default is 64 MiB.
    pub memory: usize,
    /// Keep the whole points of a cut or miscounted file, with a warning, instead of refusing it.
    pub salvage: bool,
    /// The grid step along x, y and z for text, PLY, E57 and PTX, and for a forced merge. Values are
    /// rounded to it. By default it is found from the data.
    pub scale: Option<[f64; 3]>,
    /// Merge files whose CRS differs, or that have no exact common grid or columns, with a warning.
    pub force_merge: bool,
    /// The CRS of the inputs that state none: WKT, or a code such as `EPSG:25832` or `EPSG:25832+7837`.
    pub crs: Option<String>,
    /// Let `crs` replace the CRS of the inputs that state one, too. No point is moved.
    pub override_crs: bool,
    /// The names of the columns of text files, in their order, with `-` for one to skip. They
    /// replace those of a header.
    pub fields: Option<Vec<String>>,
    /// Where ZIP archives, gzip files and streams are unpacked, and where parsed rows are kept. The
    /// default is the system's folder for temporary files. A build uses its own temporary folder instead.
    pub temp_dir: Option<PathBuf>,
    /// The most bytes that may be unpacked. The default is 100 times the size of the packed inputs,
    /// and 256 MiB more.
    pub unpack_limit: Option<u64>,
    /// Ends the reading with [`ErrorKind::Cancelled`](crate::ErrorKind) soon after it is set.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for InputOptions {
    fn default() -> Self {
        Self {
            threads: 0,
            memory: 64 << 20,
            salvage: false,
            scale: None,
            force_merge: false,
            crs: None,
            override_crs: false,
            fields: None,
            temp_dir: None,
            unpack_limit: None,
            cancel: None,
        }
    }
}

impl InputOptions {
    pub(crate) fn check(&self) -> Result<()> {
        match self.scale.iter().flatten().find(|scale| !(scale.is_normal() && **scale > 0.0)) {
            Some(scale) => Err(Error::argument(format!("a scale must be above zero, not {scale}"))),
            None => Ok(()),
        }
    }
}
