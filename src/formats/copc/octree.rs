//! Sorts records into the nodes of a COPC octree, from the root down.
//!
//! A node keeps the first point in each cell of a grid and passes the rest to its children, so each
//! level is an even sample. The result is the same whether or not the records are spilled.

use std::path::PathBuf;
use std::sync::Arc;

use super::bucket::Bucket;
use crate::error::{Error, Result};
use crate::formats::las::bytes_at;
use crate::model::Grid;

/// The cells along one side of a node.
pub(super) const CELLS: usize = 128;
/// A node with no more points than this keeps them all.
const LEAF_POINTS: usize = 100_000;
/// The most bytes of records that a node samples.
const MAX_SAMPLE_BYTES: usize = 16 << 20;
/// Keys are 32-bit integers. One more level is kept for signed zeros.
const MAX_DEPTH: i32 = 29;
const GPS_TIME: usize = 22;

/// The time of a record of point format 6, 7 or 8.
pub(super) fn gps_time(record: &[u8]) -> f64 {
    f64::from_le_bytes(bytes_at(record, GPS_TIME))
}

/// The depth of a node, and its place among those of that depth.
#[derive(Clone, Copy, Default)]
pub(super) struct Key {
    pub(super) depth: i32,
    pub(super) place: [i32; 3],
}

/// The space of the root, in world units.
///
/// It begins at the header's minimum, and its side is the greatest span, because `copclib` takes
/// it to be that and ignores the cube that the file states.
#[derive(Clone, Copy)]
pub(super) struct Cube {
    pub(super) corner: [f64; 3],
    pub(super) side: f64,
    /// More than the rounding in any reader's arithmetic. The cube is stated with this much around it.
    pub(super) slack: f64,
}

impl Cube {
    pub(super) fn around(extent: [[i32; 2]; 3], grid: Grid) -> Self {
        let [corner, far] = [0, 1].map(|end| {
            [0, 1, 2].map(|axis| f64::from(extent[axis][end]) * grid.scale[axis] + grid.offset[axis])
        });
        let least_side = grid.scale.into_iter().fold(f64::INFINITY, f64::min) / 2.0;
        let side = (0..3).map(|axis| far[axis] - corner[axis]).fold(least_side, f64::max);
        let magnitude = corner.into_iter().map(f64::abs).fold(0.0, f64::max) + side;
        Self { corner, side, slack: 4.0 * f64::EPSILON * magnitude }
    }

    /// Whether readers could disagree about which side of a face a point lies on.
    fn is_on_face(&self, distance: f64) -> bool {
        distance.abs() <= 2.0 * self.slack
    }
}

pub(super) struct Octree {
    pub(super) cube: Cube,
    pub(super) grid: Grid,
    pub(super) record_len: usize,
    /// The most bytes of records that are split in memory.
    pub(super) memory: usize,
    pub(super) folder: Arc<PathBuf>,
}

impl Octree {
    /// Passes each node's records to `take`, parents before their children.
    pub(super) fn build(&self, root: Bucket, mut take: impl FnMut(Key, Vec<u8>) -> Result<()>) -> Result<()> {
        let mut pending = vec![(Key::default(), root)];
        while let Some((key, bucket)) = pending.pop() {
            if bucket.len() == 0 {
                continue;
            }
            let (records, children) = self.split(key, bucket)?;
            take(key, records)?;
            for (octant, child) in children.into_iter().enumerate().rev() {
                let place =
                    [0, 1, 2].map(|axis| key.place[axis].wrapping_mul(2) + (octant >> axis & 1) as i32);
                pending.push((Key { depth: key.depth + 1, place }, child));
            }
        }
        Ok(())
    }

    fn split(&self, key: Key, bucket: Bucket) -> Result<(Vec<u8>, [Bucket; 8])> {
        let side = self.cube.side / f64::from(1 << key.depth);
        let corner = [0, 1, 2].map(|axis| self.cube.corner[axis] + f64::from(key.place[axis]) * side);
        let is_smallest = key.depth >= MAX_DEPTH || self.grid.scale.iter().all(|&step| side < step);
        if is_smallest && bucket.len() > self.memory.max(MAX_SAMPLE_BYTES) as u64 {
            let points = bucket.len() / self.record_len as u64;
            return Err(Error::limit(format!(
                "{points} points at one position make one COPC node, which needs more memory"
            )));
        }
        let is_leaf =
            is_smallest || bucket.len() <= (LEAF_POINTS * self.record_len).min(MAX_SAMPLE_BYTES) as u64;
        let limit = if bucket.len() <= self.memory as u64 { usize::MAX } else { 0 };
        let mut children = [(); 8].map(|()| Bucket::new(self.record_len, limit, self.folder.clone()));
        let mut occupied = vec![0_u64; if is_leaf { 0 } else { CELLS.pow(3) / 64 }];
        let mut kept = Vec::with_capacity(if is_leaf { bucket.len() as usize } else { 0 });
        // LAZ takes -0.0 after 0.0 for no change, so a node keeps times of zero with one sign only.
        let mut zero = None;
        let cells_per_unit = CELLS as f64 / side;
        bucket.drain(|block| {
            for record in block.chunks_exact(self.record_len) {
                let (mut cell, mut octant, mut is_on_face) = (0, 0, false);
                for (axis, corner) in corner.into_iter().enumerate() {
                    let stored = i32::from_le_bytes(bytes_at(record, 4 * axis));
                    let from_corner =
                        f64::from(stored) * self.grid.scale[axis] + self.grid.offset[axis] - corner;
                    cell = cell * CELLS + ((from_corner * cells_per_unit) as usize).min(CELLS - 1);
                    octant |= usize::from(from_corner >= side / 2.0) << axis;
                    is_on_face |= self.cube.is_on_face(from_corner - side / 2.0)
                        || self.cube.is_on_face(from_corner - side);
                }
                let time = gps_time(record);
                // A point on a face of the children stays here, where it is inside for every reader.
                let is_wanted = || is_on_face || occupied[cell / 64] >> (cell % 64) & 1 == 0;
                let has_room = is_leaf || (is_wanted() && kept.len() < MAX_SAMPLE_BYTES);
                if has_room && (time != 0.0 || *zero.get_or_insert(time.to_bits()) == time.to_bits()) {
                    if let Some(word) = occupied.get_mut(cell / 64) {
                        *word |= 1 << (cell % 64);
                    }
                    kept.extend_from_slice(record);
                } else {
                    children[octant].push(record)?;
                }
            }
            Ok(())
        })?;
        Ok((kept, children))
    }
}
