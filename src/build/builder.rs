//! The public way to write an archive.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::layer::write_layer;
use super::options::{BuildLimits, BuildOptions};
use super::overview::write_overviews;
use super::requantise::Requantise;
use super::staging::Staging;
use crate::codec::Roles;
use crate::container::{ArchiveWriter, Description, FORMAT_VERSION, Meaning};
use crate::error::{Error, InFile, Result};
use crate::merge::tidy;
use crate::model::{Batch, ColumnType, Field, Metadata, Schema, no_data};

/// What a build made.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BuildReport {
    /// The points in the archive.
    pub points: u64,
    /// The size of the archive.
    pub bytes: u64,
    /// The size of the input files, if all of them are LAZ.
    pub laz_bytes: Option<u64>,
    /// What was odd about the inputs or the options.
    pub warnings: Vec<String>,
}

/// Writes an archive from batches of points.
///
/// Nothing appears under the archive's name before [`ArchiveBuilder::finish`] has written and
/// synced all of it. Dropping the builder leaves no file behind.
pub struct ArchiveBuilder {
    path: PathBuf,
    metadata: Metadata,
    meaning: Meaning,
    roles: Roles,
    staging: Staging,
    writer: ArchiveWriter,
    /// An earlier call failed, so points may be missing.
    failed: bool,
}

impl ArchiveBuilder {
    /// Begins an archive of points with the schema of `metadata`.
    pub fn create(path: impl AsRef<Path>, metadata: Metadata, options: &BuildOptions) -> Result<Self> {
        let path = path.as_ref();
        if !metadata.schema.is_whole() {
            return Err(Error::argument("the schema of an archive must begin with x, y and z"));
        }
        let roles = Roles::new(&metadata.schema, options.keep_order);
        let records: usize =
            metadata.sources.iter().map(|source| source.head.len() + source.tail.len()).sum();
        let settings = BuildLimits::new(options, &roles, path, 2 * records)?;
        let sequence = options.keep_order.then(|| Field::new("", ColumnType::U64));
        let staged = Schema::of_checked(metadata.schema.fields().iter().cloned().chain(sequence).collect());
        let writer = ArchiveWriter::create(path, options.overwrite, settings.threads > 1).in_file(path)?;
        Ok(Self {
            path: path.into(),
            meaning: Meaning::of(&metadata),
            metadata,
            roles,
            staging: Staging::new(Arc::new(staged), settings),
            writer,
            failed: false,
        })
    }

    /// Adds points, which must have the archive's schema.
    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        self.take_in(Cow::Borrowed(batch))
    }

    /// Like [`ArchiveBuilder::add`]. A batch that is given away is copied by other threads.
    pub(crate) fn take_in(&mut self, batch: Cow<Batch>) -> Result<()> {
        if *batch.schema() != self.metadata.schema {
            return Err(Error::argument("the batch has another schema than the archive").in_file(&self.path));
        }
        // The index would take a no-data value for the least or greatest, so the true range is kept too.
        for (&(column, marker), range) in self.meaning.markers.iter().zip(&mut self.meaning.ranges) {
            *range = no_data::union(*range, batch.columns()[column].range_of_numbers(&[marker]));
        }
        self.staging.add(batch).inspect_err(|_| self.failed = true)
    }

    /// Sets the sources, once reading has told their true counts.
    #[cfg(feature = "formats")]
    pub(crate) fn set_sources(&mut self, sources: Vec<crate::model::Source>) {
        self.metadata.sources = sources;
    }

    /// Sorts the points into tiles, writes them, and gives the archive its name.
    pub fn finish(self) -> Result<BuildReport> {
        let path = self.path.clone();
        self.write().in_file(path)
    }

    fn write(self) -> Result<BuildReport> {
        let Self {
            metadata: Metadata { mut schema, crs, point_format, sources, rounding, .. },
            meaning,
            roles,
            mut staging,
            mut writer,
            failed,
            ..
        } = self;
        staging.flush()?;
        let (settings, points) = (staging.settings.clone(), staging.points);
        let options = &settings.options;
        let mut grid =
            schema.grid().filter(|_| !failed).ok_or_else(|| Error::argument("adding points has failed"))?;
        let lossy = Requantise::asked_for(options, &schema, staging.extent).filter(|_| points > 0);
        if let Some((requantise, _)) = lossy {
            grid = requantise.to;
            schema = Arc::new(Schema::new(grid, schema.fields()[3..].iter().cloned())?);
            staging.set_requantise(requantise);
        }
        let mut description = Description {
            format_version: FORMAT_VERSION,
            schema,
            crs,
            point_format,
            codec: options.codec,
            tile_points: settings.tile_points,
            keep_order: options.keep_order,
            max_error: total_error(rounding.filter(|_| points > 0), lossy.map(|(_, errors)| errors)),
            grid_bits: lossy.and(options.grid_bits),
            overviews: Vec::new(),
            // Without the section, whoever opens an archive of LAS files would have to read their records.
            meaning: Some(meaning).filter(|meaning| point_format.is_some() || *meaning != Meaning::default()),
        };
        let bytes = write_layer(&mut writer, staging, &roles, &grid)?;
        write_overviews(&mut writer, &mut description, &grid, &settings, points, bytes)?;
        options.check_cancelled()?;
        let has_no_effect =
            options.max_error.is_some_and(|errors| errors != [0.0; 3]) && lossy.is_none() && points > 0;
        let warning = has_no_effect
            .then(|| "the maximum error is less than a step of the grid, so no point is moved".to_owned());
        Ok(BuildReport {
            laz_bytes: None,
            points,
            bytes: writer.finish(&description, sources)?,
            warnings: warning.into_iter().collect(),
        })
    }
}

/// How far a coordinate lies from its source's at most, after two steps that may each have moved it.
fn total_error(first: Option<[f64; 3]>, second: Option<[f64; 3]>) -> Option<[f64; 3]> {
    first
        .into_iter()
        .chain(second)
        .reduce(|first, second| [0, 1, 2].map(|axis| tidy(first[axis] + second[axis])))
}
