//! One `.k3pc` file: its sections, and how they are read and written.

mod description;
mod file;
mod layout;
mod mapping;
mod meaning;
#[cfg(feature = "remote")]
mod remote;
mod storage;
mod writer;

pub(crate) use description::{Description, NO_POINT_FORMAT, type_code, type_with_code};
pub(crate) use file::{ArchiveFile, Layer};
pub use layout::FORMAT_VERSION;
pub(crate) use mapping::map_file;
pub(crate) use meaning::Meaning;
#[cfg(feature = "remote")]
pub(crate) use remote::Client;
pub(crate) use storage::{Storage, Unmapped};
pub(crate) use writer::{ArchiveWriter, EncodedTile};

/// The most points in one tile.
pub const MAX_TILE_POINTS: usize = 1 << 20;
/// The most bytes that one tile may decode to.
pub(crate) const MAX_TILE_BYTES: usize = 128 << 20;
