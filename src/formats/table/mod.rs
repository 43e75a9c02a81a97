//! Turns tables of numbers, which is what text, PLY, E57 and PTX files are, into points on a grid.
//!
//! A table is read twice: once to learn its ranges and digits, and once for its points. The second
//! reading usually comes from a cache of what the first has parsed.

mod axis;
mod cache;
mod first_pass;
mod heading;
mod naming;
mod packing;
mod reader;
mod rows;
mod scans;
mod stats;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

pub(crate) use cache::RowCache;
pub(crate) use heading::{ColumnHeading, Heading, TableInput};
pub(crate) use naming::{axes_named, column_names};
pub(crate) use rows::{Cells, Parsed, RowBlock, Rows};
pub(crate) use scans::{Pose, RASTER_COLUMNS, SCAN_COLUMN};

use super::reading::feed::about;
use super::reading::file::InputFile;
use super::reading::options::InputOptions;
use crate::crs::StatedCrs;
use crate::error::{Error, Result};
use crate::model::{AXES, Field, Grid, REMAINDER_COLUMNS};
use axis::AxisGrid;
use cache::CachedRows;
use first_pass::FirstPass;
use reader::{TableReader, TableRecipe};
use stats::ColumnStats;

/// A smaller file is parsed twice, which is as quick as writing a temporary one.
const MIN_CACHED_BYTES: u64 = 256 << 10;

/// A table that has been read once.
pub(crate) struct Table {
    path: Arc<Path>,
    heading: Heading,
    cached: Option<CachedRows>,
    points: u64,
    stats: Vec<ColumnStats>,
    /// The columns that become attributes.
    attributes: Vec<usize>,
}

impl Table {
    /// Reads the rows for the first time. `path` is the name for messages.
    pub(crate) fn read_first(
        path: &Path,
        heading: Heading,
        &TableInput { path: stored_at, options, .. }: &TableInput,
        cache: &Arc<RowCache>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let is_worth_caching = !heading.rows.are_cheap() && stored_at.metadata()?.len() >= MIN_CACHED_BYTES;
        let mut cached = is_worth_caching.then(|| CachedRows::new(cache, heading.columns.len()));
        let FirstPass { stats, rows, promised, invalid, skipped, first_skipped } =
            FirstPass::of(&heading, options, cached.as_mut())?;
        if let Some(cause) = first_skipped {
            notes.push(format!(
                "salvaged {rows} points; {skipped} rows are left out, the first being {cause}"
            ));
        }
        let held = rows + invalid;
        if let Some(promised) = promised.filter(|&promised| promised != held.saturating_add(skipped)) {
            let cause = format!("it counts {promised} points, but holds {held}");
            if !options.salvage {
                let message = format!("{cause}; use --salvage to keep those");
                return Err(if promised > held { Error::truncated(message) } else { Error::input(message) });
            }
            notes.push(format!("{cause}; salvaged {rows}"));
        }
        if invalid > 0 {
            notes.push(format!(
                "invalid points, which have no measured position, are left out: {invalid} of {held}"
            ));
        }
        let mut attributes = Vec::new();
        for (at, (ColumnHeading { name, is_skipped, .. }, column)) in
            heading.columns.iter().zip(&stats).enumerate()
        {
            match &column.first_text {
                _ if *is_skipped || AXES.contains(&name.as_str()) => {}
                Some(example) if column.texts >= column.numbers => {
                    notes.push(format!(
                        "column {name:?} is left out, because only numbers are stored ({example})"
                    ));
                }
                Some(cause) if !options.salvage => {
                    return Err(Error::input(format!(
                        "{cause} in column {name:?}; use --salvage to store NaN instead"
                    )));
                }
                Some(cause) => {
                    notes.push(format!(
                        "{} values of column {name:?} are stored as NaN ({cause})",
                        column.texts
                    ));
                    attributes.push(at);
                }
                None if rows > 0 && column.numbers == 0 => {
                    // Spreadsheets leave unnamed empty columns behind, and a scan need not have colour.
                    let is_named = !heading.holds_scans && *name != format!("column_{}", at + 1);
                    notes.extend(is_named.then(|| format!("column {name:?} has no values and is left out")));
                }
                None => attributes.push(at),
            }
        }
        Ok(Self { path: path.into(), heading, cached, points: rows, stats, attributes })
    }

    /// The number after that of its last scan, if it holds scans with points.
    pub(crate) fn next_scan(&self) -> Option<u64> {
        let numbers = &self.stats[self.heading.position(SCAN_COLUMN)?];
        (self.heading.holds_scans && self.points > 0).then(|| numbers.range[1] as u64 + 1)
    }

    fn position(&self, name: &str) -> usize {
        self.heading.position(name).expect("a heading names every axis")
    }
}

/// Makes input files of the tables, with one grid for all and one type for the columns of each name.
pub(crate) fn into_files(
    tables: Vec<Table>,
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<InputFile>> {
    let Some(first) = tables.first() else { return Ok(Vec::new()) };
    let mut joint: HashMap<String, ColumnStats> = HashMap::new();
    for table in &tables {
        for at in AXES.map(|name| table.position(name)).into_iter().chain(table.attributes.iter().copied()) {
            let stats = &table.stats[at];
            joint
                .entry(table.heading.columns[at].name.clone())
                .and_modify(|joint| joint.merge(stats))
                .or_insert_with(|| stats.clone());
        }
    }
    let mut notes = Vec::new();
    let mut axis = |at: usize| {
        AxisGrid::choose(AXES[at], &joint[AXES[at]], options.scale.map(|scale| scale[at]), &mut notes)
    };
    let in_first = |error: Error| error.in_file(&first.path);
    let axes = [axis(0).map_err(in_first)?, axis(1).map_err(in_first)?, axis(2).map_err(in_first)?];
    let others = if tables.len() > 1 {
        format!("over all {} files without a grid of their own, ", tables.len())
    } else {
        String::new()
    };
    warnings.extend(notes.iter().map(|note| about(&first.path, &format!("{others}{note}"))));

    let mut input = |table: Table| {
        let field = |&at: &usize| {
            let name = &table.heading.columns[at].name;
            let field = joint[name].field(name);
            if table.stats[at].has_long_digits && field.ty.is_float() {
                warnings.push(about(
                    &table.path,
                    &format!("column {name:?} has more digits than can be kept, and is rounded to doubles"),
                ));
            }
            (at, field)
        };
        let attributes: Vec<(usize, Field)> = table.attributes.iter().map(field).collect();
        let remainders =
            axes.iter().zip(REMAINDER_COLUMNS).filter_map(|(axis, name)| axis.remainder_field(name));
        let sources = AXES.map(|name| table.position(name));
        InputFile {
            grid: Grid { scale: axes.map(|axis| axis.scale), offset: axes.map(|axis| axis.offset) },
            attributes: attributes.iter().map(|(_, field)| field.clone()).chain(remainders).collect(),
            point_format: None,
            crs: table.heading.crs.clone().map(StatedCrs::Text),
            gps_time: None,
            time_shift: None,
            rounding: axes.map(|axis| axis.rounding),
            points: table.points,
            extent: Some([0, 1, 2].map(|at| axes[at].extent(&table.stats[sources[at]]))),
            reader: Box::new(TableReader {
                rows: table.heading.rows,
                cached: table.cached,
                recipe: Arc::new(TableRecipe::new(table.heading.columns.len(), axes, sources, attributes)),
            }),
            path: table.path,
        }
    };
    Ok(tables.into_iter().map(&mut input).collect())
}
