//! Gathers points in the order that they come: in memory, and beyond its capacity on disk.

use std::sync::Arc;

use super::options::BuildLimits;
use super::requantise::Requantise;
use super::spill::{Spill, SpillChunk};
use crate::error::Result;
use crate::model::{Batch, Column, Schema, Value};

pub(super) struct Staging {
    /// With a last column of sequence numbers, if the order is kept.
    pub buffer: Batch,
    pub spilled: Option<(Spill, Vec<SpillChunk>)>,
    pub points: u64,
    /// The least and greatest stored coordinates, after any requantising.
    pub extent: [[i32; 2]; 3],
    /// Still to be applied to the points.
    pub requantise: Option<Requantise>,
    pub settings: BuildLimits,
}

impl Staging {
    pub fn new(schema: Arc<Schema>, settings: BuildLimits) -> Self {
        Self {
            buffer: Batch::empty(schema),
            spilled: None,
            points: 0,
            extent: [[i32::MAX, i32::MIN]; 3],
            requantise: None,
            settings,
        }
    }

    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        let mut start = 0;
        while start < batch.len() {
            if self.buffer.len() == self.settings.capacity {
                self.spill()?;
            }
            let rows = start..batch.len().min(start + self.settings.capacity - self.buffer.len());
            self.buffer.reserve(rows.len(), self.settings.capacity);
            self.buffer.extend_range(batch, rows.clone());
            if let Some(Column::U64(sequence)) = self.buffer.columns_mut().get_mut(batch.columns().len()) {
                sequence.extend(self.points..self.points + rows.len() as u64);
            }
            self.points += rows.len() as u64;
            start = rows.end;
        }
        for (ends, column) in self.extent.iter_mut().zip(batch.columns()).filter(|_| !batch.is_empty()) {
            let (least, most) = column.key_range();
            *ends = [ends[0].min(i32::from_key(least)), ends[1].max(i32::from_key(most))];
        }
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
            none => none.insert((Spill::create(&self.settings.temp_dir)?, Vec::new())),
        };
        let piece = self.settings.chunk_points();
        for start in (0..self.buffer.len()).step_by(piece) {
            chunks.push(spill.write(&self.buffer, start..self.buffer.len().min(start + piece))?);
        }
        self.buffer.resize(0);
        Ok(())
    }
}
