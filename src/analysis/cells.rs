//! The square cells that a query can reach, for rasters and for clipping by a grid.

use crate::archive::{Archive, Bounds};
use crate::error::{Error, Result};
use crate::model::{Field, Grid, Length};
use crate::query::{CellAxis, Query, SNAP, along_axes};

/// Beyond this number, the rounding of a coordinate would be a noticeable part of a cell.
const MAX_CELL_NUMBER: f64 = (1_u64 << 42) as f64;

/// A rectangle of cells: along x and along y, the number of the first and of the one after the last.
#[derive(Clone, Copy, Debug)]
pub(super) struct CellRange(pub [[i64; 2]; 2]);

impl CellRange {
    /// The cells that hold the points of a box in an archive.
    pub fn holding(bounds: Bounds, size: f64, archive: &Archive) -> Result<Self> {
        let cell_axes = [0, 1].map(|axis| CellAxis::new(&coarsest_axis(archive, axis), size));
        let along = |axis: usize| match [bounds.min[axis], bounds.max[axis]]
            .map(|end| cell_axes[axis].place(end).floor())
        {
            [first, last] if first.abs() < MAX_CELL_NUMBER && last.abs() < MAX_CELL_NUMBER => {
                Ok([first as i64, last as i64 + 1])
            }
            _ => Err(Error::limit(format!(
                "cells of {size:e} are too small for these coordinates; use larger ones"
            ))),
        };
        Ok(Self([along(0)?, along(1)?]))
    }

    /// The number of cells along x and along y.
    pub fn size(self) -> [u64; 2] {
        self.0.map(|[first, after]| after.abs_diff(first))
    }

    pub fn count(self) -> u64 {
        self.size()[0].saturating_mul(self.size()[1])
    }

    /// The numbers of each cell.
    pub fn cells(self) -> impl Iterator<Item = [i64; 2]> {
        let [across, up] = self.0;
        (across[0]..across[1]).flat_map(move |x| (up[0]..up[1]).map(move |y| [x, y]))
    }
}

/// The x or y of a data set with the largest step and the largest offset of its parts, which round most.
pub(super) fn coarsest_axis(archive: &Archive, axis: usize) -> Field {
    let most = |values: fn(Grid) -> [f64; 3]| {
        archive.parts().iter().map(|part| values(part.grid)[axis].abs()).fold(0.0, f64::max)
    };
    archive.schema().fields()[axis].clone().scaled(most(|grid| grid.scale), most(|grid| grid.offset))
}

/// The size of a cell in the unit of an archive's coordinates.
pub(super) fn cell_size(size: Length, archive: &Archive, notes: &mut Vec<String>) -> Result<f64> {
    let size = along_axes(size, archive, notes)?;
    if size > 0.0 { Ok(size) } else { Err(Error::argument("the size of a cell must be above zero")) }
}

/// The part of a box that a query's regions can reach, if they reach any.
pub(super) fn reached(query: &Query, bounds: Option<Bounds>) -> Result<Option<Bounds>> {
    let Some(own) = bounds else { return Ok(None) };
    let common = own.intersection(query.bounds()?);
    // A region that only touches the box may miss it by a rounding.
    let is_met =
        (0..2).all(|axis| common.size()[axis] >= -SNAP * query.archive().schema().fields()[axis].scale);
    Ok(is_met.then(|| Bounds::new(common.min, [0, 1, 2].map(|axis| common.max[axis].max(common.min[axis])))))
}
