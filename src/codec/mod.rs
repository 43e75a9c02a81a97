//! Tile codecs: the points of one tile to bytes, and back one column at a time.
//!
//! A tile is a directory followed by blobs. Queries see it only through [`Tile`], and know nothing
//! of the codec that wrote it.

mod attributes;
mod choice;
mod curve;
mod decode;
mod directory;
mod encode;
mod entropy;
mod gather;
mod kinds;
pub mod lepcc;
mod math;
pub mod octree;
mod order;
mod roles;
mod sweep;
mod view;

pub use choice::Codec;
pub(crate) use decode::{Tile, TileDecoder};
pub(crate) use directory::{Directory, checksum_matches};
pub(crate) use encode::encode_tile;
pub(crate) use roles::Roles;
