//! Tile codecs: the points of one tile to bytes, and back one column at a time.
//!
//! A tile is a directory followed by blobs. Its first blob holds the coordinates, and comes from
//! one of the [`CoordinateCodec`]s. Queries see a tile only through [`Tile`], and know nothing of
//! the codec that wrote it.

// The coordinate codecs.
mod beam;
mod curve;
pub mod lepcc;
pub mod octree;
mod sweep;

mod attributes;
mod choice;
mod coordinates;
mod decode;
mod dependencies;
mod directory;
mod encode;
mod entropy;
mod gather;
mod math;
mod order;
mod places;
mod return_context;
mod roles;
mod tag;
mod view;

pub use choice::Codec;
use coordinates::CoordinateCodec;
pub(crate) use coordinates::{EVERYWHERE, StoredBox};
pub(crate) use decode::{Tile, TileDecoder};
pub(crate) use directory::{Directory, checksum_matches};
pub(crate) use encode::encode_tile;
pub(crate) use roles::Roles;
use tag::Tag;

use crate::error::{Error, Result};

/// The coordinate codec that writes and reads the blobs with this tag.
fn coordinate_codec(tag: Tag) -> Result<Box<dyn CoordinateCodec>> {
    Ok(match tag {
        Tag::Lepcc => Box::new(lepcc::LepccCodec::default()),
        Tag::Sweep => Box::new(sweep::SweepCodec::default()),
        Tag::Beam => Box::new(beam::BeamCodec::default()),
        Tag::Curve => Box::new(curve::CurveCodec),
        Tag::Octree => Box::new(octree::OctreeCodec),
        _ => return Err(Error::corrupt(format!("a {} blob cannot hold them", tag.name()))),
    })
}
