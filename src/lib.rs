//! A lossless point cloud archive that is queried where it lies.

mod archive;
mod atomic_file;
mod build;
mod codec;
mod dataset;
mod error;
#[cfg(feature = "formats")]
mod files;
#[cfg(feature = "formats")]
mod input;
#[cfg(feature = "formats")]
mod las;
pub mod lepcc;
mod merging;
mod model;
#[cfg(feature = "formats")]
mod numbers;
pub mod octree;
#[cfg(feature = "formats")]
mod output;
mod parallel;
#[cfg(feature = "formats")]
mod pipeline;
mod query;
#[cfg(feature = "server")]
pub mod server;
mod simd;

pub use archive::{FORMAT_VERSION, MAX_TILE_POINTS};
pub use build::{ArchiveBuilder, BuildOptions, BuildReport, Progress};
pub use codec::Codec;
pub use dataset::{
    Archive, Blob, Bounds, ColumnSize, Info, OpenOptions, TileInfo, Verification, write_catalogue,
};
pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "formats")]
pub use files::{Export, build};
#[cfg(feature = "formats")]
pub use input::{InputOptions, Inputs, ReadReport};
pub use model::{Batch, Column, ColumnType, Field, Grid, Metadata, Schema, Source, Value};
#[cfg(feature = "formats")]
pub use numbers::REMAINDER_COLUMNS;
#[cfg(feature = "formats")]
pub use output::{ExportOptions, ExportReport, Exporter, Format, Summary};
pub use query::{Batches, Number, Query, Region, Stats};
