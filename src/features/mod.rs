//! Plots, buildings and other features, from the vector formats of GIS programs.

mod collection;
mod csv;
mod dbf;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
mod open;
mod shapefile;
mod simple_features;
mod text;
mod wkt;

pub use collection::{Features, Property};
