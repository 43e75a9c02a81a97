//! The questions that come after a query: a file or a row of statistics for each feature, a
//! raster, and the nearest points of many positions.
//!
//! Each is cut into ordinary queries, which a [`scheduler::Scheduler`] shares out among the threads.

mod cells;
mod clip;
mod file_names;
mod moments;
mod neighbours;
mod options;
#[cfg(feature = "arrow")]
mod parquet;
mod percentiles;
mod raster;
mod raster_piece;
mod scheduler;
mod statistic;
mod statistics;
mod summary;
mod table;
mod values;

pub use clip::Clipped;
pub use neighbours::Neighbours;
pub use options::AnalysisOptions;
pub use raster::{Raster, RasterLayout, RasterSettings};
pub use statistic::Statistic;
pub use table::Statistics;
