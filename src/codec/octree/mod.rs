//! Progressive, lossless octree coding of dense surfaces, after Schnabel and Klein.
//!
//! It trades speed for size: far smaller than LEPCC on scans of objects and interiors, and far slower.
//! The tree is coded level by level, so every prefix of a blob gives a coarser cloud, with colour.
//!
//! The models' numbers were tuned by measuring sizes, and are part of the format: a change to any
//! of them makes old blobs unreadable. `docs/format/octree.md` lists them.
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
mod attribute;
mod counter;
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
mod slabs;
mod surface;
mod tile;
mod tree;

pub use decode::{Cloud, Options, decode, decode_with};
pub use encode::{Encoded, encode, encode_with_intensity};
pub use header::{Info, info};
pub(super) use tile::OctreeCodec;

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::decode::decode_on;
    use super::encode::encode_on;
    use super::*;
    use crate::simd::Isa;

    #[test]
    fn every_instruction_set_writes_and_reads_the_same_bytes() {
        let mut rng = StdRng::seed_from_u64(8);
        for span in [40, 3000, i32::MAX] {
            let mut axis = || (0..3000).map(|_| rng.random_range(-span..span)).collect::<Vec<i32>>();
            let (x, y) = (axis(), axis());
            let z: Vec<i32> = x.iter().zip(&y).map(|(x, y)| x / 3 + y.abs() / 5).collect();
            let shade: Vec<u16> = z.iter().map(|&z| z as u16 ^ rng.random_range(0..8)).collect();
            let (xyz, rgb) = ([&x[..], &y, &z], [&shade[..]; 3]);
            let expected = encode_with_intensity(xyz, Some(rgb), Some(&shade)).unwrap();
            for isa in Isa::all() {
                assert_eq!(encode_on(isa, xyz, [&rgb, &[&shade]]).unwrap(), expected, "{isa:?}");
                for bytes in [&expected.blob[..], &expected.blob[..expected.blob.len() / 3]] {
                    let options = Options::new(3000).prefix(true);
                    assert_eq!(decode_on(isa, bytes, options).unwrap(), decode_with(bytes, options).unwrap());
                }
            }
        }
    }
}
