//! Levels of detail of an archive, made on demand for the programs that stream them.
