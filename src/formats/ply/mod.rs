//! PLY, the polygon file format, of which only the vertices are points.

pub(crate) mod read;
pub(crate) mod write;
