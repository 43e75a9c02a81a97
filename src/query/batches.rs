//! A running query.

use std::sync::Arc;

use super::ordered::Ordered;
use super::projection::schema_of;
use super::request::Request;
use super::sample::{self, Sample};
use super::sample_source::{self, MatchBounds};
use super::scan::Scan;
use super::stats::Stats;
use super::thin::Thinned;
use super::tile_scan::SEQUENCE;
use super::walk::Walk;
use super::{detail, nearest, room};
use crate::archive::Archive;
use crate::container::MAX_TILE_POINTS;
use crate::error::Result;
use crate::model::{Batch, Schema};

/// No source appends more points at a time than this and one tile.
const MAX_STEP_POINTS: usize = 16 << 10;

// There is one for each query, so its size does not matter.
#[allow(clippy::large_enum_variant)]
enum Producer {
    Plain(Scan),
    Thinned(Thinned),
    Sampled(Sample),
    Ordered(Ordered),
    Found(Option<Batch>, Stats),
}

impl Producer {
    /// Adds the columns that it needs for itself to `columns`, and its work to `preparation`.
    fn new(request: &Arc<Request>, columns: &mut Vec<usize>, preparation: &mut Stats) -> Result<Self> {
        let schema = request.archive.schema();
        // A remainder is worked out from its coordinate.
        let axes = request.archive.rounded_axes().iter().enumerate();
        let with_remainder =
            axes.filter(|(_, axis)| axis.is_some_and(|axis| columns.contains(&axis.remainder)));
        add_missing(with_remainder.map(|(axis, _)| axis).collect::<Vec<_>>(), columns);
        if let Some((position, k)) = request.nearest {
            let mut stats = Stats::new(schema.fields().len());
            return Ok(Self::Found(
                Some(nearest::nearest(request, position, k, columns, &mut stats)?),
                stats,
            ));
        }
        let scan = |columns: &[usize]| Scan::new(Walk::new(request.clone()), columns.to_vec());
        let mut resolution = request.resolution;
        if let Some(most) = request.max_points.filter(|&most| most > 0) {
            let matches = MatchBounds::of(request, most, preparation)?;
            if matches.at_most > most {
                add_missing(request.position_columns(), columns);
                // The memory is worked out for all columns, so that the sample is the same whichever are asked for.
                if let Some(room) =
                    sample::room_for(most, schema, request.sample_bytes).filter(|_| !request.approximate)
                {
                    let source = sample_source::source_for(request, most, matches, preparation)?;
                    return Ok(Self::Sampled(Sample::take(scan(columns), source, most as usize, room)?));
                }
                if detail::exceeds(request, most, preparation)? {
                    resolution = Some(detail::resolution_for(request, most, 1, preparation)?);
                }
            }
        }
        Ok(if let Some(resolution) = resolution {
            add_missing(request.position_columns(), columns);
            Self::Thinned(Thinned::new(scan(columns), resolution)?)
        } else if request.restores_order() {
            columns.push(SEQUENCE);
            Self::Ordered(Ordered::new(request.clone(), columns.clone()))
        } else {
            Self::Plain(scan(columns))
        })
    }
}

fn add_missing(needed: impl IntoIterator<Item = usize>, columns: &mut Vec<usize>) {
    for column in needed {
        if !columns.contains(&column) {
            columns.push(column);
        }
    }
}

/// The points of a query, decoded as they are asked for.
///
/// [`Batches::next_batch`] lends each batch from buffers that it reuses. As an [`Iterator`] it
/// gives batches to keep. No batch is empty, and nothing follows an error.
pub struct Batches {
    archive: Archive,
    source: Producer,
    /// What it took to choose the source.
    preparation: Stats,
    /// The columns asked for, followed by any that only the source needs.
    work: Batch,
    current: Batch,
    /// The points handed out, and the most that may be.
    points: u64,
    most: u64,
    ended: bool,
}

impl Batches {
    pub(super) fn new(request: Arc<Request>) -> Result<Self> {
        let archive = request.archive.clone();
        let mut columns = request.check()?;
        let current = Batch::empty(schema_of(archive.schema(), &columns));
        let most = request.max_points.unwrap_or(u64::MAX);
        let mut preparation = Stats::new(archive.schema().fields().len());
        let source = Producer::new(&request, &mut columns, &mut preparation)?;
        let same = columns.len() == current.columns().len();
        let work =
            Batch::empty(if same { current.schema().clone() } else { schema_of(archive.schema(), &columns) });
        Ok(Self { archive, source, preparation, work, current, points: 0, most, ended: false })
    }

    /// The columns of every batch.
    pub fn schema(&self) -> &Arc<Schema> {
        self.current.schema()
    }

    /// The next points, or `None` at the end.
    pub fn next_batch(&mut self) -> Result<Option<&Batch>> {
        self.fill(1)?;
        Ok(Some(&self.current).filter(|batch| !batch.is_empty()))
    }

    /// All points that are left, as one batch.
    pub fn collect_rest(&mut self) -> Result<Batch> {
        if let (Producer::Plain(scan), 0) = (&self.source, self.points)
            && scan.walk.request.regions.is_empty()
            && scan.walk.request.filters.is_empty()
        {
            // Growing would copy the columns over and over. The file's size keeps a false count in check.
            let info = self.archive.info();
            let points = info.points.min(self.most).min(info.bytes.saturating_mul(8)) as usize;
            let step = self.step_points();
            room::hold_all(&mut self.current, points, step)?;
        }
        self.fill(usize::MAX)?;
        Ok(self.take_current())
    }

    /// The work done so far. It is complete once the batches have ended.
    pub fn stats(&self) -> Stats {
        let mut stats = match &self.source {
            Producer::Plain(scan) | Producer::Thinned(Thinned { scan, .. }) => &scan.stats,
            Producer::Sampled(Sample { stats, .. })
            | Producer::Ordered(Ordered { stats, .. })
            | Producer::Found(_, stats) => stats,
        }
        .clone()
        .with_skipped(&self.archive);
        stats.add(&self.preparation);
        Stats { points: self.points, ..stats }
    }

    /// All points, if they have been found already and none has been handed out. They may have further columns.
    #[cfg(feature = "formats")]
    pub(crate) fn held(&self) -> Option<&Batch> {
        match &self.source {
            Producer::Sampled(sample) => Some(sample.points()),
            Producer::Found(points, _) => points.as_ref(),
            _ => None,
        }
    }

    /// The most points that a source appends at a time: a job, and the tile that completes it.
    fn step_points(&self) -> usize {
        MAX_STEP_POINTS + self.archive.tile_points().min(MAX_TILE_POINTS)
    }

    fn take_current(&mut self) -> Batch {
        let empty = Batch::empty(self.schema().clone());
        std::mem::replace(&mut self.current, empty)
    }

    /// Sets the current batch to at least `least` points, or to all that are left.
    fn fill(&mut self, least: usize) -> Result<()> {
        self.swap_columns();
        self.current.resize(0);
        self.work.resize(0);
        while !self.ended && self.work.len() < least && self.points < self.most {
            self.ended = true;
            let step = self.step_points();
            room::keep_free(&mut self.work, step)?;
            self.ended = !match &mut self.source {
                Producer::Plain(scan) => scan.append_next(&mut self.work)?,
                Producer::Thinned(thinned) => thinned.append_next(&mut self.work)?,
                Producer::Sampled(sample) => sample.append_next(&mut self.work),
                Producer::Ordered(ordered) => ordered.append_next(&mut self.work)?,
                Producer::Found(batch, _) => batch.take().map(|batch| self.work = batch).is_some(),
            };
        }
        self.work.resize((self.work.len() as u64).min(self.most - self.points) as usize);
        self.points += self.work.len() as u64;
        self.swap_columns();
        Ok(())
    }

    fn swap_columns(&mut self) {
        self.current
            .columns_mut()
            .iter_mut()
            .zip(self.work.columns_mut())
            .for_each(|(a, b)| std::mem::swap(a, b));
    }
}

impl Iterator for Batches {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Result<Batch>> {
        match self.fill(1) {
            Ok(()) => Some(self.take_current()).filter(|batch| !batch.is_empty()).map(Ok),
            Err(error) => Some(Err(error)),
        }
    }
}
