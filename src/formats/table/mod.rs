//! Turns tables of numbers, which is what text and PLY files are, into points on a grid.
//!
//! A table is read twice: once to learn its ranges and digits, and once for its points.

mod axis;
mod naming;
mod reader;
mod rows;
mod stats;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

pub(crate) use naming::{axes_named, column_names};
pub(crate) use rows::{Block, Cells, Parsed, Rows};

use super::las::crs::Crs;
use super::reading::feed::about;
use super::reading::file::InputFile;
use super::reading::options::InputOptions;
use crate::error::{Error, Result, check_cancelled};
use crate::model::{AXES, ColumnType, Field, Grid, REMAINDER_COLUMNS};
use crate::support::pipeline::Pipeline;
use axis::Axis;
use reader::{Recipe, TableReader};
use stats::Stats;

/// What the header of a text or PLY file says.
pub(crate) struct Heading {
    /// Distinct names, with `x`, `y` and `z` among them.
    pub(crate) names: Vec<String>,
    /// The type that each column is declared to have, if any.
    pub(crate) types: Vec<Option<ColumnType>>,
    /// The number of rows that it promises, beyond those that lines among the rows promise.
    pub(crate) stated_rows: Option<u64>,
    /// The scale and offset that the values were exported from.
    pub(crate) grid: [Option<(f64, f64)>; 3],
    pub(crate) crs: Option<String>,
    pub(crate) rows: Arc<dyn Rows>,
}

/// A table that has been read once.
pub(crate) struct Table {
    path: Arc<Path>,
    heading: Heading,
    points: u64,
    stats: Vec<Stats>,
    /// The columns that become attributes.
    attributes: Vec<usize>,
}

/// The totals of the first reading.
struct Survey {
    stats: Vec<Stats>,
    rows: u64,
    promised: Option<u64>,
    skipped: u64,
    first_skipped: Option<String>,
}

impl Table {
    pub(crate) fn scan(
        path: &Path,
        heading: Heading,
        options: &InputOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let Survey { stats, rows, promised, skipped, first_skipped } = Survey::of(&heading, options)?;
        if let Some(cause) = first_skipped {
            notes.push(format!(
                "salvaged {rows} points; {skipped} rows are left out, the first being {cause}"
            ));
        }
        if let Some(promised) = promised.filter(|&promised| promised != rows + skipped) {
            let cause = format!("it counts {promised} points, but holds {rows}");
            if !options.salvage {
                let message = format!("{cause}; use --salvage to keep those");
                return Err(if promised > rows { Error::truncated(message) } else { Error::input(message) });
            }
            notes.push(format!("{cause}; salvaged {rows}"));
        }
        let mut attributes = Vec::new();
        for (at, (name, column)) in heading.names.iter().zip(&stats).enumerate() {
            match &column.first_text {
                _ if AXES.contains(&name.as_str()) => {}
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
                    // Spreadsheets leave unnamed empty columns behind.
                    let is_named = *name != format!("column_{}", at + 1);
                    notes.extend(is_named.then(|| format!("column {name:?} has no values and is left out")));
                }
                None => attributes.push(at),
            }
        }
        Ok(Self { path: path.into(), heading, points: rows, stats, attributes })
    }

    fn position(&self, name: &str) -> usize {
        self.heading.names.iter().position(|known| known == name).expect("a heading names every axis")
    }
}

impl Survey {
    fn of(heading: &Heading, options: &InputOptions) -> Result<Self> {
        let hint = |name: &String| heading.grid[AXES.iter().position(|axis| axis == name)?];
        let blank = |(name, &declared)| Stats::new(String::as_str(name), declared, hint(name));
        let blank: Arc<[Stats]> = heading.names.iter().zip(&heading.types).map(blank).collect();
        let mut total = Self {
            stats: blank.to_vec(),
            rows: 0,
            promised: heading.stated_rows,
            skipped: 0,
            first_skipped: None,
        };
        let mut add = |part: Self| {
            total.stats.iter_mut().zip(&part.stats).for_each(|(total, part)| total.merge(part));
            total.rows += part.rows;
            total.promised = total.promised.map(|sum| sum.saturating_add(part.promised.unwrap_or(0)));
            total.skipped += part.skipped;
            total.first_skipped = total.first_skipped.take().or(part.first_skipped);
            Ok(())
        };
        let mut pipeline = Pipeline::new(options.threads, options.memory);
        let salvage = options.salvage;
        let outcome = heading.rows.blocks(&mut |block| {
            check_cancelled(options.cancel.as_deref())?;
            let (cost, mut stats) = (block.most_rows() * blank.len() * rows::CELL_COST, blank.to_vec());
            let job = move || {
                let Parsed { columns, promised, skipped, first_skipped } = block.parse(&[], salvage)?;
                let rows = columns[0].values.len() as u64;
                stats.iter_mut().zip(columns).for_each(|(stats, cells)| stats.add(cells));
                Ok(Self { stats, rows, promised: Some(promised), skipped, first_skipped })
            };
            pipeline.submit(cost, job, &mut add)
        });
        outcome.and_then(|()| pipeline.drain(&mut add))?;
        Ok(total)
    }
}

/// Chooses one grid for all of the tables, and one type for the columns of each name.
pub(crate) fn settle(
    tables: Vec<Table>,
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<InputFile>> {
    let Some(first) = tables.first() else { return Ok(Vec::new()) };
    let mut joint: HashMap<String, Stats> = HashMap::new();
    for table in &tables {
        for at in AXES.map(|name| table.position(name)).into_iter().chain(table.attributes.iter().copied()) {
            let stats = &table.stats[at];
            joint
                .entry(table.heading.names[at].clone())
                .and_modify(|joint| joint.merge(stats))
                .or_insert_with(|| stats.clone());
        }
    }
    let mut notes = Vec::new();
    let mut axis = |at: usize| {
        Axis::choose(AXES[at], &joint[AXES[at]], options.scale.map(|scale| scale[at]), &mut notes)
    };
    let in_first = |error: Error| error.in_file(&first.path);
    let axes = [axis(0).map_err(in_first)?, axis(1).map_err(in_first)?, axis(2).map_err(in_first)?];
    let others = if tables.len() > 1 {
        format!("over all {} text and PLY files, ", tables.len())
    } else {
        String::new()
    };
    warnings.extend(notes.iter().map(|note| about(&first.path, &format!("{others}{note}"))));

    let mut input = |table: Table| {
        let field = |&at: &usize| {
            let name = &table.heading.names[at];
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
            crs: table.heading.crs.as_deref().map(Crs::from_text),
            standard_time: None,
            points: table.points,
            extent: Some([0, 1, 2].map(|at| axes[at].extent(&table.stats[sources[at]]))),
            reader: Box::new(TableReader {
                rows: table.heading.rows,
                recipe: Arc::new(Recipe::new(table.heading.names.len(), axes, sources, attributes)),
            }),
            path: table.path,
        }
    };
    Ok(tables.into_iter().map(&mut input).collect())
}
