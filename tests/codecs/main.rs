//! The public codecs, through their public API.

mod lepcc;
mod lepcc_refusals;
mod lepcc_vectors;
mod octree;
mod octree_damage;
