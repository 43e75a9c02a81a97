//! Decodes the tiles that a walk finds, on several threads, and hands their points on in order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::cubes::Firsts;
use super::fetch::{Fetch, FetchedTile};
use super::lattice::Lattice;
use super::projection::schema_of;
use super::request::Request;
use super::stage::{Hit, Stage};
use super::stats::Stats;
use super::walk::Walk;
use crate::error::Result;
use crate::model::{Batch, Schema};
use crate::support::parallel;
use crate::support::pipeline::Pipeline;

/// A job is the tiles of about this many points: few enough to stay in the processor's cache.
const JOB_POINTS: u64 = 8 << 10;
/// The most that jobs in flight may hold, however many threads there are.
const BYTES_IN_FLIGHT: usize = 64 << 20;
/// No further remote tiles are asked for while so many fetches, or so many bytes, are under way.
const MAX_FETCHES: usize = 16;
const MAX_FETCHED_BYTES: u64 = 32 << 20;

/// Some tiles of one stage.
struct ScanJob {
    stage: Arc<Stage>,
    hits: Vec<Hit>,
    /// The bytes of each, if they are remote. A job reads local ones itself.
    fetched: Vec<FetchedTile>,
    points: usize,
}

impl ScanJob {
    /// With a lattice, `out` must be empty, and gets only the job's first point in each cube.
    fn run(
        self,
        columns: &[usize],
        lattice: Option<Lattice>,
        out: &mut Batch,
        stats: &mut Stats,
    ) -> Result<Firsts> {
        let target = self.stage.target();
        let read = |hits: &[Hit]| target.file.read_tiles(target.layer, hits.iter().map(|hit| hit.tile));
        // Growing a small query's columns tile by tile would take a good part of its time.
        out.reserve(if out.is_empty() { self.points.min(JOB_POINTS as usize) / 6 } else { 0 }, usize::MAX);
        if self.fetched.is_empty() {
            for (&hit, bytes) in self.hits.iter().zip(read(&self.hits)?) {
                target.append_matches(hit, &bytes, columns, out, stats)?;
            }
        }
        for (&hit, tile) in self.hits.iter().zip(&self.fetched) {
            let before = out.len();
            match target.append_matches(hit, &tile.bytes, columns, out, stats) {
                // This tile needs a blob that the one before it did not.
                Err(_) if !tile.is_whole => {
                    out.resize(before);
                    target.append_matches(hit, &read(&[hit])?.concat(), columns, out, stats)?;
                }
                result => result?,
            }
        }
        Ok(lattice.map(|lattice| lattice.thin(out)).unwrap_or_default())
    }
}

pub(super) struct Scan {
    pub walk: Walk,
    pub stats: Stats,
    /// Only every so many tiles are decoded, for an estimate.
    pub stride: usize,
    /// Pauses the walk, so that the scan ends once the tiles found so far have been handed on.
    pub hold_walk: bool,
    /// Jobs that begin from now on keep only their first point in each of its cubes. Those of the
    /// last job handed on are in `firsts`.
    pub lattice: Option<Lattice>,
    pub firsts: Firsts,
    columns: Arc<[usize]>,
    schema: Arc<Schema>,
    /// Remote tiles on their way, jobs that can begin, jobs being decoded, and batches to use again.
    fetching: VecDeque<Fetch>,
    waiting: VecDeque<ScanJob>,
    decoding: Pipeline<(Batch, Firsts, Stats)>,
    spare: Vec<Batch>,
}

impl Scan {
    pub fn new(walk: Walk, columns: Vec<usize>) -> Self {
        let whole = walk.request.archive.schema();
        let (stats, schema) = (Stats::new(whole.fields().len()), schema_of(whole, &columns));
        let (firsts, fetching, waiting, spare) = Default::default();
        let decoding = Pipeline::new(walk.request.threads, BYTES_IN_FLIGHT);
        Self {
            walk,
            stats,
            stride: 1,
            hold_walk: false,
            lattice: None,
            firsts,
            columns: columns.into(),
            schema,
            fetching,
            waiting,
            decoding,
            spare,
        }
    }

    /// A scan of no columns, whose statistics count the matches.
    pub fn counting(request: Arc<Request>) -> Self {
        Self::new(Walk::counting(request), Vec::new())
    }

    pub fn empty_batch(&self) -> Batch {
        Batch::empty(self.schema.clone())
    }

    /// A lattice for its batches.
    pub fn lattice_of(&self, side: f64) -> Lattice {
        Lattice::new(&self.walk.request.archive, &self.columns, side)
    }

    /// Whether every tile that the walk has found has been handed on.
    pub fn is_level_with_walk(&self) -> bool {
        self.fetching.is_empty() && self.waiting.is_empty() && self.decoding.is_empty()
    }

    /// Appends the matches of the next job, which may be none. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> Result<bool> {
        if self.decoding.is_empty() {
            let Some(job) = self.next_job()? else { return Ok(false) };
            // A job with no other to overlap goes straight into `out`.
            if parallel::thread_count(self.walk.request.threads) == 1 || !self.prepare_job()? {
                self.firsts = job.run(&self.columns, self.lattice, out, &mut self.stats)?;
                return Ok(true);
            }
            self.start(job)?;
        }
        while self.decoding.has_room(JOB_POINTS as usize * self.schema.point_size())
            && let Some(job) = self.next_job()?
        {
            self.start(job)?;
        }
        let (mut batch, firsts, stats) = self.decoding.next()?;
        self.stats.add(&stats);
        self.firsts = firsts;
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
        let (mut batch, lattice) = (self.spare.pop().unwrap_or_else(|| self.empty_batch()), self.lattice);
        let (columns, mut stats) = (self.columns.clone(), Stats::new(self.stats.column_decodes.len()));
        self.decoding.push(job.points * self.schema.point_size(), move || {
            job.run(&columns, lattice, &mut batch, &mut stats).map(|firsts| (batch, firsts, stats))
        })
    }

    fn next_job(&mut self) -> Result<Option<ScanJob>> {
        self.prepare_job()?;
        Ok(self.waiting.pop_front())
    }

    /// Makes sure that a job can begin, if there is one.
    fn prepare_job(&mut self) -> Result<bool> {
        while self.waiting.is_empty() && self.has_room_to_fetch() && self.walk_on()? {}
        if self.waiting.is_empty()
            && let Some(fetch) = self.fetching.pop_front()
        {
            let stage = fetch.stage.clone();
            for (hit, tile) in fetch.wait()? {
                self.job_for(&stage, hit).fetched.push(tile);
            }
        }
        Ok(!self.waiting.is_empty())
    }

    fn has_room_to_fetch(&self) -> bool {
        self.fetching.len() < MAX_FETCHES
            && self.fetching.iter().map(|fetch| fetch.bytes).sum::<u64>() < MAX_FETCHED_BYTES
    }

    /// Takes the walk's next tiles. Returns false if there are none.
    fn walk_on(&mut self) -> Result<bool> {
        let mut hits = Vec::new();
        if !self.hold_walk {
            self.walk.next_hits(JOB_POINTS * self.stride as u64, &mut hits, &mut self.stats)?;
        }
        let Some(stage) = self.walk.stage.as_ref().filter(|_| !hits.is_empty()).cloned() else {
            return Ok(false);
        };
        hits.retain(|hit| self.stride == 1 || hit.tile.tile().is_some_and(|tile| tile % self.stride == 0));
        if hits.is_empty() {
            return Ok(true);
        }
        if stage.file.storage.is_remote() {
            self.fetching.push_back(Fetch::start(stage, hits, self.columns.clone())?);
        } else {
            let index = &stage.target().layer.index;
            let points = hits.iter().map(|hit| index.points_in(hit.tile) as usize).sum();
            self.waiting.push_back(ScanJob { stage, hits, fetched: Vec::new(), points });
        }
        Ok(true)
    }

    /// Adds a tile to the last job, or to a new one if that is full.
    fn job_for(&mut self, stage: &Arc<Stage>, hit: Hit) -> &mut ScanJob {
        let last = self.waiting.pop_back_if(|job| job.points < JOB_POINTS as usize);
        let mut job = last.unwrap_or_else(|| ScanJob {
            stage: stage.clone(),
            hits: Vec::new(),
            fetched: Vec::new(),
            points: 0,
        });
        job.hits.push(hit);
        job.points += stage.target().layer.index.points_in(hit.tile) as usize;
        self.waiting.push_back_mut(job)
    }
}
