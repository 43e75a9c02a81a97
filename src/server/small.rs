//! Results small enough to be found whole, and encoded without a job.

use bytes::Bytes;

use crate::error::Result;
use crate::export::Exporter;
use crate::formats::writing::{ExportOptions, Format, Totals};
use crate::model::{Batch, Metadata};
use crate::query::Batches;

/// The bytes of a result, and what its format could not hold.
pub(super) type SmallResult = (Bytes, Vec<String>);

/// Exports points that are all at hand, so that they are found only once.
pub(super) fn export(format: Format, metadata: &Metadata, points: &Batch) -> Result<SmallResult> {
    let mut totals = Totals::default();
    if format.needs_totals() {
        totals.add(points);
    }
    // Coordinates may become doubles, and a header comes first.
    let mut bytes = Vec::with_capacity(points.len() * (points.schema().point_size() + 12) + (8 << 10));
    let options = ExportOptions { threads: 1, ..ExportOptions::default() };
    let mut exporter =
        Exporter::stream(&mut bytes, format, metadata, points.schema(), Some(&totals), &options)?;
    exporter.write(points)?;
    let warnings = exporter.finish()?.warnings;
    Ok((bytes.into(), warnings))
}

/// All points of a query, unless there are more than `most`.
pub(super) fn at_most(mut batches: Batches, most: usize) -> Result<Option<Batch>> {
    let Some(mut points) = batches.next().transpose()? else {
        return Ok(Some(Batch::empty(batches.schema().clone())));
    };
    while points.len() <= most
        && let Some(batch) = batches.next_batch()?
    {
        points.extend_range(batch, 0..batch.len());
    }
    Ok(Some(points).filter(|points| points.len() <= most))
}
