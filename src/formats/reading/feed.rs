//! Carries the points of one file after another through the threads to the sink.

use std::path::Path;
use std::sync::Arc;

use super::options::InputOptions;
use crate::error::{Error, ErrorKind, InFile, Result, check_cancelled};
use crate::formats::numbers::{borrow_doubles, finite_range};
use crate::merge::Conversion;
use crate::merge::colour::COLOUR_COLUMNS;
use crate::model::widening::value_of_key;
use crate::model::{Batch, Column, Extent};

use crate::simd::Isa;
use crate::support::pipeline::Pipeline;

const MAX_SLICE_POINTS: usize = 1 << 16;
const NO_EXTENT: Extent = [[i32::MAX, i32::MIN]; 3];

/// A warning that names its file.
pub(crate) fn about(path: &Path, note: &str) -> String {
    format!("{}: {note}", path.display())
}

/// What was found in one file.
pub(crate) struct Tally {
    pub(crate) points: u64,
    pub(crate) extent: Extent,
    /// The greatest value of red, green and blue.
    pub(crate) brightest: f64,
    pub(crate) notes: Vec<String>,
    /// The number of chunks that salvage has left out.
    pub(crate) damaged: u64,
}

/// The result of one job. It has no batch if the job's chunk is damaged.
struct ReadPiece {
    file: usize,
    batch: Option<Batch>,
    extent: Extent,
    brightest: f64,
}

struct Receiver<'a> {
    sink: &'a mut dyn FnMut(Batch) -> Result<()>,
    tallies: Vec<Tally>,
    /// Kept aside, so that it is not blamed on the file that is being read.
    sink_error: Option<Error>,
}

/// Takes the jobs of a file's reader.
pub(crate) struct Feed<'a> {
    pipeline: Pipeline<ReadPiece>,
    receiver: Receiver<'a>,
    options: &'a InputOptions,
    current: Option<Arc<Current>>,
}

/// The file whose jobs are being submitted.
struct Current {
    number: usize,
    path: Arc<Path>,
    conversion: Conversion,
}

impl<'a> Feed<'a> {
    pub(crate) fn new(options: &'a InputOptions, sink: &'a mut dyn FnMut(Batch) -> Result<()>) -> Self {
        let receiver = Receiver { sink, tallies: Vec::new(), sink_error: None };
        // A quarter is left for the job that the reader is preparing and the batch in the sink.
        let pipeline = Pipeline::new(options.threads, options.memory / 4 * 3);
        Self { pipeline, receiver, options, current: None }
    }

    /// Goes on to the next file. Its jobs overlap with those of the file before.
    pub(crate) fn begin(&mut self, path: Arc<Path>, conversion: Conversion) {
        let tallies = &mut self.receiver.tallies;
        self.current = Some(Arc::new(Current { number: tallies.len(), path, conversion }));
        tallies.push(Tally { points: 0, extent: NO_EXTENT, brightest: 0.0, notes: Vec::new(), damaged: 0 });
    }

    /// Ends the jobs, unless submitting them has failed, and says what was found in each file.
    pub(crate) fn finish(mut self, submitted: Result<()>) -> Result<Vec<Tally>> {
        match submitted.and_then(|()| self.pipeline.drain(&mut |piece| self.receiver.receive(piece))) {
            Ok(()) => Ok(self.receiver.tallies),
            Err(error) => Err(self.receiver.sink_error.unwrap_or(error)),
        }
    }

    pub(crate) fn salvage(&self) -> bool {
        self.options.salvage
    }

    /// The most bytes that one job may hold.
    pub(crate) fn job_limit(&self) -> usize {
        self.options.memory / 4
    }

    /// The bytes that a point holds in a job, if it takes `own` bytes before it is merged.
    pub(crate) fn point_cost(&self, own: usize) -> usize {
        own + self.current().conversion.added_bytes()
    }

    /// The number of points for a job, where the reader is free to choose.
    pub(crate) fn slice_points(&self, own: usize) -> usize {
        (self.job_limit() / 2 / self.point_cost(own)).clamp(16, MAX_SLICE_POINTS)
    }

    /// Queues a job that gives some of the file's points and holds up to `cost` bytes.
    /// In a salvage, a job that finds its bytes corrupt is left out.
    pub(crate) fn submit(
        &mut self,
        cost: usize,
        job: impl FnOnce() -> Result<Vec<Column>> + Send + 'static,
    ) -> Result<()> {
        check_cancelled(self.options.cancel.as_deref())?;
        let (current, salvage) = (self.current().clone(), self.salvage());
        let job = move || match job() {
            Ok(columns) => {
                let extent = extent_of(&columns);
                let batch = current.conversion.apply(columns).in_file(&current.path)?;
                let brightest = if batch.is_empty() { 0.0 } else { brightest_of(&batch) };
                Ok(ReadPiece { file: current.number, batch: Some(batch), extent, brightest })
            }
            Err(error) if salvage && error.kind() == ErrorKind::Corrupt => {
                Ok(ReadPiece { file: current.number, batch: None, extent: NO_EXTENT, brightest: 0.0 })
            }
            Err(error) => Err(error.in_file(&current.path)),
        };
        self.pipeline.submit(cost, job, &mut |piece| self.receiver.receive(piece))
    }

    /// Adds a warning about the file.
    pub(crate) fn warn(&mut self, note: String) {
        let number = self.current().number;
        self.receiver.tallies[number].notes.push(note);
    }

    fn current(&self) -> &Arc<Current> {
        self.current.as_ref().expect("readers run only while there is a current file")
    }
}

impl Receiver<'_> {
    fn receive(&mut self, piece: ReadPiece) -> Result<()> {
        let tally = &mut self.tallies[piece.file];
        let Some(batch) = piece.batch else {
            tally.damaged += 1;
            return Ok(());
        };
        tally.points += batch.len() as u64;
        for (total, [low, high]) in tally.extent.iter_mut().zip(piece.extent) {
            *total = [total[0].min(low), total[1].max(high)];
        }
        if batch.is_empty() {
            return Ok(());
        }
        tally.brightest = tally.brightest.max(piece.brightest);
        (self.sink)(batch).map_err(|error| {
            self.sink_error = Some(error);
            Error::new(ErrorKind::Cancelled, "the sink has failed")
        })
    }
}

fn brightest_of(batch: &Batch) -> f64 {
    let colours = COLOUR_COLUMNS.into_iter().filter_map(|name| batch.schema().position(name));
    let brightest = colours.map(|at| {
        let column = &batch.columns()[at];
        let greatest = match column.ty().is_float() {
            true => finite_range([0.0; 2], &borrow_doubles(column))[1],
            false => value_of_key(column.ty(), column.key_range().1),
        };
        batch.schema().fields()[at].to_world(greatest)
    });
    brightest.fold(0.0, f64::max)
}

fn extent_of(columns: &[Column]) -> Extent {
    [0, 1, 2].map(|axis| {
        let values: &[i32] = columns[axis].values().unwrap_or_default();
        Isa::best().run(
            #[inline(always)]
            || {
                let [mut low, mut high] = NO_EXTENT[axis];
                for &value in values {
                    (low, high) = (low.min(value), high.max(value));
                }
                [low, high]
            },
        )
    })
}
