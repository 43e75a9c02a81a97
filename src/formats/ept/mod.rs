//! Entwine Point Tiles: the documents and tiles of an octree in which each point is in one node.
