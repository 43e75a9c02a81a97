//! Builds an archive: gathers points, sorts them into tiles, and codes those.
//!
//! Which points share a tile, and in what order, depends only on the points and the order that
//! they came in. So the bytes are the same for every memory budget and number of threads.

mod builder;
mod catalogue;
mod cells;
mod grouping;
mod layer;
mod options;
mod overview;
mod overview_file;
mod partition;
mod requantise;
mod shared_overviews;
mod spill;
mod staging;
mod tiling;

pub use builder::{ArchiveBuilder, BuildReport};
pub use catalogue::write_catalogue;
pub use options::{BuildOptions, Progress};
#[cfg(feature = "formats")]
pub(crate) use requantise::Requantise;
