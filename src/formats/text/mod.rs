//! Delimited text: CSV, XYZ, PTS and the like.

pub(crate) mod read;
pub(crate) mod write;
