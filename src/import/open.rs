//! Opens each input with the reader of its format.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::formats::{FormatOpener, InputFormat, start_of};
use super::found::FoundFile;
use crate::crs::StatedCrs;
use crate::error::{InFile, Result};
use crate::formats::las;
use crate::formats::reading::feed::about;
use crate::formats::reading::file::InputFile;
use crate::formats::reading::options::InputOptions;
use crate::formats::table::{self, RowCache, Table, TableInput};
use crate::model::Source;

/// The files in their order, each with what an archive keeps of it and the name of its format.
pub(super) struct OpenedFiles {
    pub(super) files: Vec<InputFile>,
    pub(super) sources: Vec<Source>,
    pub(super) formats: Vec<&'static str>,
}

/// The files that have been opened so far.
struct Opening<'a> {
    options: &'a InputOptions,
    /// None stands for the next of the tables, whose grid is not yet known.
    gridded: Vec<Option<InputFile>>,
    tables: Vec<Table>,
    cache: Arc<RowCache>,
    sources: Vec<Source>,
    formats: Vec<&'static str>,
    /// The bytes that headers and other records may still take.
    room: usize,
    next_scan: u64,
}

pub(super) fn all(
    found: &[FoundFile],
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<OpenedFiles> {
    let mut opening = Opening {
        options,
        gridded: Vec::new(),
        tables: Vec::new(),
        cache: RowCache::new(options),
        sources: Vec::new(),
        formats: Vec::new(),
        room: las::read::MAX_METADATA_BYTES,
        next_scan: 0,
    };
    for file in found {
        let mut notes = Vec::new();
        opening.add(file, &mut notes).in_file(&file.name)?;
        warnings.extend(notes.iter().map(|note| about(&file.name, note)));
    }
    let Opening { gridded, tables, mut sources, formats, .. } = opening;
    if options.scale.is_some() && tables.is_empty() && !options.force_merge {
        warnings.push("--scale is ignored: LAS and LAZ files keep their own grid".to_owned());
    }
    if options.fields.is_some() && !formats.contains(&"text") {
        warnings.push("--fields is ignored: it names the columns of text files only".to_owned());
    }
    let mut tables = table::into_files(tables, options, warnings)?.into_iter();
    let mut files: Vec<InputFile> =
        gridded.into_iter().filter_map(|file| file.or_else(|| tables.next())).collect();
    for (source, file) in sources.iter_mut().zip(&files) {
        source.name = file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        source.points = file.points;
    }
    apply_ept_summaries(found, &mut files, warnings);
    Ok(OpenedFiles { files, sources, formats })
}

impl Opening<'_> {
    fn add(&mut self, found: &FoundFile, notes: &mut Vec<String>) -> Result<()> {
        let (path, options) = (found.path.as_path(), self.options);
        let start = start_of(path)?;
        let format = InputFormat::of(&found.name, &start)?;
        match format.open {
            FormatOpener::Gridded(open) => {
                let (file, source) = open(path, options, self.room, notes)?;
                self.room -= source.head.len() + source.tail.len();
                self.gridded.push(Some(InputFile { path: found.name.as_path().into(), ..file }));
                self.sources.push(source);
            }
            FormatOpener::Table(open) => {
                let input = TableInput { path, start: &start, options, first_scan: self.next_scan };
                let table = Table::read_first(&found.name, open(&input, notes)?, &input, &self.cache, notes)?;
                self.next_scan = table.next_scan().unwrap_or(self.next_scan);
                self.tables.push(table);
                self.gridded.push(None);
                self.sources.push(Source::default());
            }
        }
        self.formats.push(format.name);
        Ok(())
    }
}

/// Gives tiles the CRS of their `ept.json`, and compares their number of points with its count.
fn apply_ept_summaries(found: &[FoundFile], files: &mut [InputFile], warnings: &mut Vec<String>) {
    let mut counts = BTreeMap::new();
    for (summary, file) in
        found.iter().zip(files).filter_map(|(found, file)| Some((found.ept.as_ref()?, file)))
    {
        if file.crs.is_none() {
            file.crs = summary.crs.clone().map(StatedCrs::Text);
        }
        if let Some(stated) = summary.points {
            let held: &mut u64 = counts.entry((&summary.path, stated)).or_default();
            *held = held.saturating_add(file.points);
        }
    }
    for ((path, stated), held) in counts.into_iter().filter(|((_, stated), held)| stated != held) {
        warnings.push(about(path, &format!("it counts {stated} points, but its tiles hold {held}")));
    }
}
