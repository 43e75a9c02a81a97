//! Queries: which points, which columns, and the work of finding them.
//!
//! A [`Query`] is only a description. Running it makes a plan for each archive file, walks that
//! file's tree, and scans the tiles that the walk could not rule out.

mod batches;
mod builder;
mod cache;
mod cell;
mod corridor;
mod cubes;
mod detail;
mod distance;
#[cfg(feature = "formats")]
mod features;
mod fetch;
mod filter;
mod lattice;
mod nearest;
#[cfg(feature = "formats")]
mod neighbours;
mod options;
mod ordered;
mod own_grid;
mod placement;
mod plan;
mod polygon;
#[cfg(feature = "formats")]
mod preview;
mod projection;
mod rectangles;
mod region;
#[cfg(feature = "formats")]
mod reproject;
mod request;
#[cfg(feature = "formats")]
mod rings;
mod room;
mod sample;
mod sample_source;
mod scan;
mod shape;
mod stage;
mod stats;
mod thin;
mod tile_scan;

mod walk;
mod widen;

pub use batches::Batches;
#[cfg(feature = "server")]
pub(crate) use builder::Demands;
pub use builder::Query;
pub use cache::TileCache;
#[cfg(feature = "formats")]
pub(crate) use cell::{CellAxis, along_axes};
pub use filter::Number;
#[cfg(feature = "formats")]
pub(crate) use filter::SNAP;
#[cfg(feature = "formats")]
pub(crate) use lattice::cube_height;
pub(crate) use lattice::thinned;
#[cfg(feature = "formats")]
pub(crate) use neighbours::NeighbourSearch;
pub use options::{OptionValue, QueryOption};
pub use region::Region;
pub use stats::Stats;
