//! Writes points to files and streams in other formats.

mod colour;
mod exporter;
mod hilbert;
mod order;
mod own_grids;
mod query;

pub use exporter::{ExportReport, Exporter};
pub use query::Export;
