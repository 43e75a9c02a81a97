//! A file for each feature, or for each cell of a grid.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::cells::{CellRange, cell_size, reached};
use super::file_names::{Pattern, check_distinct};
use super::options::AnalysisOptions;
use super::scheduler::Scheduler;
use crate::error::{Error, InFile, Result};
use crate::features::Features;
use crate::formats::numbers::multiple_of;
use crate::formats::writing::{ExportOptions, check_not_an_input};
use crate::model::Length;
use crate::query::{Query, Region, along_axes};
use crate::support::atomic_file::check_free;

/// An export sorts windows of points, and holds each a few times over.
const TASK_BYTES: usize = 96 << 20;
const MAX_GRID_CELLS: u64 = 1 << 20;

/// What [`Query::clip`] or [`Query::clip_grid`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Clipped {
    /// The path and the number of points of each feature or cell, in their order. One without
    /// points has no file.
    pub outputs: Vec<(PathBuf, u64)>,
    /// What the user should be told about how the query and the features were understood.
    pub notes: Vec<String>,
    /// What the format could not hold as it was, each said once.
    pub warnings: Vec<String>,
}

impl Query {
    /// Writes the matches in each feature to a file of its own. Features may overlap.
    ///
    /// In `pattern`, `{NAME}` is a feature's property and `{index}` its place from 0, as in
    /// `plots/{id}.laz`. Its ending gives the format, and folders are made as needed. All names are
    /// checked before anything is written, and a failure removes the files that were new.
    pub fn clip(
        &self,
        features: &Features,
        pattern: impl AsRef<Path>,
        options: &AnalysisOptions,
    ) -> Result<Clipped> {
        let (pattern, mut notes) = (Pattern::parse(pattern.as_ref())?, Vec::new());
        let path_of = |index: usize| {
            pattern.fill(|name| match features.property(index, name).to_string() {
                _ if name == "index" => Ok(index.to_string()),
                value if !value.is_empty() => Ok(value),
                _ => Err(Error::argument(format!(
                    "feature {index} has no value for {{{name}}}; a pattern can use {}",
                    features.property_names().iter().map(|name| format!("{{{name}}}, ")).collect::<String>()
                        + "{index}"
                ))),
            })
        };
        let paths: Vec<PathBuf> =
            (0..features.len()).map(path_of).collect::<Result<_>>().map_err(|error| features.blame(error))?;
        check_distinct(&paths, "features", "put {index} or a property that differs in the pattern")?;
        paths.iter().try_for_each(|path| check_not_an_input(path, features.file.as_slice()))?;
        let query = self.settled(&mut notes)?;
        let regions = self.regions_of(features, &mut notes)?;
        query.write_each(paths, regions, options, notes)
    }

    /// Writes the matches in each square cell to a file of its own, as [`Query::clip`] does.
    ///
    /// Cells have their edges at multiples of `size`, and each point lies in exactly one. A `buffer`
    /// moves each edge outwards. In `pattern`, `{x}` and `{y}` are the least corner of a cell without it.
    pub fn clip_grid(
        &self,
        size: impl Into<Length>,
        buffer: Option<Length>,
        pattern: impl AsRef<Path>,
        options: &AnalysisOptions,
    ) -> Result<Clipped> {
        let (pattern, mut notes) = (Pattern::parse(pattern.as_ref())?, Vec::new());
        if let Some(name) = pattern.placeholders().find(|name| !["x", "y", "index"].contains(name)) {
            return Err(Error::argument(format!(
                "a grid's pattern can use {{x}}, {{y}} and {{index}}, not {{{name}}}"
            )));
        }
        let (query, size) = (self.settled(&mut notes)?, cell_size(size.into(), self.archive(), &mut notes)?);
        let margin = buffer.map_or(Ok(0.0), |buffer| along_axes(buffer, self.archive(), &mut notes))? / size;
        let cells = query.grid_cells(size)?;
        let path_of = |(index, [x, y]): (usize, &[i64; 2])| {
            pattern.fill(|name| {
                Ok(if name == "index" {
                    index.to_string()
                } else {
                    multiple_of(size, if name == "x" { *x } else { *y }).to_string()
                })
            })
        };
        let paths: Vec<PathBuf> = cells.iter().enumerate().map(path_of).collect::<Result<_>>()?;
        check_distinct(&paths, "cells", "put both {x} and {y} in the pattern")?;
        let region = |cell: &[i64; 2]| {
            Region::cells(size, cell.map(|first| [first as f64 - margin, (first + 1) as f64 + margin]))
        };
        query.write_each(paths, cells.iter().map(region).collect(), options, notes)
    }

    /// The cells of the rectangle that the query reaches. If those are too many, only the ones that its tiles reach.
    fn grid_cells(&self, size: f64) -> Result<BTreeSet<[i64; 2]>> {
        let range = |bounds| {
            reached(self, bounds)?.map(|bounds| CellRange::holding(bounds, size, self.archive())).transpose()
        };
        let Some(whole) = range(self.archive().bounds())? else { return Ok(BTreeSet::new()) };
        if whole.count() <= MAX_GRID_CELLS {
            return Ok(whole.cells().collect());
        }
        let mut cells = BTreeSet::new();
        for tile in self.tiles()? {
            for cell in range(Some(tile.bounds))?.into_iter().flat_map(CellRange::cells) {
                if cells.insert(cell) && cells.len() as u64 > MAX_GRID_CELLS {
                    return Err(Error::limit(format!(
                        "the grid has more than {MAX_GRID_CELLS} cells; use larger cells or a smaller region"
                    )));
                }
            }
        }
        Ok(cells)
    }

    fn write_each(
        &self,
        paths: Vec<PathBuf>,
        regions: Vec<Region>,
        options: &AnalysisOptions,
        notes: Vec<String>,
    ) -> Result<Clipped> {
        let inputs = self.archive().info().files;
        for path in &paths {
            check_not_an_input(path, &inputs)?;
            check_free(path, options.export.overwrite)?;
        }
        let scheduler = Scheduler::new(self, options, paths.len(), TASK_BYTES);
        let memory = options.export.memory.min(scheduler.memory);
        let export = ExportOptions { threads: scheduler.threads, memory, ..options.export.clone() };
        let new_paths = NewPaths::default();
        let write = |(path, region): (&PathBuf, Region)| {
            let query = self.clone().within(region).threads(scheduler.threads);
            if query.clone().columns(["x"]).any_order().threads(1).batches()?.next_batch()?.is_none() {
                let stale = path
                    .exists()
                    .then(|| format!("{} has no points now, and is left as it was", path.display()));
                return Ok((0, Vec::from_iter(stale)));
            }
            new_paths.prepare(path)?;
            query.export(path, &export).map(|done| (done.stats.points, done.warnings))
        };
        let written =
            scheduler.map(paths.iter().zip(regions).collect(), write).inspect_err(|_| new_paths.remove())?;
        let (points, warnings): (Vec<u64>, Vec<Vec<String>>) = written.into_iter().unzip();
        let warnings = warnings.into_iter().flatten().collect::<BTreeSet<_>>().into_iter().collect();
        Ok(Clipped { outputs: paths.into_iter().zip(points).collect(), notes, warnings })
    }
}

/// The folders and files that were not there before, each folder before what it holds.
#[derive(Default)]
struct NewPaths(Mutex<Vec<PathBuf>>);

impl NewPaths {
    /// Makes the folder of a file that is about to be written.
    fn prepare(&self, file: &Path) -> Result<()> {
        let mut made = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_missing = |path: &&Path| !path.as_os_str().is_empty() && path.symlink_metadata().is_err();
        let missing: Vec<&Path> = file.ancestors().take_while(is_missing).collect();
        // Each is tested again in its turn, because `new/../old.laz` exists as soon as `new` does.
        for path in missing.into_iter().rev().filter(is_missing) {
            if path != file {
                fs::create_dir_all(path).in_file(path)?;
            }
            made.push(path.to_owned());
        }
        Ok(())
    }

    fn remove(&self) {
        for path in self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().rev() {
            // The failure that has led here is the one to report.
            let _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
        }
    }
}
