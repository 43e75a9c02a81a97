//! Brings the points of an archive to the grid of its data set, where that is not exact for them.

use super::stage::{Hit, Target};
use super::stats::Stats;
use crate::error::Result;
use crate::model::{Batch, Column, Value};

impl Target<'_> {
    /// Appends the given columns of the data set, for the matches in a tile, to `out`. Unlike
    /// [`Target::scan_tile`], it also brings the points of a member to a grid that is not exact for it.
    pub fn append_matches(
        &self,
        hit: Hit,
        bytes: &[u8],
        columns: &[usize],
        out: &mut Batch,
        stats: &mut Stats,
    ) -> Result<()> {
        let start = out.len();
        self.scan_tile(hit, bytes, columns, out, stats)?;
        let place = |column: usize| columns.iter().position(|&own| own == column);
        for (axis, rounded) in self.rounded.iter().enumerate() {
            let Some((rounded, at)) = rounded.zip(rounded.and_then(|_| place(axis))) else { continue };
            let (own, shared) =
                (&self.file.description.schema.fields()[axis], &self.part.conversion.schema.fields()[axis]);
            match place(rounded.remainder)
                .and_then(|other| out.columns_mut().get_disjoint_mut([at, other]).ok())
            {
                Some([Column::I32(values), Column::F64(remainders)]) => {
                    rounded.apply(own, shared, &mut values[start..], &mut remainders[start..])
                }
                _ => {
                    let values = i32::vec_mut(&mut out.columns_mut()[at]).map(|values| &mut values[start..]);
                    rounded.apply(own, shared, values.unwrap_or_default(), &mut [])
                }
            }
        }
        Ok(())
    }
}
