//! What every format's writer is given, and what it provides.

use std::sync::Arc;

use super::{ExportOptions, Format, Summary};
use crate::error::Result;
use crate::model::{Batch, Metadata, Schema};

/// The description of an export.
pub(super) struct Setup<'a> {
    pub(super) format: Format,
    pub(super) metadata: &'a Metadata,
    pub(super) columns: &'a Arc<Schema>,
    pub(super) options: &'a ExportOptions,
    /// Known beforehand for streams whose header needs it.
    pub(super) summary: Option<&'a Summary>,
}

/// The writer of one format. Its batches have the columns of the setup.
pub(super) trait Encoder: Send {
    fn write(&mut self, batch: &Batch) -> Result<()>;
    fn finish(self: Box<Self>, warnings: &mut Vec<String>) -> Result<()>;
}

/// Regroups batches of any size into batches of one size, so that output does not depend on how
/// the points were handed over.
pub(super) struct Regrouper {
    pending: Batch,
    points: usize,
}

impl Regrouper {
    pub(super) fn new(columns: &Arc<Schema>, points: usize) -> Self {
        Self { pending: Batch::empty(columns.clone()), points: points.max(1) }
    }

    /// Groups of about `bytes` bytes.
    pub(super) fn of_bytes(columns: &Arc<Schema>, bytes: usize) -> Self {
        Self::new(columns, bytes / columns.point_size())
    }

    /// Passes on each group that `batch` completes.
    pub(super) fn push(&mut self, batch: &Batch, mut take: impl FnMut(Batch) -> Result<()>) -> Result<()> {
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

    /// Takes the points that have not been passed on.
    pub(super) fn rest(&mut self) -> Option<Batch> {
        let empty = Batch::empty(self.pending.schema().clone());
        Some(std::mem::replace(&mut self.pending, empty)).filter(|rest| !rest.is_empty())
    }
}
