//! The types that carry points and their description through every layer.

mod batch;
mod column;
pub(crate) mod float_bits;
pub(crate) mod geometry;
mod length;
mod metadata;
pub(crate) mod names;
pub(crate) mod no_data;
pub(crate) mod point_format;
mod schema;
pub(crate) mod widening;

pub use batch::Batch;
pub(crate) use column::with_values;
pub use column::{Column, ColumnType, Value};
pub use length::Length;
pub(crate) use metadata::GpsTime;
pub use metadata::{Metadata, Source};
pub(crate) use point_format::Parts;
pub(crate) use schema::{AXES, Extent};
pub use schema::{Field, Grid, REMAINDER_COLUMNS, Schema};
