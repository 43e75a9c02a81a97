//! The interface between a tile and the codec of its coordinates.
//!
//! A codec decides the order of the tile's rows, and may take some attributes into its own blob.
//! When decoding, it is told all that the query knows, and uses as much of that as it can: it may
//! skip rows outside a box, skip axes, or stop at a coarse level.

use std::ops::Range;

use super::dependencies::{BlobInputs, DecodeBuffers};
use super::entropy::{Effort, StreamScratch};
use super::roles::Roles;
use crate::error::Result;
use crate::model::{Batch, Column, Grid};

/// The least and the greatest stored integer on each axis.
pub(crate) type StoredBox = [[i32; 2]; 3];

/// The box that holds every point.
pub(crate) const EVERYWHERE: StoredBox = [[i32::MIN, i32::MAX]; 3];

/// One way to store the x, y and z of a tile.
///
/// A thread keeps one value of each codec for all the tiles that it decodes, so the value is the
/// place for buffers and for anything else that is worth keeping from one tile to the next.
pub(super) trait CoordinateCodec: Send {
    /// Codes a tile's coordinates. `None` means that the codec is not worth trying on this tile.
    fn encode(&self, tile: &TileToEncode) -> Result<Option<CodedCoordinates>>;

    /// Sets at least the wanted axes of `xyz` to the values of the rows that it returns.
    ///
    /// The blob's CRC is right, but its bytes may still be anything. They must lead to an error or
    /// to wrong values, and never to a panic.
    fn decode(
        &mut self,
        request: &CoordinateRequest,
        scratch: &mut BlobScratch,
        xyz: [&mut Vec<i32>; 3],
    ) -> Result<DecodedCoordinates>;

    /// Whether a blob begins with its `Dependencies`. The tile then decodes those columns first.
    fn has_dependencies(&self) -> bool {
        false
    }

    /// Whether the codec heeds [`CoordinateRequest::cell_size`].
    fn can_approximate(&self) -> bool {
        false
    }

    /// Checks whatever decoding skips to save time, such as a checksum inside the blob.
    fn verify(&self, _blob: &[u8]) -> Result<()> {
        Ok(())
    }
}

/// What an encoder is given.
pub(super) struct TileToEncode<'a> {
    /// At least one point, in the order acquired.
    pub points: &'a Batch,
    pub roles: &'a Roles,
    pub grid: &'a Grid,
    /// Whether the GPS times tell the points, or their pulses, apart.
    pub timed: bool,
    /// The column that numbers the beams, if each pulse has many.
    pub beams: Option<usize>,
}

/// The order of a blob's rows, and what it means for the attributes.
pub(super) enum RowOrder {
    /// The blob keeps the order acquired.
    Acquired,
    /// Row `i` is the given point `rows[i]`, and the attributes are sorted likewise.
    Sorted(Vec<u32>),
    /// The blob is sorted in that way, but the attributes stay as acquired. The tile stores their places.
    Permuted(Vec<u32>),
}

/// What an encoder makes.
pub(super) struct CodedCoordinates {
    pub blob: Vec<u8>,
    pub order: RowOrder,
    /// How hard to work on the attributes, which should match the codec's own balance.
    pub effort: Effort,
    /// The attribute columns that the blob holds too.
    pub attributes: Vec<usize>,
    /// Goes into the directory, if the codec's tag has an origin.
    pub origin: [i32; 3],
}

impl CodedCoordinates {
    /// A blob that holds the coordinates and nothing else.
    pub fn new(blob: Vec<u8>, order: RowOrder, effort: Effort) -> Self {
        Self { blob, order, effort, attributes: Vec::new(), origin: [0; 3] }
    }
}

/// What a decoder is given.
pub(super) struct CoordinateRequest<'a> {
    /// The blob, after its dependencies if it has any.
    pub blob: &'a [u8],
    pub origin: [i32; 3],
    /// The number of points, and the decoded dependencies.
    pub inputs: BlobInputs<'a>,
    pub roles: &'a Roles,
    /// The axes that are wanted.
    pub axes: [bool; 3],
    /// For each column, whether it will be wanted. This matters to a blob that holds attributes.
    pub expected: &'a [bool],
    /// Rows outside this box may be left out. It is the same in every request for one tile, and
    /// must give the same rows each time.
    pub bounds: StoredBox,
    /// If this is above 1, one point may stand for all those in a cell with this side.
    pub cell_size: u64,
}

/// What a decoder has done.
pub(super) struct DecodedCoordinates {
    /// The rows decoded. An approximation numbers its own rows, from 0.
    pub rows: Range<usize>,
    /// The axes decoded, which may be more than were wanted.
    pub axes: [bool; 3],
    /// The axes on which all those rows are known to lie within the bounds.
    pub within_bounds: [bool; 3],
    /// The attribute columns that came out of the blob too.
    pub attributes: Vec<(usize, Column)>,
}

impl DecodedCoordinates {
    /// Every axis of `count` rows, and nothing else.
    pub fn whole(count: usize) -> Self {
        Self { rows: 0..count, axes: [true; 3], within_bounds: [false; 3], attributes: Vec::new() }
    }
}

/// The buffers that all blobs of a thread share, so that they stay in the processor's cache.
#[derive(Default)]
pub(super) struct BlobScratch {
    pub streams: StreamScratch,
    pub buffers: DecodeBuffers,
}

/// Gives each axis `count` values, which the caller will overwrite.
pub(super) fn resized(xyz: [&mut Vec<i32>; 3], count: usize) -> [&mut [i32]; 3] {
    xyz.map(|axis| {
        axis.resize(count, 0);
        &mut axis[..]
    })
}
