//! Reads files of any format as one point cloud, builds an archive of them, and compares one with them.

mod arguments;
mod build;
mod compare;
mod describe;
mod discover;
mod ept;
mod folder;
mod formats;
mod found;
mod given_crs;
mod inputs;
mod open;
mod read;
mod sidecar;
mod unpack;

pub use build::build;
pub use compare::Comparison;
pub use inputs::{Inputs, ReadReport};
