//! Writes batches with the writer of their format.

use std::borrow::Cow;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::colour::ColourConversion;
use crate::error::{Error, Result, check_cancelled};
#[cfg(feature = "arrow")]
use crate::formats::arrow;
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::{ExportOptions, Format, Totals};
use crate::formats::{copc, las, ply, text};
use crate::levels::SlpkEncoder;
use crate::model::{Batch, Metadata, Schema};
use crate::support::atomic_file::AtomicFile;

/// Writes batches in one of the [`Format`]s, in bounded memory.
///
/// A file appears under its name only when [`Exporter::finish`] succeeds.
///
/// ```no_run
/// use k3pc::{ExportOptions, Exporter, InputOptions, Inputs};
///
/// let inputs = Inputs::open(&["scan.ply"], &InputOptions::default())?;
/// let metadata = inputs.metadata();
/// let mut exporter = Exporter::create("scan.laz", metadata, &metadata.schema, &ExportOptions::default())?;
/// inputs.read(|batch| exporter.write(&batch))?;
/// println!("{} points", exporter.finish()?.points);
/// # Ok::<(), k3pc::Error>(())
/// ```
pub struct Exporter<'a> {
    /// None after a failure, so that a broken export cannot be finished.
    encoder: Option<Box<dyn Encoder + 'a>>,
    columns: Arc<Schema>,
    colours: Option<ColourConversion>,
    path: Option<PathBuf>,
    cancel: Option<Arc<AtomicBool>>,
    report: ExportReport,
}

/// What [`Exporter::finish`] has written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportReport {
    /// The number of points.
    pub points: u64,
    /// What the format could not hold as it was.
    pub warnings: Vec<String>,
}

impl<'a> Exporter<'a> {
    /// Starts a file in the format that its name says. `columns` is the schema of the batches,
    /// which may be a part of `metadata.schema`.
    pub fn create(
        path: impl AsRef<Path>,
        metadata: &Metadata,
        columns: &Arc<Schema>,
        options: &ExportOptions,
    ) -> Result<Self> {
        let path = path.as_ref();
        let format = Format::from_path(path)?;
        let destination = Destination::file(AtomicFile::create(path, options.overwrite)?);
        let setup = Setup { format, metadata, columns, options, totals: None };
        let exporter = Self::start(destination, &setup).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.to_owned()), ..exporter })
    }

    /// Starts a stream, which is never sought in, and for which no file is written.
    ///
    /// Formats that [need totals](Format::needs_totals) must be given those of exactly the
    /// points that will be written. COPC and SLPK cannot be streamed.
    pub fn stream(
        writer: impl Write + Send + 'a,
        format: Format,
        metadata: &Metadata,
        columns: &Arc<Schema>,
        totals: Option<&Totals>,
        options: &ExportOptions,
    ) -> Result<Self> {
        if format.needs_totals() && totals.is_none() {
            return Err(Error::argument(format!("a {format} stream needs the totals of its points first")));
        }
        Self::start(Destination::stream(writer), &Setup { format, metadata, columns, options, totals })
    }

    fn start(destination: Destination<'a>, setup: &Setup) -> Result<Self> {
        if setup.columns.fields().is_empty() {
            return Err(Error::argument("an export needs at least one column"));
        }
        let mut report = ExportReport::default();
        let warnings = &mut report.warnings;
        let (columns, colours) = (setup.columns.clone(), ColourConversion::plan(setup, warnings)?);
        let options =
            &ExportOptions { verbatim: setup.options.verbatim && colours.is_none(), ..setup.options.clone() };
        let setup = &Setup {
            columns: colours.as_ref().map_or(&columns, |colours| &colours.schema),
            options,
            ..*setup
        };
        let encoder: Box<dyn Encoder + 'a> = match setup.format {
            Format::Las | Format::Laz => Box::new(las::write::LasEncoder::new(destination, setup, warnings)?),
            Format::Csv => Box::new(text::write::CsvEncoder::new(destination, setup)?),
            Format::Ply => Box::new(ply::write::PlyEncoder::new(destination, setup, warnings)?),
            Format::Copc => Box::new(copc::CopcEncoder::new(destination, setup, warnings)?),
            Format::Slpk => Box::new(SlpkEncoder::new(destination, setup)?),
            #[cfg(feature = "arrow")]
            Format::GeoParquet => {
                Box::new(arrow::geoparquet::GeoParquetEncoder::new(destination, setup, warnings)?)
            }
            #[cfg(feature = "arrow")]
            Format::Parquet => Box::new(arrow::plain_parquet::ParquetEncoder::new(destination, setup)?),
            #[cfg(feature = "arrow")]
            Format::Arrow => Box::new(arrow::ipc::ArrowEncoder::new(destination, setup)?),
            #[cfg(not(feature = "arrow"))]
            Format::Parquet | Format::GeoParquet | Format::Arrow => {
                return Err(Error::unsupported(format!(
                    "{} needs a build with the arrow feature",
                    setup.format
                )));
            }
        };
        Ok(Self {
            encoder: Some(encoder),
            columns,
            colours,
            path: None,
            cancel: options.cancel.clone(),
            report,
        })
    }

    /// Appends points.
    pub fn write(&mut self, batch: &Batch) -> Result<()> {
        self.append(Cow::Borrowed(batch))
    }

    /// Like [`Exporter::write`]. The writer may keep an owned batch instead of copying it.
    pub(super) fn append(&mut self, batch: Cow<Batch>) -> Result<()> {
        if !Arc::ptr_eq(batch.schema(), &self.columns) && *batch.schema() != self.columns {
            return Err(Error::argument("a batch has other columns than the export"));
        }
        let mut encoder = self.encoder.take().ok_or_else(failed_before)?;
        let points = batch.len() as u64;
        check_cancelled(self.cancel.as_deref())
            .and_then(|()| match (&self.colours, batch) {
                (Some(colours), batch) => encoder.write_owned(colours.apply(&batch)?),
                (None, Cow::Owned(batch)) => encoder.write_owned(batch),
                (None, Cow::Borrowed(batch)) => encoder.write(batch),
            })
            .map_err(|error| self.naming_file(error))?;
        self.encoder = Some(encoder);
        self.report.points += points;
        Ok(())
    }

    /// Completes the output. A file is synced and given its name; a stream is flushed.
    pub fn finish(mut self) -> Result<ExportReport> {
        let encoder = self.encoder.take().ok_or_else(failed_before)?;
        encoder.finish(&mut self.report.warnings).map_err(|error| self.naming_file(error))?;
        Ok(self.report)
    }

    fn naming_file(&self, error: Error) -> Error {
        match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        }
    }
}

fn failed_before() -> Error {
    Error::argument("the export has failed before")
}

impl std::fmt::Debug for Exporter<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Exporter")
            .field("path", &self.path)
            .field("report", &self.report)
            .finish_non_exhaustive()
    }
}
