//! What makes points of different origins one cloud: a grid, columns and a CRS.
//!
//! A build asks this of its input files, and a data set of its archives.

#[cfg(feature = "formats")]
pub(crate) mod colour;
pub(crate) mod lattice;
