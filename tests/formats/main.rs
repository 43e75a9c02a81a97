//! Reading and writing files, through `Inputs` and `Exporter`.

#[cfg(feature = "arrow")]
mod arrow;
mod cancelling;
mod copc;
mod damaged;
mod deliveries;
mod exports;
mod las_files;
mod merging;
mod ply;
mod scans;
mod shared_files;
mod support;
mod synthetic;
mod text;
mod text_columns;
