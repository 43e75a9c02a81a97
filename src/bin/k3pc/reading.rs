//! The flags that say how input files are read.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use k3pc::{Error, InputOptions, Result};

use crate::interrupt;
use crate::values::{bytes, per_axis};

const MAX_CRS_BYTES: u64 = 1 << 20;

/// `build`, `info` and `verify` share these.
#[derive(Args)]
pub struct Reading {
    /// If a file is truncated or has a wrong point count, keep its complete points instead of refusing it
    #[arg(long)]
    salvage: bool,
    /// The grid step for text, PLY, E57 and PTX coordinates [default: from the data]
    #[arg(long, value_name = "S[,SY,SZ]", value_parser = per_axis)]
    scale: Option<[f64; 3]>,
    /// Merge inputs whose CRS differs, or that have no exact common grid or columns
    #[arg(long)]
    force_merge: bool,
    /// The CRS of inputs that state none: a code such as EPSG:25832, WKT, or a file with either
    #[arg(long, value_name = "CRS")]
    crs: Option<String>,
    /// Let --crs also replace the CRS that an input states; no point is moved
    #[arg(long, requires = "crs")]
    override_crs: bool,
    /// The names of the columns in text files, such as id,y,x,z; the name - skips a column
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', allow_hyphen_values = true)]
    fields: Option<Vec<String>>,
    /// The largest size that ZIP, gzip and piped inputs may have when unpacked [default: 100 times their size, and 256M]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    unpack_limit: Option<usize>,
    /// Where temporary files go [default: beside the output, or else the system's folder]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

impl Reading {
    /// Ctrl-C then cancels the reading, so that unpacked files are removed.
    pub fn options(&self, threads: usize) -> Result<InputOptions> {
        let mut options = InputOptions::default();
        (options.salvage, options.scale, options.force_merge) = (self.salvage, self.scale, self.force_merge);
        options.crs = self.crs.as_deref().map(crs_text).transpose()?;
        options.override_crs = self.override_crs;
        options.fields = self.fields.clone();
        options.unpack_limit = self.unpack_limit.map(|bytes| bytes as u64);
        options.temp_dir = self.temp_dir.clone();
        options.threads = threads;
        options.cancel = Some(interrupt::flag()?);
        Ok(options)
    }
}

/// The argument itself, or the content of the file that it names, such as a `.prj`.
fn crs_text(argument: &str) -> Result<String> {
    if !Path::new(argument).is_file() {
        return Ok(argument.to_owned());
    }
    let mut bytes = Vec::new();
    let read = File::open(argument).and_then(|file| file.take(MAX_CRS_BYTES).read_to_end(&mut bytes));
    read.map_err(|cause| Error::from(cause).in_file(argument))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
