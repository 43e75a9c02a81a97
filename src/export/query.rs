//! Writes the points of a query to a file or a stream.

use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

use super::Exporter;
use super::colour::CHANNEL_GROUPS;
use super::order;
use crate::crs::Crs;
use crate::error::Result;
use crate::formats::las::header::Head;
use crate::formats::numbers::finite_range;
use crate::formats::writing::check_not_an_input;
use crate::formats::writing::{ExportOptions, Format, Totals};
use crate::merge::colour::is_fractional;
use crate::model::{GpsTime, Metadata};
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
        let format = Format::from_path(path)?;
        let (batches, metadata, options) = self.prepare(format, options)?;
        self.pour(
            format,
            options.threads,
            Exporter::create(path, &metadata, batches.schema(), &options)?,
            batches,
        )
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
            let mut columns = Totals::columns(format, batches.schema());
            // Only the header of LAS 1.5 states the range of times. With both kinds, they decide its flag.
            let states_times = Head::first_of(&metadata.sources).is_some_and(|head| head.times.is_some());
            if (states_times || metadata.gps_time == Some(GpsTime::Mixed))
                && batches.schema().position("gps_time").is_some()
                && !columns.contains(&"gps_time")
            {
                columns.push("gps_time");
            }
            let mut first_pass = self.clone().columns(columns).any_order().batches()?;
            while let Some(batch) = first_pass.next_batch()? {
                totals.add(batch);
            }
        }
        self.pour(
            format,
            options.threads,
            Exporter::stream(writer, format, &metadata, batches.schema(), Some(&totals), &options)?,
            batches,
        )
    }

    fn prepare(&self, format: Format, options: &ExportOptions) -> Result<(Batches, Metadata, ExportOptions)> {
        let ordered = if format.is_ordered_by_place() { self.clone().any_order() } else { self.clone() };
        let (batches, archive) = (ordered.batches()?, self.archive());
        // Only LAS takes anything from the sources' records, and one file's are enough for it.
        let metadata =
            archive.metadata_of(usize::from(matches!(format, Format::Las | Format::Laz | Format::Copc)))?;
        let info = archive.info();
        let unchanged = info.keep_order && info.max_error.is_none() && info.files.len() == 1;
        let verbatim = unchanged && metadata.sources.len() == 1 && self.is_everything();
        let (threads, cancel) = self.settings();
        let threads = if options.threads == 0 { threads } else { options.threads };
        let cancel = options.cancel.clone().or(cancel);
        let channel_ranges = self.channel_ranges(options)?;
        Ok((
            batches,
            metadata,
            ExportOptions { verbatim, threads, cancel, channel_ranges, ..options.clone() },
        ))
    }

    fn pour(
        &self,
        format: Format,
        threads: usize,
        mut exporter: Exporter,
        mut batches: Batches,
    ) -> Result<Export> {
        if matches!(format, Format::Laz | Format::Parquet) && !self.has_meaningful_order() {
            order::in_windows(&mut batches, format, threads, |window| exporter.append(Cow::Owned(window)))?;
        }
        while let Some(batch) = batches.next_batch()? {
            exporter.write(batch)?;
        }
        let mut warnings = exporter.finish()?.warnings;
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
            // In a data set this opens every archive, so it is done only where it is needed.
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
