//! Builds an archive from files.

use std::path::Path;

use super::Inputs;
use crate::build::{ArchiveBuilder, BuildOptions, BuildReport, Progress};
use crate::error::{Error, Result};
use crate::formats::reading::InputOptions;
use crate::formats::writing::Format;
use crate::formats::writing::check_not_an_input;

/// Builds an archive from LAS, LAZ, COPC, text and PLY files, and folders of them.
///
/// The threads and memory of `options` govern reading too; those of `reading` are not used.
pub fn build(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    reading: &InputOptions,
    options: &BuildOptions,
) -> Result<BuildReport> {
    let output = output.as_ref();
    options.check()?;
    check_not_an_input(output, inputs)?;
    if let Ok(format) = Format::from_path(output) {
        let cause = format!("a build writes a .k3pc archive, not {format}; `k3pc query` exports one");
        return Err(Error::argument(cause).in_file(output));
    }
    let cancel = options.cancel.clone().or_else(|| reading.cancel.clone());
    let reading =
        InputOptions { threads: options.threads, memory: options.input_memory(), cancel, ..reading.clone() };
    let inputs = Inputs::open(inputs, &reading)?;
    check_not_an_input(output, inputs.paths())?;

    let mut builder = ArchiveBuilder::create(output, inputs.metadata().clone(), options)?;
    let (mut done, total) = (0, inputs.expected_points());
    let read = inputs.read(|batch| {
        done += batch.len() as u64;
        builder.add(&batch)?;
        options.report(Progress::Reading { done, total: total.max(done) })
    })?;
    builder.set_sources(read.metadata.sources);
    let built = builder.finish()?;
    Ok(BuildReport { warnings: [read.warnings, built.warnings].concat(), ..built })
}
