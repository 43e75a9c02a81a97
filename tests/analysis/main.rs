//! Features, buffers, statistics, rasters, clipping and nearest points, against a plain scan.
//!
//! `tests/peers/test_analysis.py` checks the same on real surveys, with other libraries.

mod clip;
mod data_sets;
mod features;
mod neighbours;
mod rasters;
mod regions;
mod statistics;
mod support;
