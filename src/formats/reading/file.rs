//! What is known about one input before its points are read.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::feed::{Extent, Feed};
use crate::error::Result;
use crate::formats::las::crs::Crs;
use crate::model::{Field, Grid};

/// One file, of any format.
pub(crate) struct InputFile {
    pub(crate) path: Arc<Path>,
    pub(crate) grid: Grid,
    /// The columns after `x`, `y` and `z`.
    pub(crate) attributes: Vec<Field>,
    pub(crate) point_format: Option<u8>,
    pub(crate) crs: Option<Crs>,
    /// Whether GPS times are standard time and not seconds of the week, if the file says.
    pub(crate) standard_time: Option<bool>,
    /// The number of points that it claims. Zero is certain.
    pub(crate) points: u64,
    /// The extent that it claims, if that is possible at all.
    pub(crate) extent: Option<Extent>,
    pub(crate) reader: Box<dyn Reader>,
}

/// The part of reading that depends on the format.
pub(crate) trait Reader: Send + Sync {
    /// Submits every point, as columns on the file's own grid.
    fn read(&self, feed: &mut Feed) -> Result<()>;
}

/// Opens a file at a position.
pub(crate) fn open_at(path: &Path, position: u64) -> Result<File> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(position))?;
    Ok(file)
}

/// Reads `len` bytes, which the caller knows to be few enough and to lie within the file.
pub(crate) fn read_at(mut file: &File, position: u64, len: usize) -> Result<Vec<u8>> {
    let mut bytes = vec![0; len];
    file.seek(SeekFrom::Start(position))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}
