//! What every contender offers once it is built.

use k3pc_datasets::Query;

use crate::answer::Answer;
use crate::error::Result;

/// Answers one query after another. It may keep buffers between them, but no decoded data.
pub type Reader<'a> = Box<dyn FnMut(&Query, &mut Answer) -> Result<()> + 'a>;

/// A contender's files, opened.
pub trait Store {
    fn reader(&self) -> Result<Reader<'_>>;
}
