//! Joins archives to other files: builds from them, exports to them, and compares with them.

mod build;
mod compare;
mod describe;
mod export;

use std::path::Path;

pub use build::build;
pub use export::Export;

use crate::error::{Error, Result};

/// Refuses an output that is one of the inputs, under whatever name.
fn check_not_an_input(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    match output.is_file()
        && inputs.iter().any(|input| same_file::is_same_file(input, output).unwrap_or(false))
    {
        true => Err(Error::input("the output is also an input, and is never replaced").in_file(output)),
        false => Ok(()),
    }
}
