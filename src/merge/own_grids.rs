//! Plans a data set, whose archives keep their own grids.
//!
//! Along an axis where no 32-bit grid holds all of theirs, a point is shown at the nearest value of
//! a shared grid, and the axis's remainder column holds the rest of its coordinate.

use std::sync::Arc;

use super::conversion::{Change, ColumnOrigin, Conversion, Regrid};
use super::grid;
use super::input::{GridInput, MergeInput, Purpose};
use super::planner::{MergePlan, plan};
use crate::error::Result;
use crate::model::{ColumnType, Field, REMAINDER_COLUMNS, Schema, Value};

/// An axis along which the archives of a data set have no exact common grid.
#[derive(Clone, Copy)]
pub(crate) struct RoundedAxis {
    /// The position of its remainder among the data set's columns.
    pub remainder: usize,
    /// The scale of the remainders that some archives have of their own, if any do.
    pub own_remainder_scale: Option<f64>,
}

pub(crate) type RoundedAxes = [Option<RoundedAxis>; 3];

/// The value of the shared grid that is nearest to a stored value of an archive.
#[inline]
pub(crate) fn nearest_shared(own: &Field, shared: &Field, stored: i32) -> f64 {
    ((own.to_world(stored.into()) - shared.offset) / shared.scale).round()
}

/// The least and greatest of an archive's stored values that are shown from `low` to `high`.
pub(crate) fn shown_between(own: &Field, shared: &Field, low: i32, high: i32) -> Option<(i32, i32)> {
    let first_from = |least: f64| {
        let (mut start, mut end) = (i64::from(i32::MIN), i64::from(i32::MAX) + 1);
        while start < end {
            let middle = (start + end).div_euclid(2);
            if nearest_shared(own, shared, middle as i32) < least { start = middle + 1 } else { end = middle }
        }
        start
    };
    let (first, last) = (first_from(low.into()), first_from(f64::from(high) + 1.0) - 1);
    (first <= last).then_some((first as i32, last as i32))
}

impl RoundedAxis {
    /// Moves an archive's stored values to the shared grid. `remainders`, which may be empty, holds
    /// the archive's own, and then what must be added to give each coordinate back exactly.
    pub fn apply(self, own: &Field, shared: &Field, values: &mut [i32], remainders: &mut [f64]) {
        let own_scale = self.own_remainder_scale.unwrap_or(0.0);
        for (remainder, &value) in remainders.iter_mut().zip(&*values) {
            let exact = own.to_world(value.into()) + *remainder * own_scale;
            *remainder = exact - shared.to_world(nearest_shared(own, shared, value));
        }
        values.iter_mut().for_each(|value| *value = nearest_shared(own, shared, *value) as i32);
    }
}

/// Plans a data set. Each of `members` has the number of its kind, and its grid if it has points.
/// The plan has a conversion for each member, which leaves the values along rounded axes as they are.
pub(crate) fn plan_data_set(
    mut kinds: Vec<MergeInput>,
    members: &[(usize, Option<GridInput>)],
) -> Result<(MergePlan, RoundedAxes)> {
    let mut grids: Vec<GridInput> = members.iter().filter_map(|(_, grid)| *grid).collect();
    if grids.is_empty() {
        grids.push(GridInput { name: "", grid: kinds[0].grid, extent: None });
    }
    let common = grid::for_data_set(&grids)?;
    kinds.iter_mut().for_each(|kind| kind.grid = common.grid);
    let mut merged = plan(&kinds, Purpose::DataSet, &mut || Ok(vec![Default::default(); kinds.len()]))?;

    let (mut fields, rounding) =
        (merged.metadata.schema.fields().to_vec(), common.rounding.unwrap_or_default());
    let rounded = [0, 1, 2].map(|axis| {
        (rounding[axis] > 0.0)
            .then(|| add_remainder(REMAINDER_COLUMNS[axis], &mut fields, &mut merged.conversions))
    });
    let schema = Arc::new(Schema::from_fields(fields)?);
    let mut regrids = common.regrids.into_iter();
    let conversions = members.iter().map(|&(kind, grid)| Conversion {
        schema: schema.clone(),
        regrids: grid.and_then(|_| regrids.next()).unwrap_or([Regrid::NONE; 3]),
        origins: merged.conversions[kind].origins.clone(),
    });
    merged.conversions = conversions.collect();
    merged.metadata.schema = schema;
    Ok((merged, rounded))
}

/// Makes a column of doubles the remainder of an axis, in the place of any that archives have.
fn add_remainder(name: &str, fields: &mut Vec<Field>, conversions: &mut [Conversion]) -> RoundedAxis {
    let (field, zero) = (Field::new(name, ColumnType::F64), ColumnOrigin::Filled(0.0_f64.key()));
    let Some(at) = fields.iter().position(|field| field.name == name) else {
        fields.push(field);
        for Conversion { origins, .. } in conversions {
            *origins = origins.iter().chain([&zero]).cloned().collect();
        }
        return RoundedAxis { remainder: fields.len() - 1, own_remainder_scale: None };
    };
    for origin in conversions.iter_mut().map(|conversion| &mut Arc::make_mut(&mut conversion.origins)[at]) {
        let as_double = |own| ColumnOrigin::Changed(own, Change::Retyped { markers: Vec::new() });
        *origin = origin.column().map_or(zero.clone(), as_double);
    }
    RoundedAxis { remainder: at, own_remainder_scale: Some(std::mem::replace(&mut fields[at], field).scale) }
}
