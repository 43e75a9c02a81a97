//! I3S point cloud scene layers, and their package, SLPK.
