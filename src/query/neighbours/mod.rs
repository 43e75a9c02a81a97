//! The nearest points for many positions.
//!
//! Positions that lie close together are searched one after another, and the tiles that they need
//! stay decoded, each with a k-d tree of its points.

mod branches;
mod kd_tree;
mod search;

pub(crate) use search::NeighbourSearch;
