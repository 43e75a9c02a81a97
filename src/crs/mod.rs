//! Coordinate reference systems.

pub(crate) mod compare;
pub(crate) mod epsg;
mod meaning;
mod wkt;
