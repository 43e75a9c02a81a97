//! The tile index of an archive: which tiles can hold the answer to a query?
//!
//! Every tile has a row of summaries, and so has every branch: an inner node or a leaf with two or
//! more children. `docs/format/tile-index.md` specifies the bytes.

mod builder;
mod index;

pub use builder::{Cell, TileEntry, TileIndexBuilder};
pub use index::{Node, TileIndex};

/// With k = 2, a node has this many slots.
const ARITY: usize = 8;
const MAX_COLUMNS: usize = 1 << 16;
/// A cell's path takes three bits for each level, and must fit 64.
const MAX_LEVEL: u8 = 21;

/// The DAC arrays, in the order in which they are stored.
mod array {
    /// By leaf.
    pub const FIRST_TILE: usize = 0;
    /// By leaf.
    pub const TILE_COUNT: usize = 1;
    /// By row, like all that follow.
    pub const POINTS: usize = 2;
    /// Four arrays, one for each word of the set.
    pub const CLASSES: usize = 3;
    /// Two arrays for each column: the minimum, and the maximum less the minimum.
    pub const RANGES: usize = 7;
}
