//! A lossless point cloud archive that is queried where it lies.

mod atomic_file;
mod error;
#[cfg(feature = "formats")]
mod input;
#[cfg(feature = "formats")]
mod las;
pub mod lepcc;
mod model;
#[cfg(feature = "formats")]
mod numbers;
pub mod octree;
#[cfg(feature = "formats")]
mod output;
mod parallel;
#[cfg(feature = "formats")]
mod pipeline;
mod simd;

pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "formats")]
pub use input::{InputOptions, Inputs, ReadReport};
pub use model::{Batch, Column, ColumnType, Field, Grid, Metadata, Schema, Source, Value};
#[cfg(feature = "formats")]
pub use numbers::REMAINDER_COLUMNS;
#[cfg(feature = "formats")]
pub use output::{ExportOptions, ExportReport, Exporter, Format, Summary};
