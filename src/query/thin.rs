//! Keeps the first point that a scan finds in each cube of a lattice.
//!
//! Each job of the scan thins its own points. What is left of several jobs is then checked against
//! the cubes seen before, again on all threads.

use std::collections::VecDeque;

use super::cubes::SeenCubes;
use super::lattice::{Lattice, keep_rows};
use super::scan::Scan;
use crate::error::Result;
use crate::model::Batch;
use crate::support::parallel;

/// Cubes that no later tile can reach are forgotten once they fill this many blocks.
const FORGET_AT: usize = 1 << 16;
/// The results of jobs are checked together until they take this much memory.
const WINDOW_BYTES: usize = 16 << 20;
/// A job that leaves fewer points than this is checked at once, since that takes no time.
const FEW_POINTS: usize = 64;

pub(super) struct Thinned {
    pub scan: Scan,
    lattice: Lattice,
    seen: SeenCubes,
    forget_at: usize,
    /// Points that have been checked, and batches to use again.
    ready: VecDeque<Batch>,
    spare: Vec<Batch>,
}

impl Thinned {
    /// The scan's columns must include all that make up a position.
    pub fn new(mut scan: Scan, resolution: f64) -> Result<Self> {
        scan.walk.allow_overviews(resolution)?;
        let lattice = scan.lattice_of(resolution);
        (scan.lattice, scan.stats.resolution) = (Some(lattice), Some(resolution));
        let seen = SeenCubes::new(scan.walk.request.threads);
        Ok(Self { scan, lattice, seen, forget_at: FORGET_AT, ready: VecDeque::new(), spare: Vec::new() })
    }

    /// Appends the next points, which may be none. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> Result<bool> {
        if self.ready.is_empty() {
            self.check_window()?;
        }
        let Some(mut points) = self.ready.pop_front() else { return Ok(false) };
        if out.is_empty() && out.capacity() <= points.capacity() && 4 * points.len() >= points.capacity() {
            std::mem::swap(out, &mut points);
        } else {
            out.extend_range(&points, 0..points.len());
        }
        points.resize(0);
        self.spare.push(points);
        Ok(true)
    }

    fn check_window(&mut self) -> Result<()> {
        if self.seen.blocks() >= self.forget_at && self.scan.is_level_with_walk() {
            let ahead: Vec<_> =
                self.scan.walk.ahead().iter().map(|bounds| self.lattice.reach(bounds)).collect();
            self.seen.forget(&ahead)?;
            self.forget_at = FORGET_AT.max(2 * self.seen.blocks());
        }
        self.scan.hold_walk = self.seen.blocks() >= self.forget_at;
        let threads = self.scan.walk.request.threads;
        let (mut pieces, mut firsts, mut bytes) = (Vec::new(), Vec::new(), 0);
        while bytes < WINDOW_BYTES {
            let mut points = self.spare.pop().unwrap_or_else(|| self.scan.empty_batch());
            if !self.scan.append_next(&mut points)? {
                break;
            }
            let is_last = points.len() < FEW_POINTS || parallel::thread_count(threads) == 1;
            bytes += points.capacity() * points.schema().point_size();
            pieces.push(points);
            firsts.push(std::mem::take(&mut self.scan.firsts));
            if is_last {
                break;
            }
        }
        let new_rows = self.seen.admit(&firsts)?;
        self.ready.extend(parallel::map(
            threads,
            pieces.into_iter().zip(new_rows).collect(),
            |(mut points, rows)| {
                keep_rows(&mut points, &rows);
                Ok(points)
            },
        )?);
        Ok(())
    }
}
