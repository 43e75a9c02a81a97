//! What the reader of every format is given, and what it provides.

pub(crate) mod feed;
pub(crate) mod file;
pub(crate) mod options;

pub use options::InputOptions;
