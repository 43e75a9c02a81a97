//! Point clouds as raw LAS records, in memory and in files.

mod layout;
mod read;
mod write;

use std::io;
use std::path::Path;
use std::slice::ChunksExact;

pub use layout::{Layout, Point, Vlr};
pub use read::LasFile;
pub use write::LasWriter;

/// A box of stored coordinates that includes both ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Region {
    /// The least x, y and z.
    pub min: [i32; 3],
    /// The greatest x, y and z.
    pub max: [i32; 3],
}

impl Region {
    /// The box that holds every position.
    pub const ALL: Self = Self { min: [i32::MIN; 3], max: [i32::MAX; 3] };
    /// The box that holds none, from which bounds are grown.
    pub const EMPTY: Self = Self { min: [i32::MAX; 3], max: [i32::MIN; 3] };

    /// Whether a position is inside.
    #[inline]
    pub fn contains(&self, position: [i32; 3]) -> bool {
        (0..3).all(|axis| self.min[axis] <= position[axis] && position[axis] <= self.max[axis])
    }

    /// Whether two boxes share a position.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.min[axis].max(other.min[axis]) <= self.max[axis].min(other.max[axis]))
    }

    /// The least box that holds this one and a position.
    #[inline]
    pub fn including(self, position: [i32; 3]) -> Self {
        Self {
            min: [0, 1, 2].map(|axis| self.min[axis].min(position[axis])),
            max: [0, 1, 2].map(|axis| self.max[axis].max(position[axis])),
        }
    }
}

/// LAS point records in memory, every bit as in the file.
#[derive(Debug, Clone, PartialEq)]
pub struct Cloud {
    /// What the records mean.
    pub layout: Layout,
    /// The records, end to end.
    pub bytes: Vec<u8>,
}

impl Cloud {
    /// A cloud without points.
    pub fn new(layout: Layout) -> Self {
        Self { layout, bytes: Vec::new() }
    }

    /// The number of points.
    pub fn len(&self) -> usize {
        self.bytes.len() / self.layout.record_len
    }

    /// Whether there is no point.
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// The record of one point.
    #[inline]
    pub fn record(&self, index: usize) -> &[u8] {
        &self.bytes[index * self.layout.record_len..][..self.layout.record_len]
    }

    /// The records in order.
    pub fn records(&self) -> ChunksExact<'_, u8> {
        self.bytes.chunks_exact(self.layout.record_len)
    }

    /// The records in the order of their bytes, to compare clouds whose order may differ.
    pub fn sorted_records(&self) -> Vec<&[u8]> {
        let mut records: Vec<_> = self.records().collect();
        records.sort_unstable();
        records
    }

    /// The common fields of each point, in order.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Point> {
        self.records().map(|record| self.layout.decode(record))
    }

    /// Adds a point.
    pub fn push(&mut self, point: &Point) {
        let start = self.bytes.len();
        self.bytes.resize(start + self.layout.record_len, 0);
        self.layout.encode(point, &mut self.bytes[start..]);
    }

    /// The least box around the points: [`Region::EMPTY`] if there is none.
    pub fn bounds(&self) -> Region {
        self.records().map(Layout::position).fold(Region::EMPTY, Region::including)
    }

    /// The fields of [`Point`] in another point format, without the header's records.
    ///
    /// # Panics
    ///
    /// If `format` is above 10.
    pub fn to_format(&self, format: u8) -> Self {
        let mut cloud = Self::new(Layout::new(format, self.layout.scale, self.layout.offset));
        cloud.layout.global_encoding |= self.layout.global_encoding & 1;
        self.points().for_each(|point| cloud.push(&point));
        cloud
    }
}

/// Moves a record by a number of steps on each axis.
pub(crate) fn shift(record: &mut [u8], steps: [i64; 3]) -> io::Result<()> {
    let mut position = Layout::position(record);
    for (value, steps) in position.iter_mut().zip(steps) {
        let moved = i32::try_from(steps.saturating_add((*value).into()));
        *value = moved.map_err(|_| invalid("the coordinates do not fit in the 32 bits of LAS"))?;
    }
    Layout::set_position(record, position);
    Ok(())
}

pub(crate) fn invalid(cause: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.to_string())
}

/// Puts a file's name before an error.
pub(crate) fn about(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
