//! Making archives and catalogues.

use std::path::PathBuf;

use k3pc::{BuildOptions, InputOptions};
use pyo3::prelude::*;

use crate::errors::{exception, reworded};
use crate::waiting::{interruptible, usable};

/// Returns the points, the bytes and the warnings.
#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn build(
    py: Python<'_>,
    inputs: Vec<PathBuf>,
    output: PathBuf,
    codec: &str,
    tile_points: Option<usize>,
    keep_order: bool,
    max_error: Option<[f64; 3]>,
    grid_bits: Option<u8>,
    scale: Option<[f64; 3]>,
    salvage: bool,
    force_merge: bool,
    memory: usize,
    temp_dir: Option<PathBuf>,
    threads: usize,
    overwrite: bool,
) -> PyResult<(u64, u64, Vec<String>)> {
    let (mut reading, mut options) = (InputOptions::default(), BuildOptions::default());
    (reading.scale, reading.salvage, reading.force_merge) = (scale, salvage, force_merge);
    (options.codec, options.tile_points) = (codec.parse().map_err(exception)?, tile_points);
    (options.keep_order, options.max_error, options.grid_bits) = (keep_order, max_error, grid_bits);
    (options.memory, options.temp_dir) = (memory, temp_dir);
    (options.threads, options.overwrite) = (usable(threads), overwrite);
    let report = interruptible(py, move |cancel| {
        options.cancel = Some(cancel);
        k3pc::build(&inputs, output, &reading, &options)
    })?;
    Ok((report.points, report.bytes, report.warnings.iter().map(|warning| reworded(warning)).collect()))
}

#[pyfunction]
pub fn write_catalogue(py: Python<'_>, folder: PathBuf) -> PyResult<()> {
    interruptible(py, move |_| k3pc::write_catalogue(folder, usable(0)).map(drop))
}

/// The number of files that a build of these inputs would read.
#[pyfunction]
pub fn count_inputs(py: Python<'_>, inputs: Vec<PathBuf>) -> PyResult<usize> {
    interruptible(py, move |_| Ok(k3pc::Inputs::open(&inputs, &k3pc::InputOptions::default())?.paths().len()))
}
