//! What makes points of different origins one cloud: a grid, a point format and a CRS.
//!
//! A build asks this of its input files, and a data set of its archives.

pub(crate) mod crs;
mod crs_meaning;
pub(crate) mod epsg;
pub(crate) mod lattice;
mod point_format;
mod wkt;

pub(crate) use point_format::Parts;
