//! k³-lidar: the points themselves in a k³-tree. `docs/format/k3-lidar.md` describes it.

mod block;
mod builder;
mod search;
mod structure;
mod values;

pub use builder::K3LidarBuilder;
pub use search::{Query, Searcher};
pub use structure::K3Lidar;
pub use values::{Points, Value, Values};

/// The first number of the header: "k3lidar" and the version of the format.
const MAGIC: u64 = u64::from_le_bytes(*b"k3lidar\x01");
/// A node has k³ slots, which is 16 million at this k.
const MAX_K: usize = 256;
/// The DAC arrays are X, Y and Z, and then the attributes.
const FIRST_ATTRIBUTE: usize = 3;

/// The depth at which the cells are single positions, in a tree whose root spans `0..=extent`.
fn last_level(k: usize, extent: u32) -> u32 {
    extent.max(1).ilog(k as u32) + 1
}
