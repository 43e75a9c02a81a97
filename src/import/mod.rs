//! Reads files of any format as one point cloud, builds an archive of them, and compares one with them.

mod build;
mod common_grid;
mod compare;
mod detect;
mod discover;
mod inputs;
mod merge;
mod open;
mod read;

pub use build::build;
pub use inputs::{Inputs, ReadReport};
