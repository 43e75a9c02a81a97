//! Queries: which points, which columns, and the work of finding them.
//!
//! A [`Query`] is only a description. Running it makes a plan for each archive file, walks that
//! file's tree, and scans the tiles that the walk could not rule out.

mod batches;
mod builder;
mod detail;
mod filter;
mod nearest;
mod ordered;
mod plan;
mod polygon;
#[cfg(feature = "formats")]
mod polygon_text;
mod region;
mod request;
mod scan;
mod stats;
mod text;
mod thin;
mod tile_scan;
mod walk;

pub use batches::Batches;
pub use builder::Query;
pub use filter::Number;
pub use region::Region;
pub use stats::Stats;
