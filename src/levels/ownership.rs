//! Tells which node each point of a cell belongs to, as the cell's points stream by.

use rustc_hash::FxHashMap;

use super::tree::{LevelKey, LevelTree};
use super::voxels::{VoxelPlace, VoxelSet};
use crate::error::Result;
use crate::model::Batch;
use crate::query::Query;

/// The points that a node's ancestors have in its cell.
pub(super) struct Ancestry {
    /// Some of them, with all their columns.
    pub listed: Batch,
    /// Whether they also have the first other point in each voxel of the parent's sample.
    pub has_voxels: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PointOwner {
    /// An ancestor, which lists it.
    Listed,
    /// An ancestor, because it is the first in a voxel of the parent's sample.
    Ancestor,
    /// The node, because it is the first in a voxel of its own sample.
    Node,
    /// A node below, unless this is a leaf.
    Descendant,
}

impl Ancestry {
    /// Passes on the points of a cell in batches, with the owner and the voxel of each.
    ///
    /// Every query gives points in the order in which they are stored, so the first point in a
    /// voxel is the same one in the scan of every cell that holds the voxel.
    pub fn scan(
        &self,
        cells: &LevelTree,
        source: &Query,
        key: LevelKey,
        mut take: impl FnMut(&Batch, &[PointOwner], &[VoxelPlace]),
    ) -> Result<()> {
        let (span, mut listed) = (cells.span(), ListedPoints::new(&self.listed));
        let (faces, mut own_voxels) = (cells.voxel_faces(key, span), VoxelSet::new(span));
        let mut parent_voxels = VoxelSet::new(span / 2);
        let (mut batches, mut owners) = (cells.points_in(source, key)?, Vec::new());
        while let Some(points) = batches.next_batch()? {
            let (places, [x, y, z]) = (faces.places(points), points.xyz());
            owners.clear();
            owners.extend(places.iter().enumerate().map(|(row, &place)| {
                if listed.cancel([x[row], y[row], z[row]], points, row) {
                    PointOwner::Listed
                } else if !own_voxels.insert(place) {
                    PointOwner::Descendant
                } else if self.has_voxels && parent_voxels.insert(place.map(|index| index / 2)) {
                    PointOwner::Ancestor
                } else {
                    PointOwner::Node
                }
            }));
            take(points, &owners, &places);
        }
        Ok(())
    }
}

/// Points that each cancel one point which is the same. Points can coincide, and can even be the
/// same in all columns.
pub(super) struct ListedPoints<'a> {
    points: &'a Batch,
    /// The rows at each position that have not cancelled a point yet.
    rows: FxHashMap<[i32; 3], Vec<u32>>,
}

impl<'a> ListedPoints<'a> {
    pub fn new(points: &'a Batch) -> Self {
        let ([x, y, z], mut rows) = (points.xyz(), FxHashMap::<_, Vec<u32>>::default());
        // In a table that is mostly empty, a position that is not there is quickest to rule out.
        rows.reserve(2 * points.len());
        for row in 0..points.len() {
            rows.entry([x[row], y[row], z[row]]).or_default().push(row as u32);
        }
        Self { points, rows }
    }

    /// Whether a listed point is left that is the same as this row, which lies at `position`.
    /// If `others` lacks columns, only the position is compared, which is enough for counting.
    #[inline]
    pub fn cancel(&mut self, position: [i32; 3], others: &Batch, row: usize) -> bool {
        let Some(candidates) = self.rows.get_mut(&position) else { return false };
        let (listed, others) = (self.points.columns(), others.columns());
        let is_same = |&candidate: &u32| {
            listed.len() != others.len()
                || listed.iter().zip(others).all(|(listed, other)| {
                    let size = listed.ty().size();
                    listed.as_bytes()[candidate as usize * size..][..size]
                        == other.as_bytes()[row * size..][..size]
                })
        };
        candidates.iter().position(is_same).map(|at| candidates.swap_remove(at)).is_some()
    }

    /// The rows of `others` that are not cancelled.
    pub fn rows_left(mut self, others: &Batch) -> Vec<u32> {
        let [x, y, z] = others.xyz();
        let is_left = |&row: &usize| !self.cancel([x[row], y[row], z[row]], others, row);
        (0..others.len()).filter(is_left).map(|row| row as u32).collect()
    }
}
