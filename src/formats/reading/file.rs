//! What is known about one input before its points are read.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::feed::Feed;
use crate::crs::StatedCrs;
use crate::error::Result;
use crate::merge::MergeInput;
use crate::model::{Extent, Field, GpsTime, Grid};

/// One file, of any format.
pub(crate) struct InputFile {
    pub(crate) path: Arc<Path>,
    pub(crate) grid: Grid,
    /// The columns after `x`, `y` and `z`.
    pub(crate) attributes: Vec<Field>,
    pub(crate) point_format: Option<u8>,
    pub(crate) crs: Option<StatedCrs>,
    /// What GPS times count from, if the file says.
    pub(crate) gps_time: Option<GpsTime>,
    /// For LAS: the seconds that make its times adjusted standard time.
    pub(crate) time_shift: Option<f64>,
    /// How far reading moves a coordinate along each axis at most, by rounding it to the grid.
    pub(crate) rounding: [f64; 3],
    /// The number of points that it claims. Zero is certain.
    pub(crate) points: u64,
    /// The extent that it claims, if that is possible at all.
    pub(crate) extent: Option<Extent>,
    pub(crate) reader: Box<dyn PointReader>,
}

impl InputFile {
    /// What the merge planner needs to know of it.
    pub(crate) fn for_merging(&self) -> MergeInput<'_> {
        MergeInput {
            name: self.path.display().to_string(),
            grid: self.grid,
            attributes: &self.attributes,
            markers: &[],
            point_format: self.point_format,
            crs: self.crs.clone(),
            gps_time: self.gps_time,
            time_shift: self.time_shift,
            has_points: self.points > 0,
            extent: self.extent,
            files: 1,
        }
    }
}

/// The part of reading that depends on the format.
pub(crate) trait PointReader: Send + Sync {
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
