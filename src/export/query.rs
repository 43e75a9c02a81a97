//! Writes the points of a query to a file or a stream.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use super::Exporter;
use super::colour::CHANNEL_GROUPS;
use super::order;
use super::own_grids::Regridding;
use crate::crs::Crs;
use crate::error::Result;
use crate::formats::las::header::Head;
use crate::formats::numbers::finite_range;
use crate::formats::writing::check_not_an_input;
use crate::formats::writing::{ExportOptions, Format, Totals};
use crate::merge::colour::is_fractional;
use crate::model::{Batch, GpsTime, Metadata, Schema};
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

/// A query that has been started for an export.
struct Prepared {
    batches: Batches,
    regridding: Option<Regridding>,
    /// The schema of the batches once they are regridded.
    columns: Arc<Schema>,
    metadata: Metadata,
    options: ExportOptions,
    warnings: Vec<String>,
}

fn regridded<'a>(regridding: &Option<Regridding>, batch: Cow<'a, Batch>) -> Result<Cow<'a, Batch>> {
    match regridding {
        Some(regridding) => regridding.apply(&batch).map(Cow::Owned),
        None => Ok(batch),
    }
}

impl Query {
    /// Writes the points to a file, in the format that its name says. The file appears whole or
    /// not at all.
    ///
    /// All points of a lossless archive that keeps the order of one LAS source give, as `.las`,
    /// that source byte for byte.
    pub fn export(&self, path: impl AsRef<Path>, options: &ExportOptions) -> Result<Export> {
        let path = path.as_ref();
        if path.is_file() {
            check_not_an_input(path, &self.archive().info().files)?;
        }
        let format = Format::from_path(path)?;
        let prepared = self.prepare(format, options)?;
        let exporter = Exporter::create(path, &prepared.metadata, &prepared.columns, &prepared.options)?;
        self.write_points(format, exporter, prepared)
    }

    /// Writes the points to a stream. LAS, LAZ and PLY state their totals first, so the query runs
    /// twice for them. COPC cannot be streamed.
    pub fn export_to(
        &self,
        writer: impl Write + Send,
        format: Format,
        options: &ExportOptions,
    ) -> Result<Export> {
        let prepared = self.prepare(format, options)?;
        let (totals, first_pass) =
            if format.needs_totals() { self.totals(format, &prepared)? } else { Default::default() };
        let Prepared { metadata, columns, options, .. } = &prepared;
        let exporter = Exporter::stream(writer, format, metadata, columns, Some(&totals), options)?;
        let mut export = self.write_points(format, exporter, prepared)?;
        export.stats.add(&Stats { points: 0, ..first_pass });
        Ok(export)
    }

    /// What a stream must state before its points, and the work of finding that.
    fn totals(&self, format: Format, prepared: &Prepared) -> Result<(Totals, Stats)> {
        let (mut totals, Prepared { batches, metadata, columns, regridding, .. }) =
            (Totals::default(), prepared);
        let mut names = Totals::columns(format, columns);
        // Only the header of LAS 1.5 states the range of times. With both kinds, they decide its flag.
        let states_times = Head::first_of(&metadata.sources).is_some_and(|head| head.times.is_some());
        if (states_times || metadata.gps_time == Some(GpsTime::Mixed))
            && columns.position("gps_time").is_some()
            && !names.contains(&"gps_time")
        {
            names.push("gps_time");
        }
        let mut add = |batch: &Batch| -> Result<()> {
            totals.add(&*regridded(regridding, Cow::Borrowed(batch))?);
            Ok(())
        };
        if let Some(points) = batches.held() {
            return add(points).map(|()| (totals, Stats::default()));
        }
        let mut first_pass = self.clone().columns(names).any_order().batches()?;
        while let Some(batch) = first_pass.next_batch()? {
            add(batch)?;
        }
        Ok((totals, first_pass.stats()))
    }

    fn prepare(&self, format: Format, options: &ExportOptions) -> Result<Prepared> {
        let ordered = if format.is_ordered_by_place() { self.clone().any_order() } else { self.clone() };
        let (batches, archive, mut warnings) = (ordered.batches()?, self.archive(), Vec::new());
        let regridding = Regridding::plan(self, batches.held(), format, &mut warnings)?;
        let columns = regridding
            .as_ref()
            .map_or_else(|| Ok(batches.schema().clone()), |regridding| regridding.schema(batches.schema()))?;
        // Only LAS copies records from the sources, and those of the first archive are enough.
        let metadata =
            archive.metadata_of(usize::from(matches!(format, Format::Las | Format::Laz | Format::Copc)))?;
        let unchanged =
            matches!(archive.parts(), [only] if only.info.keep_order && only.description.max_error.is_none());
        let verbatim = unchanged && metadata.sources.len() == 1 && self.is_everything();
        let (threads, cancel) = self.settings();
        let threads = if options.threads == 0 { threads } else { options.threads };
        let cancel = options.cancel.clone().or(cancel);
        let channel_ranges = self.channel_ranges(options)?;
        let options = ExportOptions { verbatim, threads, cancel, channel_ranges, ..options.clone() };
        Ok(Prepared { batches, regridding, columns, metadata, options, warnings })
    }

    fn write_points(&self, format: Format, mut exporter: Exporter, prepared: Prepared) -> Result<Export> {
        let Prepared { mut batches, regridding, options, mut warnings, .. } = prepared;
        if matches!(format, Format::Laz | Format::Parquet) && !self.has_meaningful_order() {
            let owned =
                batches.by_ref().map(|batch| Ok(regridded(&regridding, Cow::Owned(batch?))?.into_owned()));
            order::in_windows(owned, format, options.threads, |window| exporter.append(Cow::Owned(window)))?;
        }
        while let Some(batch) = batches.next_batch()? {
            exporter.append(regridded(&regridding, Cow::Borrowed(batch))?)?;
        }
        warnings.extend(exporter.finish()?.warnings);
        let crs = (format != Format::Csv).then(|| self.archive().parsed_crs()).flatten();
        warnings.extend(crs.and_then(Crs::undefined_vertical_code).map(|code| {
            format!("the vertical system EPSG:{code} is not known, so the unit of heights is a guess")
        }));
        Ok(Export { stats: batches.stats(), warnings })
    }

    /// The ranges of colours over the whole archive, so that every part of it is converted alike.
    fn channel_ranges(&self, options: &ExportOptions) -> Result<[Option<[f64; 2]>; 2]> {
        let mut ranges = [None; 2];
        for (range, group) in ranges.iter_mut().zip(CHANNEL_GROUPS) {
            let fields =
                self.archive().schema().fields().iter().filter(|field| group.contains(&field.name.as_str()));
            // In a data set this may open every archive, so it is done only where it is needed.
            if options.colour_bits.is_none() && !fields.clone().any(is_fractional) {
                continue;
            }
            for field in fields {
                let ends = self.archive().column_range(&field.name)?.unwrap_or_default();
                let range = range.get_or_insert([0.0; 2]);
                *range = finite_range(*range, &ends);
                // A missing value hides the end of the range from the index.
                if !ends.iter().all(|end| end.is_finite()) {
                    for batch in
                        self.archive().query().columns([field.name.as_str()]).any_order().batches()?
                    {
                        *range = finite_range(*range, &batch?.to_f64(&field.name)?);
                    }
                }
            }
        }
        Ok(ranges)
    }
}
