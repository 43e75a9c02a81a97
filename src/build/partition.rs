//! Sorts staged points into the leaves of the tree, keeping their order within each.
//!
//! Points that fit in memory are sorted there. More are counted by cell, distributed into buckets of
//! whole cells that do fit, and taken up again bucket by bucket.

use std::ops::Range;
use std::sync::Arc;

use k3pc_index::Cell;

use super::cells::{CellHistogram, CountedCell, RootCell};
use super::grouping::{Rows, codes_of, count, group};
use super::options::BuildLimits;
use super::requantise::Requantise;
use super::spill::{Spill, SpillChunk, chunk_points};
use super::staging::Staging;
use crate::error::Result;
use crate::model::Batch;
use crate::support::parallel;

/// A leaf, and where its rows are in a list of rows.
pub(super) type Leaf = (Cell, Range<usize>);
/// Takes points, a list of their rows, and the leaves that the list falls into.
pub(super) type LeafSink<'a> = &'a mut dyn FnMut(&Batch, &mut [u32], &[Leaf]) -> Result<()>;

/// A histogram aims at cells so small that this many fill a bucket, so that buckets come out full.
const CELLS_PER_BUCKET: usize = 16;

/// A thread that counts spilled points takes this many chunks at a time.
const CHUNKS_PER_TASK: usize = 4;

/// Cells of up to this many points are sorted in parallel, each by one thread. Larger ones are sorted one
/// at a time by all threads, in memory that the calling thread allocates. Otherwise the allocator would
/// keep a large block of freed memory for every thread.
const MAX_TASK_POINTS: u64 = 64 << 10;

const ROOT: Cell = Cell { level: 0, path: 0 };

/// Hands all leaves to `sink`, depth first.
pub(super) fn partition(mut staging: Staging, root: RootCell, sink: LeafSink) -> Result<()> {
    if staging.spilled.is_some() {
        staging.spill()?;
    }
    let Staging { buffer, spilled, points, requantise, settings, .. } = staging;
    let mut partitioner = Partitioner { buffer, root, settings, requantise, sink };
    let whole = CountedCell { cell: ROOT, points };
    match spilled {
        None => {
            partitioner.apply_requantise()?;
            let (rows, cells) =
                sort_cell(&partitioner.settings, root, &partitioner.buffer, Rows::All, whole)?;
            partitioner.emit(rows, &cells)
        }
        Some((spill, chunks)) => {
            let distributed = partitioner.distribute(&spill, &chunks, whole)?;
            drop(spill);
            // The buckets hold points that have been requantised already.
            partitioner.requantise = None;
            partitioner.sort_buckets(distributed)
        }
    }
}

/// Neighbouring cells that fit in memory together, or one that does not.
#[derive(Default)]
struct SpillBucket {
    cells: Range<usize>,
    points: u64,
    chunks: Vec<SpillChunk>,
}

/// The points of one cell, spilled again bucket by bucket.
struct Distribution {
    histogram: CellHistogram,
    cells: Vec<CountedCell>,
    /// For each of the histogram's codes, the index of its cell in `cells`.
    places: Vec<u32>,
    buckets: Vec<SpillBucket>,
    spill: Spill,
}

struct Partitioner<'a> {
    buffer: Batch,
    root: RootCell,
    settings: BuildLimits,
    /// To be applied to points as they are read.
    requantise: Option<Requantise>,
    sink: LeafSink<'a>,
}

/// Joins consecutive cells into buckets of at most `capacity` points. Also gives each cell's bucket.
fn fill_buckets(cells: &[CountedCell], capacity: u64) -> (Vec<SpillBucket>, Vec<usize>) {
    let (mut buckets, mut bucket_of): (Vec<SpillBucket>, Vec<usize>) = Default::default();
    for (number, &CountedCell { points, .. }) in cells.iter().enumerate() {
        if let Some(bucket) = buckets.last_mut().filter(|bucket| bucket.points + points <= capacity) {
            bucket.cells.end = number + 1;
            bucket.points += points;
        } else {
            buckets.push(SpillBucket { cells: number..number + 1, points, chunks: Vec::new() });
        }
        bucket_of.push(buckets.len() - 1);
    }
    (buckets, bucket_of)
}

/// Sorts some rows, which are the points of one cell, by the smaller cells within it. Returns both.
fn sort_cell(
    settings: &BuildLimits,
    root: RootCell,
    points: &Batch,
    rows: Rows,
    cell: CountedCell,
) -> Result<(Vec<u32>, Vec<CountedCell>)> {
    let BuildLimits { threads, leaf_points, .. } = *settings;
    let histogram = CellHistogram::new(root, cell.cell, cell.points, leaf_points);
    let codes = codes_of(threads, points, rows, &histogram)?;
    count(threads, &codes, &histogram)?;
    let (inner, places) = histogram.cells(leaf_points);
    let (sorted, _) = group(threads, rows, &codes, |code| places[code as usize] as usize, inner.len())?;
    Ok((sorted, inner))
}

/// Sorts the rows of cells that are too full by their children, until all are leaves. `rows` holds
/// the points cell after cell, and begins at `start` in the list that the leaves refer to.
fn split(
    settings: &BuildLimits,
    root: RootCell,
    points: &Batch,
    (mut start, mut rows): (usize, &mut [u32]),
    cells: &[CountedCell],
) -> Result<Vec<Leaf>> {
    let limit = settings.leaf_points;
    let with_rows = cells.iter().filter_map(|&cell| {
        let own = rows.split_off_mut(..cell.points as usize)?;
        start += own.len();
        Some((cell, start - own.len(), own))
    });
    let is_leaf = |cell: &CountedCell| cell.points <= limit as u64 || root.levels_below(cell.cell) == 0;
    let leaves_of = |(cell, start, rows): (CountedCell, usize, &mut [u32])| {
        if is_leaf(&cell) {
            let end = start + rows.len();
            return Ok((start..end)
                .step_by(limit)
                .map(|first| (cell.cell, first..end.min(first + limit)))
                .collect());
        }
        let (sorted, inner) = sort_cell(settings, root, points, Rows::Listed(rows), cell)?;
        rows.copy_from_slice(&sorted);
        drop(sorted);
        split(settings, root, points, (start, rows), &inner)
    };
    let is_large = |cell: &CountedCell| !is_leaf(cell) && cell.points > MAX_TASK_POINTS;
    let (large, small): (Vec<_>, Vec<_>) = with_rows.partition(|(cell, ..)| is_large(cell));
    let threads = if small.iter().all(|(cell, ..)| is_leaf(cell)) { 1 } else { settings.threads };
    let mut leaves =
        [parallel::map(1, large, leaves_of)?, parallel::map(threads, small, leaves_of)?].concat().concat();
    leaves.sort_unstable_by_key(|(_, rows): &Leaf| rows.start);
    Ok(leaves)
}

impl Partitioner<'_> {
    /// Hands on the leaves of some cells, whose points are `rows` of the buffer, cell after cell.
    fn emit(&mut self, mut rows: Vec<u32>, cells: &[CountedCell]) -> Result<()> {
        let leaves = split(&self.settings, self.root, &self.buffer, (0, &mut rows), cells)?;
        (self.sink)(&self.buffer, &mut rows, &leaves)
    }

    /// Counts the spilled points of a cell by the smaller cells within it, reading only coordinates.
    fn count_spilled(
        &self,
        from: &Spill,
        chunks: &[SpillChunk],
        CountedCell { cell, points }: CountedCell,
    ) -> Result<CellHistogram> {
        let (settings, requantise) = (&self.settings, self.requantise);
        let histogram = CellHistogram::new(self.root, cell, points, settings.capacity / CELLS_PER_BUCKET + 1);
        let schema = Arc::new(self.buffer.schema().project(&[0, 1, 2]));
        parallel::map(
            settings.threads,
            chunks.chunks(CHUNKS_PER_TASK).collect(),
            |chunks: &[SpillChunk]| {
                let mut coordinates = Batch::empty(schema.clone());
                chunks.iter().try_for_each(|&chunk| {
                    settings.options.check_cancelled()?;
                    from.read(1, &[chunk], &mut coordinates, 0)?;
                    requantise.iter().for_each(|requantise| requantise.apply(&mut coordinates));
                    count(1, &codes_of(1, &coordinates, Rows::All, &histogram)?, &histogram)
                })
            },
        )?;
        Ok(histogram)
    }

    /// Distributes the points of a cell that does not fit in memory into buckets.
    fn distribute(&mut self, from: &Spill, chunks: &[SpillChunk], cell: CountedCell) -> Result<Distribution> {
        let BuildLimits { capacity, threads, .. } = self.settings;
        let histogram = self.count_spilled(from, chunks, cell)?;
        let (cells, places) = histogram.cells(capacity);
        let (mut buckets, bucket_of) = fill_buckets(&cells, capacity as u64);

        let spill = Spill::create(&self.settings.temp_dir, threads)?;
        let chunk_points = chunk_points(&self.settings, self.buffer.schema());
        for run in chunks.chunks(capacity / chunk_points) {
            self.load(from, run)?;
            let codes = codes_of(threads, &self.buffer, Rows::All, &histogram)?;
            let bucket_of = |code: u32| bucket_of[places[code as usize] as usize];
            let (rows, ends) = group(threads, Rows::All, &codes, bucket_of, buckets.len())?;
            drop(codes);
            let starts = std::iter::once(&0).chain(&ends);
            let pieces = starts.zip(&ends).enumerate().flat_map(|(bucket, (&start, &end))| {
                rows[start..end].chunks(chunk_points).map(move |rows| (bucket, rows))
            });
            let points = &self.buffer;
            let write = |(bucket, rows): (usize, &[u32])| Ok((bucket, spill.write_rows(points, rows)?));
            for (bucket, chunk) in parallel::map(threads, pieces.collect(), write)? {
                buckets[bucket].chunks.push(chunk);
            }
        }
        Ok(Distribution { histogram, cells, places, buckets, spill })
    }

    fn load(&mut self, spill: &Spill, chunks: &[SpillChunk]) -> Result<()> {
        self.settings.options.check_cancelled()?;
        spill.read(self.settings.threads, chunks, &mut self.buffer, 0)?;
        self.apply_requantise()
    }

    fn apply_requantise(&mut self) -> Result<()> {
        let threads = self.settings.threads;
        self.requantise.map_or(Ok(()), |requantise| requantise.apply_on(threads, &mut self.buffer))
    }

    /// Hands on the leaves of each bucket, distributing it again if it does not fit in memory.
    fn sort_buckets(
        &mut self,
        Distribution { histogram, cells, places, buckets, spill }: Distribution,
    ) -> Result<()> {
        let threads = self.settings.threads;
        for bucket in buckets {
            let (first, own) = (bucket.cells.start, &cells[bucket.cells]);
            if bucket.points <= self.settings.capacity as u64 {
                self.load(&spill, &bucket.chunks)?;
                let codes = codes_of(threads, &self.buffer, Rows::All, &histogram)?;
                let cell_of = |code: u32| places[code as usize] as usize - first;
                let (rows, _) = group(threads, Rows::All, &codes, cell_of, own.len())?;
                drop(codes);
                self.emit(rows, own)?;
            } else if self.root.levels_below(own[0].cell) > 0 {
                let distributed = self.distribute(&spill, &bucket.chunks, own[0])?;
                self.sort_buckets(distributed)?;
            } else {
                self.emit_unsplittable(&spill, &bucket.chunks, own[0].cell)?;
            }
        }
        Ok(())
    }

    /// Streams a cell that neither fits nor splits, cut just as it would be in memory.
    fn emit_unsplittable(&mut self, spill: &Spill, chunks: &[SpillChunk], cell: Cell) -> Result<()> {
        let limit = self.settings.leaf_points;
        self.buffer.resize(0);
        for (number, &chunk) in chunks.iter().enumerate() {
            let kept = self.buffer.len();
            spill.read(1, &[chunk], &mut self.buffer, kept)?;
            let held = self.buffer.len();
            let ready = if number + 1 == chunks.len() { held } else { held / limit * limit };
            if ready > 0 {
                self.emit((0..ready as u32).collect(), &[CountedCell { cell, points: ready as u64 }])?;
                self.buffer = self.buffer.take(&(ready as u32..held as u32).collect::<Vec<_>>());
            }
        }
        Ok(())
    }
}
