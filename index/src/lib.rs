//! Compact spatial indexes on the k³-tree, read in place from the bytes that hold them.
//!
//! [`TileIndex`] is the index of a k3pc archive: it finds the tiles that can hold the answer to a
//! query. This crate knows nothing of files or point formats.

mod error;
mod succinct;
mod tiles;

pub use error::Error;
pub use tiles::{Cell, Node, TileEntry, TileIndex, TileIndexBuilder};
