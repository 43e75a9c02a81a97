//! Folders of archives as one data set, and their catalogues.

mod catalogue;
#[cfg(feature = "formats")]
mod exports;
mod folders;
#[cfg(feature = "formats")]
mod grids;
mod overviews;
mod support;
