//! Folders of archives as one data set, and their catalogues.

mod catalogue;
#[cfg(feature = "formats")]
mod exports;
mod folders;
mod support;
