//! A cell cut into equal boxes, of which a sample takes one point each.

use std::array;

use crate::model::Batch;

/// The place of a voxel in its cell, along x, y and z.
pub(super) type VoxelPlace = [u8; 3];

/// The faces of a cell's voxels along each axis, in world units. A face belongs to the voxel above.
///
/// They are the faces of deeper cells of the tree, so the voxels of all cells nest exactly.
pub(super) struct VoxelFaces(pub [Vec<f64>; 3]);

impl VoxelFaces {
    /// The voxel of each point of the cell.
    pub fn places(&self, points: &Batch) -> Vec<VoxelPlace> {
        let mut places = vec![[0; 3]; points.len()];
        for (axis, (faces, stored)) in self.0.iter().zip(points.xyz()).enumerate() {
            let (field, last) = (&points.schema().fields()[axis], faces.len() - 2);
            let voxels_per_unit = (last + 1) as f64 / (faces[last + 1] - faces[0]);
            for (place, &stored) in places.iter_mut().zip(stored) {
                let world = field.to_world(stored.into());
                let mut voxel = (((world - faces[0]) * voxels_per_unit) as u32 as usize).min(last);
                // Rounding can put a point on the wrong side of a face.
                while voxel > 0 && world < faces[voxel] {
                    voxel -= 1;
                }
                while voxel < last && world >= faces[voxel + 1] {
                    voxel += 1;
                }
                place[axis] = voxel as u8;
            }
        }
        places
    }
}

/// The voxels in which a point has been seen.
pub(super) struct VoxelSet {
    span: usize,
    words: Vec<u64>,
}

impl VoxelSet {
    /// `span` is the number of voxels along a side.
    pub fn new(span: u32) -> Self {
        let span = span as usize;
        Self { span, words: vec![0; span.pow(3).div_ceil(u64::BITS as usize)] }
    }

    /// Returns whether this is the first point in its voxel.
    #[inline]
    pub fn insert(&mut self, place: VoxelPlace) -> bool {
        let [x, y, z]: [usize; 3] = array::from_fn(|axis| place[axis].into());
        let number = (z * self.span + y) * self.span + x;
        let (word, bit) = (&mut self.words[number / u64::BITS as usize], 1 << (number % u64::BITS as usize));
        let is_first = *word & bit == 0;
        *word |= bit;
        is_first
    }
}
