//! Coordinate reference systems.

mod compare;
pub(crate) mod epsg;
mod meaning;
mod stated;
mod wkt;

pub(crate) use stated::StatedCrs;
