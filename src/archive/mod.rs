//! One archive file, or several as one data set.

mod bounds;
mod catalogue;
mod contents;
#[cfg(feature = "formats")]
mod describe;
mod folder;
mod handle;
mod info;
mod local_file;
mod members;
mod open;
mod options;
mod part;
#[cfg(feature = "remote")]
mod remote;
mod summary;
mod union;
mod verify;

pub use bounds::Bounds;
pub use contents::{Blob, ColumnSize, TileInfo};
pub use folder::write_catalogue;
pub use handle::Archive;
pub use info::Info;
#[cfg(feature = "server")]
pub(crate) use local_file::{Stamp, stamp_of};
pub use options::OpenOptions;
pub(crate) use part::Part;
pub use verify::Verification;
