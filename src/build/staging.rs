//! Gathers points in the order that they come: in memory, and beyond its capacity on disk.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::options::BuildLimits;
use super::requantise::Requantise;
use super::spill::{Spill, SpillChunk, chunk_points};
use crate::error::Result;
use crate::model::{Batch, Column, Extent, Schema, Value};
use crate::support::parallel;

/// Batches wait until each thread has this many points to copy.
const WAITING_POINTS_PER_THREAD: usize = 64 << 10;
/// They are given one part in this many of the capacity.
const WAITING_PARTS: usize = 16;
/// Fewer points than this are copied by the calling thread.
const MIN_SHARED_POINTS: usize = 16 << 10;

pub(super) struct Staging {
    /// With a last column of sequence numbers, if the order is kept.
    pub buffer: Batch,
    pub spilled: Option<(Spill, Vec<SpillChunk>)>,
    /// The points in the buffer and on disk. After [`Staging::flush`] that is all of them.
    pub points: u64,
    /// Their least and greatest stored coordinates, after any requantising.
    pub extent: Extent,
    /// Still to be applied to the points.
    pub requantise: Option<Requantise>,
    pub settings: BuildLimits,
    /// Batches that are to be copied together, and the points that they have room for.
    waiting: Vec<Batch>,
    waiting_points: usize,
    most_waiting: usize,
}

impl Staging {
    pub fn new(schema: Arc<Schema>, mut settings: BuildLimits) -> Self {
        let room = if settings.threads > 1 { settings.capacity / WAITING_PARTS } else { 0 };
        let most_waiting = room.min(settings.threads * WAITING_POINTS_PER_THREAD);
        settings.capacity = (settings.capacity - room).max(settings.leaf_points);
        Self {
            buffer: Batch::empty(schema),
            spilled: None,
            points: 0,
            extent: [[i32::MAX, i32::MIN]; 3],
            requantise: None,
            settings,
            waiting: Vec::new(),
            waiting_points: 0,
            most_waiting,
        }
    }

    /// A batch that is given away may wait for others, so that all threads can share in the copying.
    pub fn add(&mut self, batch: Cow<Batch>) -> Result<()> {
        match batch {
            Cow::Owned(batch) => {
                self.waiting_points += batch.capacity();
                self.waiting.push(batch);
                if self.waiting_points >= self.most_waiting { self.flush() } else { Ok(()) }
            }
            Cow::Borrowed(batch) => self.flush().and_then(|()| self.append(std::slice::from_ref(batch))),
        }
    }

    /// Takes in the batches that are waiting.
    pub fn flush(&mut self) -> Result<()> {
        let waiting = std::mem::take(&mut self.waiting);
        self.waiting_points = 0;
        self.append(&waiting)
    }

    fn append(&mut self, batches: &[Batch]) -> Result<()> {
        let (mut pieces, mut room) = (Vec::new(), self.settings.capacity - self.buffer.len());
        for batch in batches {
            let mut start = 0;
            while start < batch.len() {
                if room == 0 {
                    self.copy(&std::mem::take(&mut pieces))?;
                    self.spill()?;
                    room = self.settings.capacity;
                }
                let rows = start..batch.len().min(start + room);
                (start, room) = (rows.end, room - rows.len());
                pieces.push((batch, rows));
            }
        }
        self.copy(&pieces)
    }

    /// Copies rows for which the buffer has room, each column on a thread of its own.
    fn copy(&mut self, pieces: &[(&Batch, Range<usize>)]) -> Result<()> {
        let added: usize = pieces.iter().map(|(_, rows)| rows.len()).sum();
        let Some((first, _)) = pieces.first() else { return Ok(()) };
        let (held, numbers) = (self.buffer.len(), self.points..self.points + added as u64);
        self.buffer.reserve(added, self.settings.capacity);
        let threads = if added < MIN_SHARED_POINTS { 1 } else { self.settings.threads };
        let columns = self.buffer.columns_mut().iter_mut().enumerate().collect();
        let ranges = parallel::map(threads, columns, |(at, column): (usize, &mut Column)| {
            match &mut *column {
                Column::U64(sequence) if at == first.columns().len() => sequence.extend(numbers.clone()),
                column => pieces
                    .iter()
                    .for_each(|(batch, rows)| column.extend_range(&batch.columns()[at], rows.clone())),
            }
            Ok((at < 3).then(|| column.key_range_of(held..held + added)))
        })?;
        for (ends, (least, most)) in self.extent.iter_mut().zip(ranges.into_iter().flatten()) {
            *ends = [ends[0].min(i32::from_key(least)), ends[1].max(i32::from_key(most))];
        }
        self.points = numbers.end;
        Ok(())
    }

    pub fn set_requantise(&mut self, requantise: Requantise) {
        self.extent = [0, 1, 2].map(|axis| self.extent[axis].map(|end| requantise.coordinate(axis, end)));
        self.requantise = Some(requantise);
    }

    /// Moves the points in memory to disk.
    pub fn spill(&mut self) -> Result<()> {
        let (spill, chunks) = match &mut self.spilled {
            Some(spilled) => spilled,
            none => none.insert((Spill::create(&self.settings.temp_dir, self.settings.threads)?, Vec::new())),
        };
        let (buffer, piece) = (&self.buffer, chunk_points(&self.settings, self.buffer.schema()));
        let write = |start: usize| spill.write_range(buffer, start..buffer.len().min(start + piece));
        chunks.extend(parallel::map(
            self.settings.threads,
            (0..buffer.len()).step_by(piece).collect(),
            write,
        )?);
        self.buffer.resize(0);
        Ok(())
    }
}
