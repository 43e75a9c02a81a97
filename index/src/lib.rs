//! Compact spatial indexes on the k³-tree, read in place from the bytes that hold them.
//!
//! [`TileIndex`] is the index of a k3pc archive: it finds the tiles that can hold the answer to a
//! query. [`K3Lidar`] is the structure of Ladra et al., which holds the points themselves. This crate
//! knows nothing of files or point formats.

mod error;
mod lidar;
mod succinct;
mod tiles;

pub use error::Error;
pub use lidar::{K3Lidar, K3LidarBuilder, Points, Query, Searcher, Value, Values};
pub use tiles::{Cell, Node, TileEntry, TileIndex, TileIndexBuilder};
