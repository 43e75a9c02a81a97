//! Writes one overview across archives: the thinned points of some archives, or of finer overviews.

use std::path::Path;
use std::sync::Arc;

use super::builder::ArchiveBuilder;
use super::options::BuildOptions;
use crate::archive::Archive;
use crate::error::Result;
use crate::merge::Regrid;
use crate::model::{Batch, Column, ColumnType, Field, Metadata, Schema, Source};

/// The last column of the finest overviews. It holds the place of a point's archive among the
/// file's sources, so that an archive's sample can be taken over when its neighbours change.
const ARCHIVE_COLUMN: &str = "(archive)";

/// The name under which an archive is among the sources.
pub(super) fn source_name(digest: u64) -> String {
    format!("{digest:016x}")
}

/// Points for an overview.
pub(super) enum OverviewInput {
    /// One archive, with the grid and the columns of the data set.
    Member(Archive),
    /// Another overview, and the steps that bring it to the data set's grid. With a place among its
    /// sources, only the points of that archive.
    Overview { file: Archive, shift: [i64; 3], source: Option<usize> },
}

pub(super) struct OverviewFile {
    builder: ArchiveBuilder,
    schema: Arc<Schema>,
    threads: usize,
    /// The inputs that have been added.
    inputs: u32,
}

impl OverviewFile {
    /// `digests` are those of the inputs of a finest overview, in their order, and none for any other.
    pub fn create(path: &Path, set: &Schema, digests: &[u64], threads: usize) -> Result<Self> {
        let last = (!digests.is_empty()).then(|| Field::new(ARCHIVE_COLUMN, ColumnType::U32));
        let schema = Arc::new(Schema::from_fields(set.fields().iter().cloned().chain(last).collect())?);
        let sources = digests.iter().map(|&digest| Source { name: source_name(digest), ..Source::default() });
        let metadata = Metadata { sources: sources.collect(), ..Metadata::new(schema.clone()) };
        let options = BuildOptions { threads, overwrite: true, ..BuildOptions::default() };
        Ok(Self { builder: ArchiveBuilder::create(path, metadata, &options)?, schema, threads, inputs: 0 })
    }

    /// Adds one point for each cube of the next input.
    pub fn add(&mut self, input: OverviewInput, resolution: f64) -> Result<()> {
        let (query, shift) = match input {
            OverviewInput::Member(member) => (member.query(), [0; 3]),
            OverviewInput::Overview { file, shift, source: None } => (file.query(), shift),
            OverviewInput::Overview { file, shift, source: Some(place) } => {
                (file.query().filter_values(ARCHIVE_COLUMN, [place]), shift)
            }
        };
        for batch in query.resolution(resolution).threads(self.threads).batches()? {
            self.append(batch?, shift)?;
        }
        self.inputs += 1;
        Ok(())
    }

    /// Adds points that have been thinned already, as the next input.
    pub fn add_thinned(&mut self, points: Batch) -> Result<()> {
        self.append(points, [0; 3])?;
        self.inputs += 1;
        Ok(())
    }

    fn append(&mut self, points: Batch, shift: [i64; 3]) -> Result<()> {
        let (len, fields, mut columns) = (points.len(), self.schema.fields(), points.into_columns());
        for (column, shift) in columns.iter_mut().zip(shift) {
            if let Column::I32(values) = column {
                Regrid::Exact { factor: 1, shift }.apply_to_fitting(values);
            }
        }
        let is_finest = fields.last().is_some_and(|field| field.name == ARCHIVE_COLUMN);
        columns.truncate(fields.len() - usize::from(is_finest));
        columns.extend(is_finest.then(|| vec![self.inputs; len].into()));
        self.builder.add(&Batch::new(self.schema.clone(), columns)?)
    }

    /// Returns the bytes of the file.
    pub fn finish(self) -> Result<u64> {
        Ok(self.builder.finish()?.bytes)
    }
}
