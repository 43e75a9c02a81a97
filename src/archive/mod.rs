//! One archive file, or several as one data set.

mod bounds;
mod catalogue;
mod contents;
mod data_set;
#[cfg(feature = "formats")]
mod describe;
mod folder;
mod handle;
mod info;
mod listing;
mod local_file;
mod local_folder;
mod members;
mod open;
mod open_files;
mod options;
mod overviews;
mod part;
mod part_ranges;
mod ranges;
mod release_1;
#[cfg(feature = "remote")]
mod remote;
#[cfg(feature = "formats")]
mod source_records;
mod summary;
mod verify;

pub use bounds::Bounds;
pub use contents::{Blob, ColumnSize, TileInfo};
pub use handle::Archive;
pub use info::Info;
#[cfg(feature = "server")]
pub(crate) use local_file::{Stamp, stamp_of};
pub(crate) use members::REMOTE_OPENS;
pub use options::OpenOptions;
pub(crate) use overviews::{Cover, OverviewLevel, Renewal};
pub(crate) use part::Part;
pub use verify::Verification;
