//! An even sample of at most so many points, from one pass of a scan.
//!
//! Whenever too many points are held, the lattice is coarsened by doubling until the one above it
//! has few enough occupied cubes. The first point in each of those is kept, and then the first in
//! further cubes of the finer lattice, in the order of their ranks, until the sample is full. A point
//! that is dropped could never be chosen later, so the result does not depend on when that happens.

use super::cubes::SeenCubes;
use super::lattice::Lattice;
use super::scan::Scan;
use super::stats::Stats;
use crate::error::Result;
use crate::model::{Batch, Column, Schema};
use crate::support::parallel;

/// A sample takes more memory than this only if it must.
const COMFORTABLE_BYTES: usize = 128 << 20;
/// What finding the cube of a point takes.
const CUBE_BYTES: usize = 64;
/// Up to this many times the sample is held, which is enough for all points of one overview.
const HELD_SAMPLES: usize = 6;
const MIN_HELD_POINTS: usize = 64 << 10;
/// A thread takes this many points at a time, and this many are handed out at a time.
const PIECE_POINTS: usize = 16 << 10;
/// A lattice that is much too fine is coarsened by this factor at a time.
const LEAP: f64 = 16.0;

/// What a sample is taken from.
#[derive(Clone, Copy)]
pub(super) struct SampleSource {
    /// Overviews up to this resolution stand in for the points.
    pub overviews: Option<f64>,
    /// No two points of the sample share a cube with this side, unless the source has them so.
    pub side: Option<f64>,
    /// Whether the source has just one point in each such cube.
    pub is_thinned: bool,
}

pub(super) struct Sample {
    pub stats: Stats,
    points: Batch,
    handed_out: usize,
}

/// The points to hold before thinning them, unless a sample of so many takes too much memory.
pub(super) fn room_for(most: u64, columns: &Schema, most_bytes: usize) -> Option<usize> {
    let (most, point_bytes) = (usize::try_from(most).ok()?, columns.point_size() + CUBE_BYTES);
    let least = most.checked_mul(2).filter(|&least| least <= most_bytes / point_bytes)?;
    Some((HELD_SAMPLES * most).max(MIN_HELD_POINTS).min(COMFORTABLE_BYTES / point_bytes).max(least))
}

impl Sample {
    /// The scan's columns must include all that make up a position. `room` is from [`room_for`].
    pub fn take(mut scan: Scan, source: SampleSource, most: usize, room: usize) -> Result<Self> {
        source.overviews.map_or(Ok(()), |resolution| scan.walk.allow_overviews(resolution))?;
        let request = scan.walk.request.clone();
        let ends = request.archive.bounds().into_iter().flat_map(|bounds| [bounds.min, bounds.max]).flatten();
        let mut sampler = Sampler {
            held: scan.empty_batch(),
            most,
            side: source.side.unwrap_or(request.archive.schema().fields()[0].scale / 4.0),
            thinned_side: source.side.filter(|_| source.is_thinned),
            widest: 2.0 * ends.map(f64::abs).fold(0.0, f64::max),
            threads: request.threads,
        };
        let (mut piece, mut must_thin) = (scan.empty_batch(), request.resolution.is_some());
        sampler.held.reserve(if source.is_thinned { room } else { 0 }, room);
        while scan.append_next(&mut piece)? {
            sampler.held.extend_range(&piece, 0..piece.len());
            piece.resize(0);
            if sampler.held.len() > room {
                sampler.reduce(&scan)?;
                must_thin = true;
                // From here on the jobs can do most of the work.
                scan.lattice = (!source.is_thinned).then(|| scan.lattice_of(sampler.side));
            }
        }
        must_thin |= sampler.held.len() > most;
        if must_thin {
            sampler.reduce(&scan)?;
        }
        let resolution = (must_thin || scan.stats.used_overview).then_some(sampler.side);
        Ok(Self { stats: Stats { resolution, ..scan.stats }, points: sampler.held, handed_out: 0 })
    }

    /// All of its points.
    #[cfg(feature = "formats")]
    pub fn points(&self) -> &Batch {
        &self.points
    }

    /// Appends the next points. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> bool {
        let rows = self.handed_out..self.points.len().min(self.handed_out + PIECE_POINTS);
        self.handed_out = rows.end;
        out.extend_range(&self.points, rows.clone());
        !rows.is_empty()
    }
}

struct Sampler {
    held: Batch,
    most: usize,
    side: f64,
    /// A side at which there is nothing to thin.
    thinned_side: Option<f64>,
    /// Beyond this side, cubes part the points only by the signs of their coordinates.
    widest: f64,
    threads: usize,
}

impl Sampler {
    /// Leaves at most `most` points.
    fn reduce(&mut self, scan: &Scan) -> Result<()> {
        if self.thinned_side != Some(self.side) {
            self.keep(&self.firsts(scan.lattice_of(self.side))?)?;
        }
        let mut factor = if self.thinned_side.is_some() || scan.lattice.is_some() { 2.0 } else { LEAP };
        while self.held.len() > self.most && self.side <= self.widest {
            let coarse = self.firsts(scan.lattice_of(factor * self.side))?;
            if coarse.len() > self.most {
                self.keep(&coarse)?;
                self.side *= factor;
            } else if factor > 2.0 {
                factor = 2.0;
            } else {
                self.keep(&self.filled_up(&coarse, scan.lattice_of(self.side))?)?;
            }
        }
        self.held.resize(self.held.len().min(self.most));
        Ok(())
    }

    fn pieces(&self) -> Vec<std::ops::Range<usize>> {
        let len = self.held.len();
        (0..len).step_by(PIECE_POINTS).map(|start| start..len.min(start + PIECE_POINTS)).collect()
    }

    /// The rows that are the first in their cubes.
    fn firsts(&self, lattice: Lattice) -> Result<Vec<u32>> {
        let pieces = parallel::map(self.threads, self.pieces(), |rows| Ok(lattice.firsts(&self.held, rows)))?;
        Ok(SeenCubes::new(self.threads).admit(&pieces)?.concat())
    }

    /// Some rows, with those others whose cubes have the least ranks, so that they are `most` in all.
    fn filled_up(&self, rows: &[u32], lattice: Lattice) -> Result<Vec<u32>> {
        // Each number is a rank above a row. The rows that must stay have rank zero, and no others do.
        let numbers = parallel::map(self.threads, self.pieces(), |piece| {
            let ranked = piece.clone().zip(lattice.cubes(&self.held, piece));
            Ok(ranked
                .map(|(row, cube)| ((cube.rank() >> u32::BITS).max(1) << u32::BITS) | row as u64)
                .collect::<Vec<_>>())
        })?;
        let mut numbers = numbers.concat();
        rows.iter().for_each(|&row| numbers[row as usize] = row.into());
        let mut is_kept = vec![false; numbers.len()];
        numbers
            .select_nth_unstable(self.most)
            .0
            .iter()
            .for_each(|&number| is_kept[number as u32 as usize] = true);
        Ok((0..).zip(is_kept).filter_map(|(row, is_kept)| is_kept.then_some(row)).collect())
    }

    fn keep(&mut self, rows: &[u32]) -> Result<()> {
        if rows.len() < self.held.len() {
            let threads = if rows.len() < PIECE_POINTS { 1 } else { self.threads };
            parallel::map(threads, self.held.columns_mut().iter_mut().collect(), |column: &mut Column| {
                column.keep_rows(rows);
                Ok(())
            })?;
        }
        Ok(())
    }
}
