//! A lossless point cloud archive that is queried where it lies.
//!
//! [`ArchiveBuilder`] writes an archive from [`Batch`]es of points, and with the `formats` feature
//! `build` makes one from LAS, LAZ, E57, PTX, PLY or text files. [`Archive`] opens one, and a [`Query`]
//! decodes only the tiles and columns that it needs.
//!
//! ```
//! use std::sync::Arc;
//!
//! use k3pc::{Archive, ArchiveBuilder, Batch, Bounds, BuildOptions, ColumnType, Field, Grid, Metadata, Schema};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("line.k3pc");
//! let centimetres = Grid { scale: [0.01; 3], offset: [0.0; 3] };
//! let schema = Arc::new(Schema::new(centimetres, [Field::new("intensity", ColumnType::U16)])?);
//! let (steps, intensity): (Vec<i32>, Vec<u16>) = (0..1000).map(|n| (n, n as u16 % 100)).unzip();
//! let columns = vec![steps.clone().into(), steps.clone().into(), steps.into(), intensity.into()];
//!
//! let mut builder = ArchiveBuilder::create(&path, Metadata::new(schema.clone()), &BuildOptions::default())?;
//! builder.add(&Batch::new(schema, columns)?)?;
//! builder.finish()?;
//!
//! let archive = Archive::open(&path)?;
//! let points = archive.filter_attribute_region(Bounds::xy([2.0, 2.0], [3.0, 3.0]), "intensity", 98..)?;
//! assert_eq!(points.values::<i32>("z")?, [298, 299]);
//! # Ok::<(), k3pc::Error>(())
//! ```

#[cfg(feature = "formats")]
mod analysis;
mod archive;
mod build;
mod codec;
mod container;
mod crs;
mod error;
#[cfg(feature = "formats")]
mod export;
#[cfg(feature = "formats")]
mod features;
#[cfg(feature = "formats")]
mod formats;
#[cfg(feature = "formats")]
mod import;
#[cfg(feature = "formats")]
mod levels;
mod merge;
mod model;
mod query;
#[cfg(feature = "server")]
pub mod server;
mod simd;
mod support;

#[cfg(feature = "formats")]
pub use analysis::{
    AnalysisOptions, Clipped, Neighbours, Raster, RasterLayout, RasterSettings, Statistic, Statistics,
};
pub use archive::{Archive, Blob, Bounds, ColumnSize, Info, OpenOptions, TileInfo, Verification};
pub use build::{ArchiveBuilder, BuildOptions, BuildReport, Progress, write_catalogue};
pub use codec::{Codec, lepcc, octree};
pub use container::{FORMAT_VERSION, MAX_TILE_POINTS};
pub use error::{Error, ErrorKind, Result};
#[cfg(feature = "formats")]
pub use export::{Export, ExportReport, Exporter};
#[cfg(feature = "formats")]
pub use features::{Features, Property};
#[cfg(feature = "formats")]
pub use formats::reading::InputOptions;
#[cfg(feature = "formats")]
pub use formats::writing::{ColourBits, ExportOptions, Format, Totals};
#[cfg(feature = "formats")]
pub use import::{Comparison, Inputs, ReadReport, build};
pub use model::{
    Batch, Column, ColumnType, Field, Grid, Length, Metadata, REMAINDER_COLUMNS, Schema, Source, Value,
};
pub use query::{Batches, Number, OptionValue, Query, QueryOption, Region, Stats, TileCache};

// The releases of other crates whose types are part of the API.
#[cfg(feature = "formats")]
pub use serde_json;
#[cfg(feature = "arrow")]
pub use {arrow_array, arrow_schema};
