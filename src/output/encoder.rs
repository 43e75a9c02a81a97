//! What every format's writer is given, and what it provides.

use std::sync::Arc;

use super::{ExportOptions, Format, Totals};
use crate::error::Result;
use crate::model::{Batch, Metadata, Schema};

/// The description of an export.
pub(super) struct Setup<'a> {
    pub(super) format: Format,
    pub(super) metadata: &'a Metadata,
    pub(super) columns: &'a Arc<Schema>,
    pub(super) options: &'a ExportOptions,
    /// Known beforehand for streams whose header needs it.
    pub(super) totals: Option<&'a Totals>,
}

/// The writer of one format. Its batches have the columns of the setup.
pub(super) trait Encoder: Send {
    fn write(&mut self, batch: &Batch) -> Result<()>;
    fn finish(self: Box<Self>, warnings: &mut Vec<String>) -> Result<()>;
}
