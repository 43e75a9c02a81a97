//! The types that carry points and their description through every layer.

mod batch;
mod column;
mod metadata;
#[cfg(feature = "formats")]
pub(crate) mod names;
mod point_format;
mod schema;

pub use batch::Batch;
pub(crate) use column::with_values;
pub use column::{Column, ColumnType, Value};
pub use metadata::{Metadata, Source};
pub(crate) use point_format::Parts;
pub(crate) use schema::AXES;
pub use schema::{Field, Grid, REMAINDER_COLUMNS, Schema};
