//! Levels of detail in the shapes that other programs ask for, made from queries on demand.
//!
//! [`tree`] cuts space into an octree, and knows how to count, sample and read one of its cells.
//! Nothing else here touches an archive's points. In EPT a node adds to its ancestors, which
//! `additive` works out. In I3S a node replaces its parent, and [`scene`] gives the nodes numbers.

#[cfg(feature = "server")]
mod additive;
#[cfg(feature = "server")]
mod cache;
#[cfg(feature = "server")]
mod ept;
#[cfg(feature = "server")]
mod live_scene;
#[cfg(feature = "server")]
mod ownership;
mod scene;
mod slpk;
mod tree;
mod voxels;

pub(crate) use slpk::SlpkEncoder;
#[cfg(feature = "server")]
pub(crate) use {cache::WorkCache, ept::LiveEpt, live_scene::LiveScene, tree::LevelKey};
