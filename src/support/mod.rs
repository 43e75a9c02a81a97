//! Helpers that know nothing about points: threads, buffers and files that appear whole.

pub(crate) mod atomic_file;
pub(crate) mod buffer;
pub(crate) mod digest;
pub(crate) mod memory;
pub(crate) mod parallel;
pub(crate) mod pipeline;
