//! What makes points of different origins one cloud: a grid, columns and a CRS.
//!
//! [`plan`] is the one place that decides this, with its warnings and refusals. A build asks it
//! about its input files, and a data set about its archives.

#[cfg(feature = "formats")]
pub(crate) mod colour;
mod columns;
mod common_step;
mod conversion;
mod grid;
mod input;
mod own_grids;
mod planner;
mod reference;

#[cfg(feature = "formats")]
pub(crate) use common_step::holds_grid;
pub(crate) use common_step::tidy;
pub(crate) use conversion::{Change, ColumnOrigin, Conversion, Regrid};
#[cfg(feature = "formats")]
pub(crate) use grid::for_export as grid_for_export;
#[cfg(feature = "formats")]
pub(crate) use input::Purpose;
pub(crate) use input::{GridInput, MergeInput};
pub(crate) use own_grids::{RoundedAxes, nearest_shared, plan_data_set, shown_between};
#[cfg(feature = "formats")]
pub(crate) use planner::plan;
