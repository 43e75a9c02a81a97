//! A lossless point cloud archive that is queried where it lies.

mod atomic_file;
mod error;
pub mod lepcc;
mod model;
mod parallel;
mod simd;

pub use error::{Error, ErrorKind, Result};
pub use model::{Batch, Column, ColumnType, Field, Grid, Metadata, Schema, Source, Value};
