//! Opens each input with the reader of its format.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::detect::{Kind, START_LEN, kind_of};
use crate::error::{InFile, Result};
use crate::formats::reading::feed::about;
use crate::formats::reading::file::InputFile;
use crate::formats::reading::options::InputOptions;
use crate::formats::table::{self, Table};
use crate::formats::{las, ply, text};
use crate::model::Source;

enum Opened {
    Las(InputFile, Source),
    /// Its grid depends on the other tables.
    Table(Table),
}

/// The files, and what an archive keeps of each.
pub(super) fn all(
    paths: &[PathBuf],
    options: &InputOptions,
    warnings: &mut Vec<String>,
) -> Result<(Vec<InputFile>, Vec<Source>)> {
    let (mut las_files, mut tables, mut sources) = (Vec::new(), Vec::new(), Vec::new());
    let mut room = las::read::MAX_METADATA_BYTES;
    for path in paths {
        let mut notes = Vec::new();
        match one(path, options, room, &mut notes).in_file(path)? {
            Opened::Las(file, source) => {
                room -= source.head.len() + source.tail.len();
                las_files.push(Some(file));
                sources.push(source);
            }
            Opened::Table(table) => {
                tables.push(table);
                las_files.push(None);
                sources.push(Source::default());
            }
        }
        warnings.extend(notes.iter().map(|note| about(path, note)));
    }
    if options.scale.is_some() && tables.is_empty() && !options.force_merge {
        warnings.push("--scale is ignored: LAS and LAZ files keep their own grid".to_owned());
    }
    let mut tables = table::settle(tables, options, warnings)?.into_iter();
    let files: Vec<InputFile> =
        las_files.into_iter().filter_map(|file| file.or_else(|| tables.next())).collect();
    for (source, file) in sources.iter_mut().zip(&files) {
        source.name = file.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        source.points = file.points;
    }
    Ok((files, sources))
}

fn one(path: &Path, options: &InputOptions, room: usize, notes: &mut Vec<String>) -> Result<Opened> {
    let mut start = Vec::new();
    File::open(path)?.take(START_LEN).read_to_end(&mut start)?;
    let heading = match kind_of(path, &start)? {
        Kind::Las => {
            return las::read::open(path, options, room, notes)
                .map(|(file, source)| Opened::Las(file, source));
        }
        Kind::Ply => ply::read::open(path, &start, notes)?,
        Kind::Text => text::read::open(path, &start, notes)?,
    };
    Table::scan(path, heading, options, notes).map(Opened::Table)
}
