//! Builds an archive from files.

use std::borrow::Cow;
use std::path::Path;

use super::Inputs;
use crate::build::{ArchiveBuilder, BuildOptions, BuildReport, Progress};
use crate::error::{Error, Result};
use crate::formats::reading::InputOptions;
use crate::formats::writing::Format;
use crate::formats::writing::check_not_an_input;
use crate::support::atomic_file::folder_of;

/// Builds an archive from LAS, LAZ, COPC, E57, PTX, PLY and text files, in any of the forms that
/// [`Inputs::open`] takes.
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
    let temp_dir = reading.temp_dir.clone().or_else(|| options.temp_dir.clone());
    let temp_dir = Some(temp_dir.unwrap_or_else(|| folder_of(output).to_owned()));
    let reading = InputOptions {
        threads: options.threads,
        memory: options.input_memory(),
        cancel,
        temp_dir,
        ..reading.clone()
    };
    let inputs = Inputs::open(inputs, &reading)?;
    check_not_an_input(output, &inputs.delivery.originals)?;

    let laz_bytes = inputs.delivery.originals.iter().map(|path| laz_size(path)).sum();
    let mut builder = ArchiveBuilder::create(output, inputs.metadata().clone(), options)?;
    let (mut done, total) = (0, inputs.expected_points());
    let read = inputs.read(|batch| {
        done += batch.len() as u64;
        builder.take_in(Cow::Owned(batch))?;
        options.report(Progress::Reading { done, total: total.max(done) })
    })?;
    builder.set_sources(read.metadata.sources);
    let built = builder.finish()?;
    Ok(BuildReport { warnings: [read.warnings, built.warnings].concat(), laz_bytes, ..built })
}

/// The size of a file, if it is named as LAZ.
fn laz_size(path: &Path) -> Option<u64> {
    path.extension().filter(|extension| extension.eq_ignore_ascii_case("laz"))?;
    Some(path.metadata().ok()?.len())
}
