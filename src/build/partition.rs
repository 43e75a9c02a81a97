//! Sorts staged points into the leaves of the tree, keeping their order within each.
//!
//! Points that fit in memory are sorted there. More are counted by cell, distributed into buckets of
//! whole cells that do fit, and taken up again bucket by bucket.

use std::ops::Range;
use std::sync::Arc;

use k3pc_index::Cell;

use super::cells::{CellHistogram, CountedCell, RootCell};
use super::options::BuildLimits;
use super::requantise::Requantise;
use super::spill::{Spill, SpillChunk};
use super::staging::Staging;
use crate::error::Result;
use crate::model::Batch;
use crate::simd::Isa;

/// A leaf, and where its rows are in a list of rows.
pub(super) type Leaf = (Cell, Range<usize>);
/// Takes points, a list of their rows, and the leaves that the list falls into.
pub(super) type LeafSink<'a> = &'a mut dyn FnMut(&Batch, &mut [u32], &[Leaf]) -> Result<()>;

/// A histogram aims at cells so small that this many fill a bucket, so that buckets come out full.
const CELLS_PER_BUCKET: usize = 16;

const ROOT: Cell = Cell { level: 0, path: 0 };

/// Hands all leaves to `sink`, depth first.
pub(super) fn partition(mut staging: Staging, root: RootCell, sink: LeafSink) -> Result<()> {
    if staging.spilled.is_some() {
        staging.spill()?;
    }
    let Staging { buffer, spilled, points, requantise, settings, .. } = staging;
    let mut partitioner = Partitioner { buffer, root, settings, requantise, sink };
    let whole = [CountedCell { cell: ROOT, points }];
    match spilled {
        None => {
            partitioner.requantise.iter().for_each(|requantise| requantise.apply(&mut partitioner.buffer));
            partitioner.emit((0..points as u32).collect(), &whole)
        }
        Some((spill, chunks)) => {
            let distributed = partitioner.distribute(&spill, &chunks, whole[0])?;
            (partitioner.requantise, _) = (None, drop(spill));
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

/// The histogram's code of every point of a batch.
fn codes_of(batch: &Batch, histogram: &CellHistogram) -> Vec<u32> {
    let ([x, y, z], mut codes) = (batch.xyz(), vec![0; batch.len()]);
    Isa::best().run(
        #[inline(always)]
        || {
            for (code, ((&x, &y), &z)) in codes.iter_mut().zip(x.iter().zip(y).zip(z)) {
                *code = histogram.code([x, y, z]);
            }
        },
    );
    codes
}

/// Sorts rows by the group of their code, keeping their order. Returns them and each group's end.
fn group(
    rows: impl Iterator<Item = u32>,
    codes: &[u32],
    group_of: impl Fn(u32) -> usize,
    groups: usize,
) -> (Vec<u32>, Vec<usize>) {
    let mut ends = vec![0; groups + 1];
    codes.chunk_by(|a, b| a == b).for_each(|run| ends[group_of(run[0]) + 1] += run.len());
    (1..groups).for_each(|group| ends[group] += ends[group - 1]);
    let (mut sorted, mut rows) = (vec![0; codes.len()], rows);
    for run in codes.chunk_by(|a, b| a == b) {
        let end = &mut ends[group_of(run[0])];
        sorted[*end..*end + run.len()].iter_mut().zip(&mut rows).for_each(|(slot, row)| *slot = row);
        *end += run.len();
    }
    ends.pop();
    (sorted, ends)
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

impl Partitioner<'_> {
    /// Hands on the leaves of some cells, whose points are `rows` of the buffer, cell after cell.
    fn emit(&mut self, mut rows: Vec<u32>, cells: &[CountedCell]) -> Result<()> {
        let mut leaves = Vec::new();
        self.split(&mut rows, 0, cells, &mut leaves);
        (self.sink)(&self.buffer, &mut rows, &leaves)
    }

    /// Sorts the rows of cells that are too full by their children, until all are leaves.
    fn split(&self, all_rows: &mut [u32], mut start: usize, cells: &[CountedCell], leaves: &mut Vec<Leaf>) {
        let limit = self.settings.leaf_points;
        for &CountedCell { cell, points } in cells {
            let end = start + points as usize;
            if end - start <= limit || self.root.levels_below(cell) == 0 {
                leaves.extend((start..end).step_by(limit).map(|first| (cell, first..end.min(first + limit))));
            } else {
                let (rows, [x, y, z]) = (&mut all_rows[start..end], self.buffer.xyz());
                let mut histogram = CellHistogram::new(self.root, cell, points, limit);
                let codes = match rows.len() == self.buffer.len() {
                    true => codes_of(&self.buffer, &histogram),
                    false => rows
                        .iter()
                        .map(|&row| histogram.code([x, y, z].map(|axis| axis[row as usize])))
                        .collect(),
                };
                histogram.count(&codes);
                let (inner, places) = histogram.cells(limit);
                rows.copy_from_slice(
                    &group(rows.iter().copied(), &codes, |code| places[code as usize] as usize, inner.len())
                        .0,
                );
                drop((histogram, codes, places));
                self.split(all_rows, start, &inner, leaves);
            }
            start = end;
        }
    }

    /// Counts the spilled points of a cell by the smaller cells within it, reading only coordinates.
    fn count_spilled(
        &self,
        from: &Spill,
        chunks: &[SpillChunk],
        CountedCell { cell, points }: CountedCell,
    ) -> Result<CellHistogram> {
        let mut histogram =
            CellHistogram::new(self.root, cell, points, self.settings.capacity / CELLS_PER_BUCKET + 1);
        let mut coordinates = Batch::empty(Arc::new(self.buffer.schema().project(&[0, 1, 2])));
        for &chunk in chunks {
            self.settings.options.check_cancelled()?;
            coordinates.resize(0);
            from.read(chunk, &mut coordinates)?;
            self.requantise.iter().for_each(|requantise| requantise.apply(&mut coordinates));
            histogram.count(&codes_of(&coordinates, &histogram));
        }
        Ok(histogram)
    }

    /// Distributes the points of a cell that does not fit in memory into buckets.
    fn distribute(&mut self, from: &Spill, chunks: &[SpillChunk], cell: CountedCell) -> Result<Distribution> {
        let capacity = self.settings.capacity;
        let histogram = self.count_spilled(from, chunks, cell)?;
        let (cells, places) = histogram.cells(capacity);
        let (mut buckets, bucket_of) = fill_buckets(&cells, capacity as u64);

        let mut spill = Spill::create(&self.settings.temp_dir)?;
        let mut piece = Batch::empty(self.buffer.schema().clone());
        for run in chunks.chunks(capacity / self.settings.chunk_points()) {
            self.load(from, run)?;
            let codes = codes_of(&self.buffer, &histogram);
            let (rows, ends) =
                group(0.., &codes, |code| bucket_of[places[code as usize] as usize], buckets.len());
            let mut start = 0;
            for (bucket, end) in buckets.iter_mut().zip(ends) {
                for rows in rows[start..end].chunks(self.settings.chunk_points()) {
                    piece.resize(0);
                    piece.extend_rows(&self.buffer, rows);
                    bucket.chunks.push(spill.write(&piece, 0..rows.len())?);
                }
                start = end;
            }
        }
        Ok(Distribution { histogram, cells, places, buckets, spill })
    }

    fn load(&mut self, spill: &Spill, chunks: &[SpillChunk]) -> Result<()> {
        self.settings.options.check_cancelled()?;
        self.buffer.resize(0);
        chunks.iter().try_for_each(|&chunk| spill.read(chunk, &mut self.buffer))?;
        self.requantise.iter().for_each(|requantise| requantise.apply(&mut self.buffer));
        Ok(())
    }

    /// Hands on the leaves of each bucket, distributing it again if it does not fit in memory.
    fn sort_buckets(
        &mut self,
        Distribution { histogram, cells, places, buckets, spill }: Distribution,
    ) -> Result<()> {
        for bucket in buckets {
            let (first, own) = (bucket.cells.start, &cells[bucket.cells]);
            if bucket.points <= self.settings.capacity as u64 {
                self.load(&spill, &bucket.chunks)?;
                let (rows, _) = group(
                    0..,
                    &codes_of(&self.buffer, &histogram),
                    |code| places[code as usize] as usize - first,
                    own.len(),
                );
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
            spill.read(chunk, &mut self.buffer)?;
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
