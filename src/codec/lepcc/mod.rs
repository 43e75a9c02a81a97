//! Esri's Limited Error Point Cloud Compression, version 1.
//!
//! A blob holds one attribute of one tile: coordinates, colours, intensities or flag bytes.
//! Encoding coordinates reorders the points, and the other attributes must be put in that order.
//!
//! ```
//! use k3pc::lepcc;
//!
//! let points = [[10.0, 7.0, 1.5], [12.5, 3.0, 2.0]];
//! let intensities = [40, 900];
//!
//! let xyz = lepcc::encode_xyz(&points, [0.25; 3])?;
//! let reordered: Vec<u16> = xyz.order.iter().map(|&i| intensities[i as usize]).collect();
//! let intensity = lepcc::encode_intensity(&reordered)?;
//!
//! assert_eq!(lepcc::decode_xyz(&xyz.blob, 1000)?, [points[1], points[0]]);
//! assert_eq!(lepcc::decode_intensity(&intensity, 1000)?, [900, 40]);
//! # Ok::<(), k3pc::Error>(())
//! ```
//!
//! A few bytes can declare billions of points, so every decoder takes the most that it may
//! allocate for. Decoders verify the checksum, and ignore bytes after the blob's end.

mod block;
mod checksum;
mod cursor;
mod flags;
mod frame;
mod grid;
mod huffman;
mod intensity;
mod median_cut;
mod raster;
mod rgb;
mod tile;
mod xyz;

pub use flags::{decode_flags, encode_flags};
pub use frame::{Info, Kind, info};
pub use intensity::{decode_intensity, encode_intensity};
pub use rgb::{decode_rgb, encode_rgb, encode_rgb_exact};
pub(super) use tile::LepccCodec;
pub use xyz::{EncodedXyz, decode_xyz, encode_xyz};
