//! Exports the points of archives that have no exact common grid.
//!
//! Batches hold such a coordinate as a value on a shared grid and a remainder. A format with one
//! grid gets the grid of the archives that the query meets. Any other gets the remainders, made to
//! add up to the decimals that the archives themselves would give.

use std::sync::Arc;

use crate::archive::{Archive, Bounds, Part};
use crate::error::Result;
use crate::formats::numbers::{DecimalGrid, power_of_ten};
use crate::formats::writing::Format;
use crate::merge::{GridInput, RoundedAxes, grid_for_export};
use crate::model::{AXES, Batch, Column, ColumnType, Extent, Field, Grid, REMAINDER_COLUMNS, Schema};
use crate::query::Query;

/// A double this large, in units of its last decimal place, is still surely nearest to the right one.
const MAX_DIGITS: f64 = (1_u64 << 50) as f64;

/// Converts the batches of a query to those of its export.
pub(super) struct Regridding {
    rounded: RoundedAxes,
    target: Target,
}

enum Target {
    Grid(Grid),
    /// For each axis, ten to the power of its decimal places, if all grids are decimal.
    Decimals([Option<f64>; 3]),
}

impl Regridding {
    /// None if the archives have an exact common grid. `found` are the points, if they are known already.
    pub fn plan(
        query: &Query,
        found: Option<&Batch>,
        format: Format,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>> {
        let (archive, rounded) = (query.archive(), *query.archive().rounded_axes());
        if rounded.iter().all(Option::is_none) {
            return Ok(None);
        }
        if !matches!(format, Format::Las | Format::Laz | Format::Copc | Format::Slpk) {
            let places = [0, 1, 2].map(|axis| decimal_unit(archive, axis));
            return Ok(Some(Self { rounded, target: Target::Decimals(places) }));
        }
        let query = found
            .and_then(bounds_of)
            .map_or_else(|| Ok(query.clone()), |bounds| query.narrowed_to(bounds))?;
        let parts = query.archives_with_matches()?.into_iter().map(|number| &archive.parts()[number]);
        let parts: Vec<(&Part, String)> = parts.map(|part| (part, part.path())).collect();
        let bounds = query.bounds()?;
        let inputs: Vec<GridInput> = parts
            .iter()
            .map(|(part, name)| GridInput {
                name,
                grid: part.grid,
                extent: Some(extent_within(part, bounds)),
            })
            .collect();
        let grid = match inputs.is_empty() {
            true => archive.parts()[0].grid,
            false => grid_for_export(&inputs, query.may_round(), warnings)?,
        };
        Ok(Some(Self { rounded, target: Target::Grid(grid) }))
    }

    /// What [`Regridding::apply`] makes of batches with this schema.
    pub fn schema(&self, columns: &Arc<Schema>) -> Result<Arc<Schema>> {
        Ok(self.apply(&Batch::empty(columns.clone()))?.schema().clone())
    }

    /// The batch may have any of the data set's columns.
    pub fn apply(&self, points: &Batch) -> Result<Batch> {
        let schema = points.schema();
        let mut columns: Vec<_> =
            schema.fields().iter().cloned().zip(points.columns().iter().cloned()).map(Some).collect();
        for (axis, name) in AXES.into_iter().enumerate() {
            let Some(at) = schema.position(name) else { continue };
            let (field, values) = (&schema.fields()[at], points.values::<i32>(name)?);
            let on_grid = values.iter().map(|&value| field.to_world(value.into()));
            let remainder = self.rounded[axis].zip(schema.remainder_of(name));
            let exact: Vec<f64> =
                if remainder.is_some() { points.to_f64(name)? } else { on_grid.clone().collect() };
            let remainders = |rest: Vec<f64>| {
                Some((Field::new(REMAINDER_COLUMNS[axis], ColumnType::F64), Column::F64(rest)))
            };
            match (&self.target, remainder) {
                (Target::Grid(grid), _) => {
                    let field = field.clone().scaled(grid.scale[axis], grid.offset[axis]);
                    let values: Vec<i32> = exact
                        .iter()
                        .map(|exact| ((exact - field.offset) / field.scale).round() as i32)
                        .collect();
                    // Only digits that an archive itself had beyond its grid are still worth a column.
                    if let Some((rounded, at)) = remainder {
                        let rest = exact
                            .iter()
                            .zip(&values)
                            .map(|(exact, &value)| exact - field.to_world(value.into()));
                        columns[at] = rounded.own_remainder_scale.and_then(|_| remainders(rest.collect()));
                    }
                    columns[at] = Some((field, values.into()));
                }
                (Target::Decimals(units), Some((_, at))) => {
                    let decimal =
                        |exact: f64| units[axis].map_or(exact, |unit| (exact * unit).round() / unit);
                    columns[at] = remainders(
                        exact.iter().zip(on_grid).map(|(&exact, base)| decimal(exact) - base).collect(),
                    );
                }
                (Target::Decimals(_), None) => {}
            }
        }
        let (fields, columns) = columns.into_iter().flatten().unzip();
        Batch::new(Arc::new(Schema::of_checked(fields)), columns)
    }
}

impl Archive {
    /// Puts some points of this data set on one grid, so that an [`Exporter`](crate::Exporter) can
    /// write them as LAS. [`Query::export`] does this by itself.
    ///
    /// If the archives have no exact common grid, batches have [remainders](crate::REMAINDER_COLUMNS).
    /// The result is then on a grid that the archives around the points share, and it is an error if
    /// they share none. In any other archive or data set, the points are returned as they are.
    pub fn on_one_grid(&self, points: Batch) -> Result<Batch> {
        self.regridded_for(points, Format::Las)
    }

    /// Some points of this data set as a query's export to a format would write them.
    pub(crate) fn regridded_for(&self, points: Batch, format: Format) -> Result<Batch> {
        match Regridding::plan(&self.query(), Some(&points), format, &mut Vec::new())? {
            Some(regridding) => regridding.apply(&points),
            None => Ok(points),
        }
    }
}

/// The box of some points, or one that holds nothing. None if they lack a coordinate.
fn bounds_of(points: &Batch) -> Option<Bounds> {
    let mut bounds = Bounds::new([f64::MAX; 3], [f64::MAX; 3]);
    for (axis, name) in AXES.into_iter().enumerate() {
        let values = points.to_f64(name).ok()?;
        bounds.min[axis] = values.iter().copied().reduce(f64::min).unwrap_or(f64::MAX);
        bounds.max[axis] = values.iter().copied().reduce(f64::max).unwrap_or(f64::MAX);
    }
    Some(bounds)
}

/// The stored coordinates that an archive's points can have within a box.
fn extent_within(part: &Part, bounds: Bounds) -> Extent {
    [0, 1, 2].map(|axis| {
        let steps = |world: f64| (world - part.grid.offset[axis]) / part.grid.scale[axis];
        let [least, most] = part.extent[axis];
        [steps(bounds.min[axis]).floor(), steps(bounds.max[axis]).ceil()]
            .map(|end| (end as i32).clamp(least, most))
    })
}

/// Ten to the power of the most decimal places that an archive has along an axis, if doubles hold those.
fn decimal_unit(archive: &Archive, axis: usize) -> Option<f64> {
    archive.rounded_axes()[axis].filter(|rounded| rounded.own_remainder_scale.is_none())?;
    let mut places = 0;
    for part in archive.parts().iter().filter(|part| part.info.points > 0) {
        let field = Field::new("", ColumnType::I32).scaled(part.grid.scale[axis], part.grid.offset[axis]);
        places = places.max(DecimalGrid::of(&field)?.places);
    }
    let bounds = archive.bounds()?;
    Some(power_of_ten(places as i32))
        .filter(|unit| unit * bounds.min[axis].abs().max(bounds.max[axis].abs()) < MAX_DIGITS)
}
