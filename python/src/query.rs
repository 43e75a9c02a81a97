//! Queries, and their results as a stream.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::PathBuf;

use k3pc::{Bounds, ExportOptions, Number};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyFloat};

use crate::archive::Archive;
use crate::errors::{exception, reworded};
use crate::features::Features;
use crate::points::{Points, arrow_stream};
use crate::waiting::{Worker, internal_error, interruptible, usable};

/// A query that decodes no more points than this ends before anyone misses Ctrl-C, so it is spared
/// the cost of a thread.
const QUICK_POINTS: u64 = 1 << 20;

type Object<'py> = Bound<'py, PyAny>;
/// A column, its least and greatest value, and whether the greatest is included.
type Between<'py> = (String, Option<Object<'py>>, Option<Object<'py>>, bool);
/// A column, some values, and whether those are left out.
type Among<'py> = (String, Vec<Object<'py>>, bool);

/// Integers stay exact, also beyond 2^53.
fn number(value: &Object<'_>) -> PyResult<Number> {
    let whole = (!value.is_instance_of::<PyFloat>()).then(|| value.extract::<i128>().ok()).flatten();
    whole.map_or_else(|| value.extract::<f64>().map(Number::from), |whole| Ok(whole.into()))
}

#[pyclass(frozen, module = "k3pc._native")]
pub struct Query {
    pub query: k3pc::Query,
    /// The points that may have to be decoded, judged from the area asked for.
    guess: u64,
    /// Whether the index can confirm that guess.
    has_region: bool,
}

/// The share of an archive's area that a rectangle with these sides can cover.
fn share(archive: &Archive, sides: [f64; 2]) -> f64 {
    let along = |bounds: Bounds, axis: usize| (sides[axis] / (bounds.max[axis] - bounds.min[axis])).min(1.0);
    archive.info.bounds.map_or(0.0, |bounds| along(bounds, 0) * along(bounds, 1))
}

impl Query {
    fn run<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: fn(&k3pc::Query) -> k3pc::Result<T>,
    ) -> PyResult<T> {
        let if_quick = || {
            let tiles = if self.has_region { self.query.tiles()? } else { Vec::new() };
            let is_quick = tiles.iter().map(|tile| tile.points).sum::<u64>() <= QUICK_POINTS;
            is_quick.then(|| work(&self.query)).transpose()
        };
        if self.guess <= QUICK_POINTS
            && let Some(result) = py.detach(if_quick).map_err(exception)?
        {
            return Ok(result);
        }
        let query = self.query.clone();
        interruptible(py, move |cancel| work(&query.cancel_on(cancel)))
    }
}

#[pymethods]
impl Query {
    /// `options` are those of `k3pc query`. The other arguments hold what text cannot say exactly:
    /// half-open ranges, and columns with any name.
    #[new]
    #[pyo3(signature = (archive, options, between, among, columns, nearest, threads, polygon=None))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        archive: &Archive,
        options: Vec<(String, String)>,
        between: Vec<Between<'_>>,
        among: Vec<Among<'_>>,
        columns: Option<Vec<String>>,
        nearest: Option<([f64; 3], usize)>,
        threads: usize,
        polygon: Option<&Features>,
    ) -> PyResult<Self> {
        let mut query = archive.archive.query().threads(usable(threads));
        if let Some(cache) = &archive.cache {
            query = query.cache(cache);
        }
        for (name, value) in &options {
            query = query.option(name, value).map_err(exception)?;
        }
        if let Some(Features(features)) = polygon {
            query = query.within(&**features);
        }
        let is_filtered =
            !(between.is_empty() && among.is_empty() && options.is_empty() && polygon.is_none());
        for (column, low, high, closed) in between {
            let [low, high] = [low, high].map(|end| end.as_ref().map(number).transpose());
            let ends = (
                low?.map_or(Unbounded, Included),
                high?.map_or(Unbounded, if closed { Included } else { Excluded }),
            );
            query = query.filter::<Number>(&column, ends);
        }
        for (column, values, excludes) in among {
            let values = values.iter().map(number).collect::<PyResult<Vec<_>>>()?;
            query = if excludes {
                query.exclude_values(&column, values)
            } else {
                query.filter_values(&column, values)
            };
        }
        if let Some(columns) = columns {
            query = query.columns(columns);
        }
        let Bounds { min, max } = query.bounds().map_err(exception)?;
        let mut guess =
            (archive.info.points as f64 * share(archive, [max[0] - min[0], max[1] - min[1]])) as u64;
        let mut has_region = guess < archive.info.points && archive.info.points > QUICK_POINTS;
        if let Some((position, k)) = nearest {
            query = query.nearest(position, k);
            if !is_filtered {
                (guess, has_region) = (guess.min((k as u64).saturating_mul(16)), false);
            }
        }
        Ok(Self { query, guess: if archive.is_remote { u64::MAX } else { guess }, has_region })
    }

    fn notes(&self) -> PyResult<Vec<String>> {
        Ok(self.query.notes().map_err(exception)?.iter().map(|note| reworded(note)).collect())
    }

    fn collect(&self, py: Python<'_>) -> PyResult<Points> {
        Ok(Points::of(self.run(py, k3pc::Query::collect)?, self.query.archive()))
    }

    fn count(&self, py: Python<'_>) -> PyResult<u64> {
        self.run(py, k3pc::Query::count)
    }

    fn batches(&self, py: Python<'_>) -> PyResult<Batches> {
        let query = self.query.clone();
        let worker = Worker::start(move |cancel, sender| match query.cancel_on(cancel).batches() {
            Ok(batches) => {
                let messages = batches.map(|batch| batch.map(Message::Batch)).chain([Ok(Message::End)]);
                // Sending fails once nobody listens.
                drop(
                    [Ok(Message::Start)]
                        .into_iter()
                        .chain(messages)
                        .try_for_each(|message| sender.send(message)),
                );
            }
            Err(error) => drop(sender.send(Err(error))),
        })?;
        worker.next(py)?;
        Ok(Batches { worker: Some(worker), archive: self.query.archive().clone() })
    }

    fn arrow_stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let (query, archive) = (self.query.clone(), self.query.archive().clone());
        let batches = py.detach(move || query.batches()).map_err(exception)?;
        let schema = batches.schema().to_arrow(archive.crs());
        arrow_stream(py, schema, batches.map(move |batch| Ok(Points::of(batch?, &archive))))
    }

    /// Returns the points written, and the warnings.
    fn export(
        &self,
        py: Python<'_>,
        path: PathBuf,
        overwrite: bool,
        colour_bits: Option<i64>,
    ) -> PyResult<(u64, Vec<String>)> {
        let (query, mut options) = (self.query.clone(), ExportOptions::default());
        options.overwrite = overwrite;
        options.colour_bits =
            colour_bits.map(|bits| bits.to_string().parse()).transpose().map_err(exception)?;
        let done = interruptible(py, move |cancel| query.cancel_on(cancel).export(path, &options))?;
        Ok((done.stats.points, done.warnings.iter().map(|warning| reworded(warning)).collect()))
    }
}

/// The names of the options that a query takes.
#[pyfunction]
pub fn query_options() -> Vec<&'static str> {
    k3pc::QueryOption::ALL.iter().map(|option| option.name).collect()
}

/// The end is announced, so that a thread that dies is not taken for one that has finished.
enum Message {
    Start,
    Batch(k3pc::Batch),
    End,
}

/// A running query, which decodes a little ahead of its reader.
#[pyclass(module = "k3pc._native")]
pub struct Batches {
    worker: Option<Worker<Message>>,
    archive: k3pc::Archive,
}

#[pymethods]
impl Batches {
    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Points>> {
        let Some(worker) = &self.worker else { return Ok(None) };
        match worker.next(py)? {
            Some(Message::Batch(batch)) => Ok(Some(Points::of(batch, &self.archive))),
            Some(Message::End) => {
                self.worker = None;
                Ok(None)
            }
            _ => Err(internal_error()),
        }
    }
}
