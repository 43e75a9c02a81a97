//! Decodes the tiles that a walk finds, on several threads, and hands their points on in order.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;

use super::request::Request;
use super::stats::Stats;
use super::tile_scan::SEQUENCE;
use super::walk::{Hit, Stage, Walk};
use crate::error::Result;
use crate::model::{Batch, ColumnType, Field, Schema};
use crate::support::parallel;
use crate::support::pipeline::Pipeline;

/// A job is the tiles of about this many points: few enough to stay in the processor's cache.
const JOB_POINTS: u64 = 8 << 10;
/// The most that jobs in flight may hold, however many threads there are.
const BYTES_IN_FLIGHT: usize = 64 << 20;

/// The schema of some columns of a data set.
pub(super) fn schema_of(whole: &Arc<Schema>, columns: &[usize]) -> Arc<Schema> {
    if columns.iter().copied().eq(0..whole.fields().len()) {
        return whole.clone();
    }
    let field = |&column: &usize| {
        if column == SEQUENCE { Field::new("", ColumnType::U64) } else { whole.fields()[column].clone() }
    };
    Arc::new(Schema::of_checked(columns.iter().map(field).collect()))
}

/// Some tiles of one stage, with their bytes.
struct ScanJob {
    stage: Arc<Stage>,
    tiles: Vec<(Hit, Bytes)>,
    points: usize,
}

impl ScanJob {
    fn run(&self, columns: &[usize], out: &mut Batch, stats: &mut Stats) -> Result<()> {
        let target = self.stage.target()?;
        // Growing a small query's columns tile by tile would take a good part of its time.
        out.reserve(if out.is_empty() { self.points.min(JOB_POINTS as usize) / 6 } else { 0 }, usize::MAX);
        self.tiles.iter().try_for_each(|(hit, bytes)| target.scan_tile(*hit, bytes, columns, out, stats))
    }
}

pub(super) struct Scan {
    pub walk: Walk,
    pub stats: Stats,
    /// Only every so many tiles are decoded, for an estimate.
    pub stride: usize,
    /// Keeps the walk where it is until all that it has found has been handed on.
    pub hold_walk: bool,
    columns: Arc<[usize]>,
    schema: Arc<Schema>,
    hits: Vec<Hit>,
    /// Jobs that have been read, jobs being decoded, and batches to use again.
    fetched: VecDeque<ScanJob>,
    decoding: Pipeline<(Batch, Stats)>,
    spare: Vec<Batch>,
}

impl Scan {
    pub fn new(walk: Walk, columns: Vec<usize>) -> Self {
        let whole = walk.request.archive.schema();
        let (stats, schema) = (Stats::new(whole.fields().len()), schema_of(whole, &columns));
        let (hits, fetched, spare) = Default::default();
        let decoding = Pipeline::new(walk.request.threads, BYTES_IN_FLIGHT);
        Self {
            walk,
            stats,
            stride: 1,
            hold_walk: false,
            columns: columns.into(),
            schema,
            hits,
            fetched,
            decoding,
            spare,
        }
    }

    /// A scan of no columns, whose statistics count the matches.
    pub fn counting(request: Arc<Request>) -> Self {
        let mut walk = Walk::new(request);
        walk.counting = true;
        Self::new(walk, Vec::new())
    }

    pub fn empty_batch(&self) -> Batch {
        Batch::empty(self.schema.clone())
    }

    /// Whether every tile that the walk has found has been handed on.
    pub fn is_level_with_walk(&self) -> bool {
        self.fetched.is_empty() && self.decoding.is_empty()
    }

    /// Appends the matches of the next job, which may be none. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> Result<bool> {
        if self.decoding.is_empty() {
            let Some(job) = self.next_job()? else { return Ok(false) };
            // A job with no other to overlap goes straight into `out`.
            if parallel::thread_count(self.walk.request.threads) == 1 || !self.fetch()? {
                return job.run(&self.columns, out, &mut self.stats).map(|()| true);
            }
            self.start(job)?;
        }
        while self.decoding.has_room(JOB_POINTS as usize * self.schema.point_size())
            && let Some(job) = self.next_job()?
        {
            self.start(job)?;
        }
        let (mut batch, stats) = self.decoding.next()?;
        self.stats.add(&stats);
        if out.is_empty() && out.capacity() <= 4 * batch.capacity().max(JOB_POINTS as usize) {
            std::mem::swap(out, &mut batch);
        } else {
            out.extend_range(&batch, 0..batch.len());
        }
        batch.resize(0);
        self.spare.push(batch);
        Ok(true)
    }

    fn start(&mut self, job: ScanJob) -> Result<()> {
        let mut batch = self.spare.pop().unwrap_or_else(|| self.empty_batch());
        let (columns, mut stats) = (self.columns.clone(), Stats::new(self.stats.column_decodes.len()));
        self.decoding.push(job.points * self.schema.point_size(), move || {
            job.run(&columns, &mut batch, &mut stats).map(|()| (batch, stats))
        })
    }

    fn next_job(&mut self) -> Result<Option<ScanJob>> {
        self.fetch()?;
        Ok(self.fetched.pop_front())
    }

    /// Makes sure that a job has been read, if one can be.
    fn fetch(&mut self) -> Result<bool> {
        while self.fetched.is_empty() && !self.hold_walk {
            self.walk.next_hits(JOB_POINTS * self.stride as u64, &mut self.hits, &mut self.stats)?;
            let Some(stage) = self.walk.stage.as_ref().filter(|_| !self.hits.is_empty()) else { break };
            let target = stage.target()?;
            let hits = self
                .hits
                .iter()
                .copied()
                .filter(|hit| hit.tile.tile().is_some_and(|tile| tile % self.stride == 0));
            for (hit, bytes) in
                hits.clone().zip(target.file.read_tiles(target.layer, hits.map(|hit| hit.tile))?)
            {
                let points = target.layer.index.points_in(hit.tile) as usize;
                match self.fetched.back_mut().filter(|job| job.points < JOB_POINTS as usize) {
                    Some(job) => {
                        job.tiles.push((hit, bytes));
                        job.points += points;
                    }
                    None => self.fetched.push_back(ScanJob {
                        stage: stage.clone(),
                        tiles: vec![(hit, bytes)],
                        points,
                    }),
                }
            }
        }
        Ok(!self.fetched.is_empty())
    }
}
