//! Describing inputs, and making archives and catalogues.

use std::path::PathBuf;

use k3pc::{BuildOptions, InputOptions, Inputs};
use pyo3::prelude::*;

use crate::errors::{exception, reworded};
use crate::waiting::{interruptible, usable};

/// How inputs are read. It comes as a dictionary with every one of these keys.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Reading {
    scale: Option<[f64; 3]>,
    salvage: bool,
    force_merge: bool,
    crs: Option<String>,
    override_crs: bool,
    fields: Option<Vec<String>>,
    unpack_limit: Option<u64>,
    temp_dir: Option<PathBuf>,
    threads: usize,
}

impl From<Reading> for InputOptions {
    fn from(reading: Reading) -> Self {
        let mut options = Self::default();
        (options.scale, options.salvage, options.force_merge) =
            (reading.scale, reading.salvage, reading.force_merge);
        (options.crs, options.override_crs) = (reading.crs, reading.override_crs);
        (options.fields, options.unpack_limit) = (reading.fields, reading.unpack_limit);
        (options.temp_dir, options.threads) = (reading.temp_dir, usable(reading.threads));
        options
    }
}

/// Returns JSON.
#[pyfunction]
pub fn describe_inputs(py: Python<'_>, inputs: Vec<PathBuf>, reading: Reading) -> PyResult<String> {
    let mut options = InputOptions::from(reading);
    let mut description = interruptible(py, move |cancel| {
        options.cancel = Some(cancel);
        Inputs::open(&inputs, &options)?.describe()
    })?;
    for warning in description["warnings"].as_array_mut().into_iter().flatten() {
        *warning = reworded(warning.as_str().unwrap_or_default()).into();
    }
    Ok(description.to_string())
}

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
    reading: Reading,
    memory: usize,
    overwrite: bool,
) -> PyResult<(u64, u64, Vec<String>)> {
    let (reading, mut options) = (InputOptions::from(reading), BuildOptions::default());
    (options.codec, options.tile_points) = (codec.parse().map_err(exception)?, tile_points);
    (options.keep_order, options.max_error, options.grid_bits) = (keep_order, max_error, grid_bits);
    (options.memory, options.temp_dir) = (memory, reading.temp_dir.clone());
    (options.threads, options.overwrite) = (reading.threads, overwrite);
    let report = interruptible(py, move |cancel| {
        options.cancel = Some(cancel);
        k3pc::build(&inputs, output, &reading, &options)
    })?;
    Ok((report.points, report.bytes, report.warnings.iter().map(|warning| reworded(warning)).collect()))
}

#[pyfunction]
pub fn write_catalogue(py: Python<'_>, folder: PathBuf) -> PyResult<Vec<String>> {
    interruptible(py, move |_| Ok(k3pc::write_catalogue(folder, usable(0))?.warnings().to_vec()))
}

/// The number of files that a build of these inputs would read.
#[pyfunction]
pub fn count_inputs(py: Python<'_>, inputs: Vec<PathBuf>) -> PyResult<usize> {
    interruptible(py, move |_| Ok(k3pc::Inputs::open(&inputs, &k3pc::InputOptions::default())?.paths().len()))
}
