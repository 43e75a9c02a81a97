//! The nearest points for many positions, and how they are written.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::options::AnalysisOptions;
use super::scheduler::Scheduler;
use crate::archive::Archive;
use crate::error::Result;
use crate::export::{ExportReport, Exporter};
use crate::formats::writing::{ExportOptions, Format, Totals, check_not_an_input};
use crate::model::names::Names;
use crate::model::{Batch, ColumnType, Field, Schema};
use crate::query::{NeighbourSearch, Query, Stats};

/// The result of [`Query::nearest_to_each`]: `k` rows for each position in turn, the nearest first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Neighbours {
    /// The points for each position: as many as were asked for, unless fewer match.
    pub k: usize,
    /// The points, with the query's columns.
    pub points: Batch,
    /// The distance of each point from its position, in the unit of x and y, or in metres if those are angles.
    pub distances: Vec<f64>,
    /// The work of finding them.
    pub stats: Stats,
    archive: Archive,
}

impl Query {
    /// The `k` matches nearest in 3D to each of many positions, which are in the archive's CRS.
    ///
    /// Decoded tiles are kept within [`AnalysisOptions::memory`], and the positions are searched in an
    /// order that follows the tiles. Equally near points come in the order in which they are stored.
    pub fn nearest_to_each(
        &self,
        positions: &[[f64; 3]],
        k: usize,
        options: &AnalysisOptions,
    ) -> Result<Neighbours> {
        self.check_takes_all_matches("the nearest points of many positions")?;
        let query = self.settled(&mut Vec::new())?;
        let search = NeighbourSearch::new(&query, positions, k, options.memory)?;
        let groups = search.groups();
        let found = Scheduler::new(self, options, groups.len(), 1).map(groups, |group| search.find(group))?;
        let (points, distances, stats) = search.join(found);
        let k = distances.len().checked_div(positions.len()).unwrap_or(k);
        Ok(Neighbours { k, points, distances, stats, archive: self.archive().clone() })
    }
}

impl Neighbours {
    /// Writes the points to a file in the format that its name says. Each has two more columns: the
    /// number of its `position`, from 0, and its `distance`.
    pub fn export(self, path: impl AsRef<Path>, options: &ExportOptions) -> Result<ExportReport> {
        check_not_an_input(path.as_ref(), &self.archive.info().files)?;
        let (metadata, points) = (self.archive.export_metadata()?, self.labelled(Format::from_path(&path)?)?);
        let mut exporter = Exporter::create(path, &metadata, points.schema(), options)?;
        exporter.write(&points)?;
        exporter.finish()
    }

    /// Like [`Neighbours::export`], to a stream.
    pub fn export_to(
        self,
        writer: impl Write + Send,
        format: Format,
        options: &ExportOptions,
    ) -> Result<ExportReport> {
        let (metadata, points, mut totals) =
            (self.archive.export_metadata()?, self.labelled(format)?, Totals::default());
        if format.needs_totals() {
            totals.add(&points);
        }
        let mut exporter =
            Exporter::stream(writer, format, &metadata, points.schema(), Some(&totals), options)?;
        exporter.write(&points)?;
        exporter.finish()
    }

    fn labelled(self, format: Format) -> Result<Batch> {
        let mut fields = self.points.schema().fields().to_vec();
        let mut names = Names::reserving(fields.iter().map(|field| field.name.as_str()));
        fields.push(Field::new(names.claim("position"), ColumnType::U32));
        fields.push(Field::new(names.claim("distance"), ColumnType::F64));
        let positions: Vec<u32> = (0..self.distances.len()).map(|row| (row / self.k) as u32).collect();
        let mut columns = self.points.into_columns();
        columns.extend([positions.into(), self.distances.into()]);
        self.archive.regridded_for(Batch::new(Arc::new(Schema::from_fields(fields)?), columns)?, format)
    }
}
