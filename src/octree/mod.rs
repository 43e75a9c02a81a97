//! Progressive, lossless octree coding of dense surfaces, after Schnabel and Klein.
//!
//! It is far smaller than LEPCC on scans of objects and interiors, and far slower. The tree is coded
//! level by level, so every prefix of a blob gives a coarser cloud, with colour.
//!
//! ```
//! use k3pc::octree::{self, Options};
//!
//! let x: Vec<i32> = (0..4096).map(|i| i % 64).collect();
//! let y: Vec<i32> = (0..4096).map(|i| i / 64).collect();
//! let z = vec![7; 4096];
//! let encoded = octree::encode([&x, &y, &z], None)?;
//!
//! let cloud = octree::decode(&encoded.blob, 10_000)?;
//! assert!(cloud.exact);
//! assert_eq!(cloud.xyz[0][100], x[encoded.order[100] as usize]);
//!
//! // One point for each cell of 8 steps, from just the bytes that this takes.
//! let prefix = &encoded.blob[..octree::info(&encoded.blob)?.size_for(8)];
//! let coarse = octree::decode_with(prefix, Options::new(10_000).cell_size(8))?;
//! assert_eq!((coarse.exact, coarse.xyz[0].len()), (false, 64));
//! # Ok::<(), k3pc::Error>(())
//! ```

mod approximate;
mod colour;
mod decode;
mod encode;
mod front;
mod geometry;
mod golomb;
mod header;
mod math;
mod mixer;
mod occupancy;
mod placement;
mod range;
mod surface;
mod tree;

pub use decode::{Cloud, Options, decode, decode_with};
pub use encode::{Encoded, encode};
pub use header::{Info, info};
