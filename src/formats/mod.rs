//! The files of other programs. Each format has a folder that holds its reader and its writer.
//!
//! [`reading`] and [`writing`] hold what all readers and all writers share. [`table`] serves the
//! formats whose numbers are not on a grid already.

#[cfg(feature = "arrow")]
pub(crate) mod arrow;
pub(crate) mod copc;
pub(crate) mod describe;
pub(crate) mod e57;
#[cfg(feature = "server")]
pub(crate) mod ept;
pub(crate) mod geotiff;
pub(crate) mod i3s;
pub(crate) mod las;
pub(crate) mod numbers;
pub(crate) mod ply;
pub(crate) mod ptx;
pub(crate) mod reading;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod writing;
