//! Statistics, rasters, clipping, and the nearest points of many positions.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use k3pc::{AnalysisOptions, Length, Property, RasterLayout, RasterSettings, Statistic, Statistics};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::errors::{exception, reworded};
use crate::features::Features;
use crate::points::{Points, Values};
use crate::query::Query;
use crate::waiting::interruptible;

/// What the caller is to be warned of.
type Notes = Vec<String>;
/// The values of each property, and those of each statistic.
type Table = (Vec<(String, Vec<Py<PyAny>>)>, Vec<(String, Values)>, Notes);
/// The rows and columns, the x and y of the north-western corner, and the side of a cell.
type Layout = ([usize; 2], [f64; 2], f64, Notes);

/// A query, and how an analysis of it works.
#[pyclass(frozen, module = "k3pc._native")]
pub struct Analysis {
    query: k3pc::Query,
    options: AnalysisOptions,
}

fn notes(notes: &[String]) -> Notes {
    notes.iter().map(|note| reworded(note)).collect()
}

fn parsed<T: std::str::FromStr<Err = k3pc::Error>>(text: &str) -> PyResult<T> {
    text.parse().map_err(exception)
}

fn object(py: Python<'_>, value: &Property) -> PyResult<Py<PyAny>> {
    match value {
        Property::Null => Ok(py.None()),
        Property::Boolean(value) => value.into_py_any(py),
        Property::Integer(value) => value.into_py_any(py),
        Property::Real(value) => value.into_py_any(py),
        other => other.to_string().into_py_any(py),
    }
}

fn layout(layout: &RasterLayout) -> Layout {
    ([layout.height, layout.width], layout.corner, layout.cell, notes(&layout.notes))
}

impl Analysis {
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(k3pc::Query, &AnalysisOptions) -> k3pc::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (query, options) = (self.query.clone(), self.options.clone());
        interruptible(py, move |cancel| work(query.cancel_on(cancel), &options))
    }
}

#[pymethods]
impl Analysis {
    #[new]
    fn new(
        query: &Query,
        memory: usize,
        overwrite: bool,
        colour_bits: Option<i64>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let mut options = AnalysisOptions::default();
        (options.memory, options.export.overwrite) = (memory, overwrite);
        options.export.colour_bits = colour_bits.map(|bits| parsed(&bits.to_string())).transpose()?;
        if let Some(progress) = progress {
            // It is called on the library's threads, where an exception has nowhere to go.
            let call = move |py: Python<'_>, share: f64| {
                progress.call1(py, (share,)).map_or_else(|error| error.write_unraisable(py, None), drop);
            };
            options.progress = Some(Arc::new(move |share| _ = Python::try_attach(|py| call(py, share))));
        }
        Ok(Self { query: query.query.clone(), options })
    }

    fn statistics(
        &self,
        py: Python<'_>,
        features: Option<&Features>,
        columns: Vec<String>,
        statistics: Vec<String>,
        path: Option<PathBuf>,
    ) -> PyResult<Table> {
        let features = features.map(|features| features.0.clone());
        let statistics: Vec<Statistic> =
            statistics.iter().map(|name| parsed(name)).collect::<PyResult<_>>()?;
        let table = self.run(py, move |query, options| {
            let (columns, overwrite): (Vec<&str>, _) =
                (columns.iter().map(String::as_str).collect(), options.export.overwrite);
            path.iter().try_for_each(|path| Statistics::check_output(path, overwrite))?;
            let table = query.statistics(features.as_deref(), &columns, &statistics, options)?;
            path.iter().try_for_each(|path| table.export(path, overwrite)).map(|()| table)
        })?;
        let property = |(name, values): (&str, Vec<&Property>)| {
            Ok((name.to_owned(), values.into_iter().map(|value| object(py, value)).collect::<PyResult<_>>()?))
        };
        let values =
            table.statistics().map(|(name, values)| (name.to_owned(), Values::doubles(values.to_vec())));
        Ok((
            table.properties().map(property).collect::<PyResult<_>>()?,
            values.collect(),
            notes(table.notes()),
        ))
    }

    /// The values are returned unless they are written to a file.
    fn raster(
        &self,
        py: Python<'_>,
        cell: &str,
        column: String,
        statistic: &str,
        path: Option<PathBuf>,
    ) -> PyResult<(Values, Layout)> {
        let mut settings = RasterSettings::new(parsed::<Length>(cell)?);
        (settings.column, settings.statistic) = (column, parsed(statistic)?);
        self.run(py, move |query, options| match path {
            Some(path) => {
                Ok((Values::doubles(Vec::new()), layout(&query.export_raster(path, &settings, options)?)))
            }
            None => query
                .raster(&settings, options)
                .map(|raster| (Values::doubles(raster.values), layout(&raster.layout))),
        })
    }

    /// By the features if there are any, and otherwise by a grid of that size with that buffer.
    fn clip(
        &self,
        py: Python<'_>,
        pattern: PathBuf,
        features: Option<&Features>,
        size: &str,
        buffer: Option<&str>,
    ) -> PyResult<(Vec<(OsString, u64)>, Notes)> {
        let (features, size, buffer) =
            (features.map(|features| features.0.clone()), size.to_owned(), buffer.map(parsed).transpose()?);
        let clipped = self.run(py, move |query, options| match features {
            Some(features) => query.clip(&features, pattern, options),
            None => query.clip_grid(size.parse::<Length>()?, buffer, pattern, options),
        })?;
        let outputs = clipped.outputs.into_iter().map(|(path, points)| (path.into_os_string(), points));
        Ok((outputs.collect(), notes(&[clipped.notes, clipped.warnings].concat())))
    }

    /// The positions of features in the archive's CRS, one after another.
    fn positions(&self, features: &Features) -> PyResult<(Values, Notes)> {
        let (positions, own) = self.query.positions_of(&features.0).map_err(exception)?;
        Ok((Values::doubles(positions.into_flattened()), notes(&own)))
    }

    /// `positions` are doubles in this machine's byte order. The last result is the number of points for each.
    fn nearest(&self, py: Python<'_>, positions: &[u8], k: usize) -> PyResult<(Values, Points, usize)> {
        let positions: Vec<[f64; 3]> =
            positions.chunks_exact(size_of::<[f64; 3]>()).map(bytemuck::pod_read_unaligned).collect();
        let found = self.run(py, move |query, options| query.nearest_to_each(&positions, k, options))?;
        Ok((Values::doubles(found.distances), Points::of(found.points, self.query.archive()), found.k))
    }
}
