//! The documents and buffers of an I3S point cloud scene layer, version 2.0, and its package, SLPK.

mod attributes;
mod layer;
mod oriented_box;
mod package;
mod stored_zip;

#[cfg(feature = "server")]
pub(crate) use attributes::NodeBuffer;
pub(crate) use layer::{NODES_PER_PAGE, NodeOutline, SceneLayer};
pub(crate) use package::{PackageEntry, PackageWriter};
