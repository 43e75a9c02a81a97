//! Carries the points of one file after another through the threads to the sink.

use std::path::Path;
use std::sync::Arc;

use super::conform::Conform;
use super::file::{Extent, InputFile};
use super::options::InputOptions;
use crate::error::{Error, ErrorKind, InFile, Result};
use crate::model::{Batch, Column};
use crate::pipeline::Pipeline;

const MAX_SLICE_POINTS: usize = 1 << 16;
const NO_EXTENT: Extent = [[i32::MAX, i32::MIN]; 3];

/// A warning that names its file.
pub(super) fn about(path: &Path, note: &str) -> String {
    format!("{}: {note}", path.display())
}

/// What was found in one file.
pub(super) struct Tally {
    pub(super) points: u64,
    pub(super) extent: Extent,
    pub(super) notes: Vec<String>,
    /// The number of chunks that salvage has left out.
    damaged: u64,
}

/// The result of one job. It has no batch if the job's chunk is damaged.
struct Piece {
    file: usize,
    batch: Option<Batch>,
    extent: Extent,
}

struct Receiver<'a> {
    sink: &'a mut dyn FnMut(Batch) -> Result<()>,
    tallies: Vec<Tally>,
    /// Kept aside, so that it is not blamed on the file that is being read.
    sink_error: Option<Error>,
}

/// Takes the jobs of a file's reader.
pub(super) struct Feed<'a> {
    pipeline: Pipeline<Piece>,
    receiver: Receiver<'a>,
    options: &'a InputOptions,
    current: Option<Arc<Current>>,
}

/// The file whose jobs are being submitted.
struct Current {
    number: usize,
    path: Arc<Path>,
    conform: Conform,
}

impl<'a> Feed<'a> {
    /// Reads the files. Jobs of one file overlap with those of the next.
    pub(super) fn run<'f>(
        files: impl Iterator<Item = (&'f InputFile, Conform)>,
        options: &'a InputOptions,
        sink: &'a mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<Vec<Tally>> {
        let receiver = Receiver { sink, tallies: Vec::new(), sink_error: None };
        // A quarter is left for the job that the reader is preparing and the batch in the sink.
        let pipeline = Pipeline::new(options.threads, options.memory / 4 * 3);
        let mut feed = Self { pipeline, receiver, options, current: None };
        let mut read = Vec::new();
        let mut read_all = |files: &mut dyn Iterator<Item = (&'f InputFile, Conform)>| {
            for (number, (file, conform)) in files.enumerate() {
                feed.receiver.tallies.push(Tally {
                    points: 0,
                    extent: NO_EXTENT,
                    notes: Vec::new(),
                    damaged: 0,
                });
                feed.current = Some(Arc::new(Current { number, path: file.path.clone(), conform }));
                file.reader.read(&mut feed).in_file(&file.path)?;
                read.push(file);
            }
            feed.pipeline.drain(&mut |piece| feed.receiver.receive(piece))
        };
        let outcome = read_all(&mut { files });
        let Receiver { mut tallies, sink_error, .. } = feed.receiver;
        outcome.map_err(|error| sink_error.unwrap_or(error))?;
        tallies.iter_mut().zip(read).for_each(|(tally, file)| tally.review(file));
        Ok(tallies)
    }

    pub(super) fn salvage(&self) -> bool {
        self.options.salvage
    }

    /// The most bytes that one job may hold.
    pub(super) fn job_limit(&self) -> usize {
        self.options.memory / 4
    }

    /// The bytes that a point holds in a job, if it takes `own` bytes before it is merged.
    pub(super) fn point_cost(&self, own: usize) -> usize {
        own + self.current().conform.added_bytes()
    }

    /// The number of points for a job, where the reader is free to choose.
    pub(super) fn slice_points(&self, own: usize) -> usize {
        (self.job_limit() / 2 / self.point_cost(own)).clamp(16, MAX_SLICE_POINTS)
    }

    /// Queues a job that gives some of the file's points and holds up to `cost` bytes.
    /// In a salvage, a job that finds its bytes corrupt is left out.
    pub(super) fn submit(
        &mut self,
        cost: usize,
        job: impl FnOnce() -> Result<Vec<Column>> + Send + 'static,
    ) -> Result<()> {
        let (current, salvage) = (self.current().clone(), self.salvage());
        let job = move || match job() {
            Ok(columns) => {
                let extent = extent_of(&columns);
                let batch = current.conform.apply(columns).in_file(&current.path)?;
                Ok(Piece { file: current.number, batch: Some(batch), extent })
            }
            Err(error) if salvage && error.kind() == ErrorKind::Corrupt => {
                Ok(Piece { file: current.number, batch: None, extent: NO_EXTENT })
            }
            Err(error) => Err(error.in_file(&current.path)),
        };
        self.pipeline.submit(cost, job, &mut |piece| self.receiver.receive(piece))
    }

    /// Adds a warning about the file.
    pub(super) fn warn(&mut self, note: String) {
        let number = self.current().number;
        self.receiver.tallies[number].notes.push(note);
    }

    fn current(&self) -> &Arc<Current> {
        self.current.as_ref().expect("readers run only while there is a current file")
    }
}

impl Receiver<'_> {
    fn receive(&mut self, piece: Piece) -> Result<()> {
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
        (self.sink)(batch).map_err(|error| {
            self.sink_error = Some(error);
            Error::new(ErrorKind::Cancelled, "the sink has failed")
        })
    }
}

impl Tally {
    fn review(&mut self, file: &InputFile) {
        if self.damaged > 0 {
            self.notes.push(format!(
                "salvaged {} points; {} damaged chunks are left out",
                self.points, self.damaged
            ));
        }
        let covers = |claimed: Extent| {
            let mut axes = claimed.into_iter().zip(self.extent);
            // Writers often take the bounds before they round the points.
            axes.all(|(claimed, found)| {
                claimed[0].saturating_sub(1) <= found[0] && found[1] <= claimed[1].saturating_add(1)
            })
        };
        if self.points > 0 && !file.extent.is_some_and(covers) {
            self.notes.push("points lie outside the bounds in the header; all of them are kept".to_owned());
        }
    }
}

fn extent_of(columns: &[Column]) -> Extent {
    [0, 1, 2].map(|axis| {
        let values: &[i32] = columns[axis].values().unwrap_or_default();
        values.iter().fold(NO_EXTENT[axis], |[low, high], &value| [low.min(value), high.max(value)])
    })
}
