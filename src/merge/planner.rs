//! Plans a merge: one description for all points, and a conversion to it for each input.

use std::sync::Arc;

use super::columns::MergedColumns;
use super::conversion::{Change, ColumnOrigin, Conversion, Regrid};
use super::input::{MergeInput, Purpose};
use super::{grid, reference};
use crate::crs::StatedCrs;
use crate::error::Result;
use crate::model::{Extent, Metadata, Schema};

pub(crate) struct MergePlan {
    /// It has no sources.
    pub metadata: Metadata,
    /// One for each input.
    pub conversions: Vec<Conversion>,
    pub warnings: Vec<String>,
}

/// Plans the merge of at least one input. `measure` gives the true extent of every input. It is
/// called at most once, and only if the claimed extents do not show that all points fit the grid.
pub(crate) fn plan(
    inputs: &[MergeInput],
    purpose: Purpose,
    measure: &mut dyn FnMut() -> Result<Vec<Extent>>,
) -> Result<MergePlan> {
    // Empty tiles often have default headers, so they are ignored unless there is nothing else.
    let mut counted: Vec<usize> = (0..inputs.len()).filter(|&number| inputs[number].has_points).collect();
    if counted.is_empty() {
        counted.push(0);
    }
    let deciding: Vec<&MergeInput> = counted.iter().map(|&number| &inputs[number]).collect();
    let mut measure = || measure().map(|extents| counted.iter().map(|&number| extents[number]).collect());

    let mut warnings = Vec::new();
    let crs = reference::common_crs(&deciding, purpose, &mut warnings)?;
    let gps_time = reference::common_time(&deciding, &mut warnings);
    let time_shifts = reference::time_shifts(&deciding, purpose, &mut warnings)?;
    let is_shifted = time_shifts.iter().any(|seconds| *seconds != 0.0);
    let time_shift = if is_shifted { Some(0.0) } else { deciding.iter().find_map(|input| input.time_shift) };
    let grids: Vec<_> = deciding.iter().map(|input| input.for_grid()).collect();
    let common = grid::find(&grids, purpose, &mut measure, &mut warnings)?;
    let columns = MergedColumns::of(&deciding, purpose, &mut warnings)?;

    let schema = Arc::new(Schema::new(common.grid, columns.fields)?);
    let without_points = Conversion {
        regrids: [Regrid::NONE; 3],
        origins: schema.fields().iter().map(ColumnOrigin::filling).collect(),
        schema: schema.clone(),
    };
    let mut conversions = vec![without_points; inputs.len()];
    for ((&number, regrids), attributes) in counted.iter().zip(common.regrids).zip(columns.origins) {
        let origins = [0, 1, 2].map(ColumnOrigin::Same).into_iter().chain(attributes).collect();
        conversions[number] = Conversion { schema: schema.clone(), regrids, origins };
    }
    for (&number, seconds) in counted.iter().zip(time_shifts).filter(|(_, seconds)| *seconds != 0.0) {
        let Some(origin) =
            schema.position("gps_time").map(|at| &mut Arc::make_mut(&mut conversions[number].origins)[at])
        else {
            break;
        };
        if let Some(own) = origin.column() {
            *origin = ColumnOrigin::Changed(own, Change::ShiftedTime(seconds));
        }
    }
    let (crs, crs_keys) = StatedCrs::into_parts(crs);
    let (point_format, rounding) = (columns.point_format, common.rounding);
    let metadata =
        Metadata { crs, crs_keys, gps_time, time_shift, point_format, rounding, ..Metadata::new(schema) };
    Ok(MergePlan { metadata, conversions, warnings })
}
