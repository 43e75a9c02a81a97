//! Returns points in the order of their sources, in bounded memory.
//!
//! The points are gathered a window of sequence numbers at a time. The index knows each tile's
//! numbers, so a window reads only the tiles that reach into it.

use std::sync::Arc;

use super::projection::schema_of;
use super::request::Request;
use super::scan::Scan;
use super::stats::Stats;
use super::walk::Walk;
use crate::error::Result;
use crate::model::Batch;

const WINDOW_BYTES: usize = 192 << 20;
const BATCH_POINTS: usize = 16 << 10;

pub(super) struct Ordered {
    pub stats: Stats,
    request: Arc<Request>,
    /// The last is the sequence.
    columns: Vec<usize>,
    /// Where the next window begins.
    part: usize,
    sequence: u64,
    window: Batch,
    /// The window's rows in order, of which the last are handed out first.
    rows: Vec<(u64, u32)>,
}

impl Ordered {
    pub fn new(request: Arc<Request>, columns: Vec<usize>) -> Self {
        let schema = request.archive.schema();
        let (stats, window) = (Stats::new(schema.fields().len()), Batch::empty(schema_of(schema, &columns)));
        Self { stats, request, columns, part: 0, sequence: 0, window, rows: Vec::new() }
    }

    /// Appends the next points, which may be none. Returns false at the end.
    pub fn append_next(&mut self, out: &mut Batch) -> Result<bool> {
        if self.rows.is_empty() {
            if self.part == self.request.archive.parts().len() {
                return Ok(false);
            }
            self.gather()?;
        }
        let next = self.rows.drain(self.rows.len().saturating_sub(BATCH_POINTS)..);
        out.extend_rows(&self.window, &next.rev().map(|(_, row)| row).collect::<Vec<_>>());
        Ok(true)
    }

    fn walk(&self) -> Walk {
        let mut walk = Walk::new(self.request.clone());
        walk.parts = self.part..self.part + 1;
        walk
    }

    /// Whether the tiles that may match have at most this many points.
    fn fits(&self, points: u64) -> Result<bool> {
        let (mut walk, mut hits) = (self.walk(), Vec::new());
        walk.next_hits(points + 1, &mut hits, &mut Stats::default())?;
        let Some(target) = walk.target() else { return Ok(true) };
        Ok(hits.iter().map(|hit| target.layer.index.points_in(hit.tile)).sum::<u64>() <= points)
    }

    fn gather(&mut self) -> Result<()> {
        let length = (WINDOW_BYTES / (self.window.schema().point_size() + size_of::<(u64, u32)>())) as u64;
        let mut walk = self.walk();
        let whole = self.sequence == 0 && self.fits(length)?;
        walk.sequence = (!whole).then_some((self.sequence, self.sequence + length - 1));
        self.sequence += length;
        if whole || self.sequence >= self.request.archive.parts()[self.part].info.points {
            (self.part, self.sequence) = (self.part + 1, 0);
        }

        let mut scan = Scan::new(walk, self.columns.clone());
        self.window.resize(0);
        while scan.append_next(&mut self.window)? {}
        self.stats.add(&scan.stats);
        let numbers: &[u64] = self.window.columns()[self.columns.len() - 1].values().unwrap_or_default();
        self.rows.extend(numbers.iter().copied().zip(0..));
        self.rows.sort_unstable_by_key(|&(number, _)| !number);
        Ok(())
    }
}
