//! What every format's writer is given, and what it provides.

use std::sync::Arc;

use super::{ExportOptions, Format, Totals};
use crate::error::Result;
use crate::model::{Batch, Metadata, Schema};

/// The description of an export.
pub(crate) struct Setup<'a> {
    pub(crate) format: Format,
    pub(crate) metadata: &'a Metadata,
    pub(crate) columns: &'a Arc<Schema>,
    pub(crate) options: &'a ExportOptions,
    /// Known beforehand for streams whose header needs it.
    pub(crate) totals: Option<&'a Totals>,
}

/// The writer of one format. Its batches have the columns of the setup.
pub(crate) trait Encoder: Send {
    fn write(&mut self, batch: &Batch) -> Result<()>;

    /// The same for a batch that the writer may keep.
    fn write_owned(&mut self, batch: Batch) -> Result<()> {
        self.write(&batch)
    }

    fn finish(self: Box<Self>, warnings: &mut Vec<String>) -> Result<()>;
}
