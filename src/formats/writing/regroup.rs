//! Batches of one size from batches of any size.

use std::sync::Arc;

use crate::error::Result;
use crate::model::{Batch, Schema};

/// Makes output independent of how its points were handed over.
pub(crate) struct Regrouper {
    pending: Batch,
    points: usize,
}

impl Regrouper {
    pub(crate) fn new(columns: &Arc<Schema>, points: usize) -> Self {
        Self { pending: Batch::empty(columns.clone()), points: points.max(1) }
    }

    /// Groups of about `bytes` bytes.
    pub(crate) fn of_bytes(columns: &Arc<Schema>, bytes: usize) -> Self {
        Self::new(columns, bytes / columns.point_size())
    }

    /// Passes on each group that `batch` completes.
    pub(crate) fn push(&mut self, batch: &Batch, mut take: impl FnMut(Batch) -> Result<()>) -> Result<()> {
        let mut done = 0;
        while done < batch.len() {
            let count = (self.points - self.pending.len()).min(batch.len() - done);
            self.pending.extend_range(batch, done..done + count);
            done += count;
            if self.pending.len() == self.points {
                self.rest().map_or(Ok(()), &mut take)?;
            }
        }
        Ok(())
    }

    /// The same, without a copy if the batch is just one group.
    #[cfg(feature = "arrow")]
    pub(crate) fn push_owned(
        &mut self,
        batch: Batch,
        mut take: impl FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        match self.pending.is_empty() && batch.len() == self.points {
            true => take(batch),
            false => self.push(&batch, take),
        }
    }

    /// Takes the points that have not been passed on.
    pub(crate) fn rest(&mut self) -> Option<Batch> {
        let empty = Batch::empty(self.pending.schema().clone());
        Some(std::mem::replace(&mut self.pending, empty)).filter(|rest| !rest.is_empty())
    }
}
