//! Decodes the tiles that a walk finds, on several threads, and hands their points on in order.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;

use super::request::Request;
use super::stats::Stats;
use super::tile_scan::SEQUENCE;
use super::walk::{Hit, Walk};
use crate::error::Result;
use crate::model::{Batch, ColumnType, Field, Schema};
use crate::parallel;

/// A job is the tiles of about this many points: few enough to stay in the processor's cache.
const JOB_POINTS: u64 = 16 << 10;
/// Each thread is given this many jobs at a time, or fewer if their results would pass the bytes.
const JOBS_PER_THREAD: usize = 16;
const WINDOW_BYTES: usize = 64 << 20;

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

pub(super) struct Scan {
    pub walk: Walk,
    pub stats: Stats,
    /// Only every so many tiles are decoded, for an estimate.
    pub stride: usize,
    columns: Vec<usize>,
    schema: Arc<Schema>,
    hits: Vec<Hit>,
    /// Tiles that have been read, jobs that have been decoded, and batches to use again.
    fetched: VecDeque<(Hit, Bytes)>,
    decoded: VecDeque<Batch>,
    spare: Vec<Batch>,
}

impl Scan {
    pub fn new(walk: Walk, columns: Vec<usize>) -> Self {
        let whole = walk.request.archive.schema();
        let (stats, schema) = (Stats::new(whole.fields().len()), schema_of(whole, &columns));
        let (hits, fetched, decoded, spare) = Default::default();
        Self { walk, stats, stride: 1, columns, schema, hits, fetched, decoded, spare }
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
        self.fetched.is_empty() && self.decoded.is_empty()
    }

    /// Appends the matches of the next job, which may be none. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> Result<bool> {
        if self.decoded.is_empty() {
            let threads = parallel::thread_count(self.walk.request.threads);
            let room = WINDOW_BYTES / (JOB_POINTS as usize * self.schema.point_size().max(1));
            let window = if threads == 1 { 1 } else { (threads * JOBS_PER_THREAD).min(room).max(1) };
            if self.fetched.is_empty() && !self.fetch(window as u64 * JOB_POINTS)? {
                return Ok(false);
            }
            self.decode(window, out)?;
        }
        if let Some(mut batch) = self.decoded.pop_front() {
            if out.is_empty() {
                std::mem::swap(out, &mut batch);
            } else {
                out.extend_range(&batch, 0..batch.len());
            }
            batch.resize(0);
            self.spare.push(batch);
        }
        Ok(true)
    }

    fn fetch(&mut self, points: u64) -> Result<bool> {
        self.walk.next_hits(points * self.stride as u64, &mut self.hits, &mut self.stats)?;
        let Some((target, _)) = self.walk.target()?.filter(|_| !self.hits.is_empty()) else {
            return Ok(false);
        };
        let hits = self
            .hits
            .iter()
            .copied()
            .filter(|hit| hit.tile.tile().is_some_and(|tile| tile % self.stride == 0));
        self.fetched
            .extend(hits.clone().zip(target.file.read_tiles(target.layer, hits.map(|hit| hit.tile))?));
        Ok(true)
    }

    /// Decodes up to `window` jobs. A single one goes straight into `out`.
    fn decode(&mut self, window: usize, out: &mut Batch) -> Result<()> {
        let Some((target, _)) = self.walk.target()? else { return Ok(()) };
        let mut jobs = Vec::new();
        let mut points_left = window as u64 * JOB_POINTS;
        while points_left > 0 && !self.fetched.is_empty() {
            let (mut job, mut points) = (Vec::new(), 0);
            while points < JOB_POINTS
                && let Some((hit, bytes)) = self.fetched.pop_front()
            {
                points += target.layer.index.points_in(hit.tile);
                job.push((hit, bytes));
            }
            points_left = points_left.saturating_sub(points);
            jobs.push(job);
        }
        let run = |job: &[(Hit, Bytes)], out: &mut Batch, stats: &mut Stats| {
            job.iter().try_for_each(|(hit, bytes)| target.scan_tile(*hit, bytes, &self.columns, out, stats))
        };
        if let [job] = &jobs[..] {
            // Growing a small query's columns tile by tile would take a good part of its time.
            let points: u64 = job.iter().map(|(hit, _)| target.layer.index.points_in(hit.tile)).sum();
            out.reserve(if out.is_empty() { points.min(JOB_POINTS) as usize / 6 } else { 0 }, usize::MAX);
            return run(job, out, &mut self.stats);
        }
        let with_batch = |job| (job, self.spare.pop().unwrap_or_else(|| Batch::empty(self.schema.clone())));
        let results = parallel::map(
            self.walk.request.threads,
            jobs.into_iter().map(with_batch).collect(),
            |(job, mut batch): (Vec<_>, Batch)| {
                let mut stats = Stats::new(target.part.columns.len());
                run(&job, &mut batch, &mut stats).map(|()| (batch, stats))
            },
        )?;
        for (batch, stats) in results {
            self.stats.add(&stats);
            self.decoded.push_back(batch);
        }
        Ok(())
    }
}
