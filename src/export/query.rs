//! Writes the points of a query to a file or a stream.

use std::io::Write;
use std::path::Path;

use super::Exporter;
use crate::error::Result;
use crate::formats::writing::check_not_an_input;
use crate::formats::writing::{ExportOptions, Format, Totals};
use crate::model::Metadata;
use crate::query::{Batches, Query, Stats};

/// What an export wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The points written, and the work of finding them.
    pub stats: Stats,
    /// What the format could not hold as it was.
    pub warnings: Vec<String>,
}

impl Query {
    /// Writes the points to a file, in the format that its name says. The file appears whole or
    /// not at all.
    ///
    /// All points of a lossless archive that keeps the order of one LAS source give, as `.las`,
    /// that source byte for byte.
    pub fn export(&self, path: impl AsRef<Path>, options: &ExportOptions) -> Result<Export> {
        let path = path.as_ref();
        check_not_an_input(path, &self.archive().info().files)?;
        let (batches, metadata, options) = self.prepare(Format::from_path(path)?, options)?;
        pour(Exporter::create(path, &metadata, batches.schema(), &options)?, batches)
    }

    /// Writes the points to a stream. LAS, LAZ and PLY state their totals first, so the query runs
    /// twice for them. COPC cannot be streamed.
    pub fn export_to(
        &self,
        writer: impl Write + Send,
        format: Format,
        options: &ExportOptions,
    ) -> Result<Export> {
        let (batches, metadata, options) = self.prepare(format, options)?;
        let mut totals = Totals::default();
        if format.needs_totals() {
            let mut first_pass =
                self.clone().columns(Totals::columns(format, batches.schema())).any_order().batches()?;
            while let Some(batch) = first_pass.next_batch()? {
                totals.add(batch);
            }
        }
        pour(Exporter::stream(writer, format, &metadata, batches.schema(), Some(&totals), &options)?, batches)
    }

    fn prepare(&self, format: Format, options: &ExportOptions) -> Result<(Batches, Metadata, ExportOptions)> {
        let (batches, archive) = (self.batches()?, self.archive());
        // Only LAS takes anything from the sources' records, and one file's are enough for it.
        let metadata =
            archive.metadata_of(usize::from(matches!(format, Format::Las | Format::Laz | Format::Copc)))?;
        let info = archive.info();
        let unchanged = info.keep_order && info.max_error.is_none() && info.files.len() == 1;
        let verbatim = unchanged && metadata.sources.len() == 1 && self.is_everything();
        let (threads, cancel) = self.settings();
        let threads = if options.threads == 0 { threads } else { options.threads };
        let cancel = options.cancel.clone().or(cancel);
        Ok((batches, metadata, ExportOptions { verbatim, threads, cancel, ..options.clone() }))
    }
}

fn pour(mut exporter: Exporter, mut batches: Batches) -> Result<Export> {
    while let Some(batch) = batches.next_batch()? {
        exporter.write(batch)?;
    }
    Ok(Export { stats: batches.stats(), warnings: exporter.finish()?.warnings })
}
