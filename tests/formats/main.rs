//! Reading and writing files, through `Inputs` and `Exporter`.

mod archives;
#[cfg(feature = "arrow")]
mod arrow;
mod cancelling;
mod colours;
mod copc;
mod damaged;
mod deliveries;
mod exports;
mod features;
mod las_1_5;
mod las_files;
mod layered_laz;
mod meaning;
mod merging;
mod no_data;
mod ply;
mod regions;
mod scans;
mod shared_files;
mod support;
mod synthetic;
mod text;
mod text_columns;
