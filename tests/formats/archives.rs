//! The same inputs as one build and as a data set, which must mean the same.

use std::path::PathBuf;

use k3pc::{Archive, BuildOptions, ExportOptions, InputOptions, Query, Result};

use crate::support::Folder;

/// An archive or data set, with the warnings that making it gave.
pub struct Made {
    pub archive: Archive,
    pub warnings: String,
    _folder: Folder,
}

fn write_all(folder: &Folder, files: &[Vec<u8>]) -> Vec<PathBuf> {
    files.iter().enumerate().map(|(at, bytes)| folder.file(&format!("file{at}.las"), bytes)).collect()
}

fn small_tiles() -> BuildOptions {
    let mut options = BuildOptions::default();
    options.tile_points = Some(64);
    options
}

pub fn build_with(files: &[Vec<u8>], options: &InputOptions) -> Result<Made> {
    let folder = Folder::new();
    let report = k3pc::build(&write_all(&folder, files), folder.path("all.k3pc"), options, &small_tiles())?;
    let archive = Archive::open(folder.path("all.k3pc"))?;
    Ok(Made { archive, warnings: report.warnings.join("\n"), _folder: folder })
}

pub fn build(files: &[Vec<u8>]) -> Result<Made> {
    build_with(files, &InputOptions::default())
}

/// It is opened through its catalogue, so that must keep the meaning too.
pub fn data_set(files: &[Vec<u8>]) -> Result<Made> {
    let folder = Folder::new();
    for path in write_all(&folder, files) {
        k3pc::build(&[&path], path.with_extension("k3pc"), &InputOptions::default(), &small_tiles())?;
    }
    k3pc::write_catalogue(folder.path(""), 1)?;
    let archive = Archive::open(folder.path(""))?;
    Ok(Made { warnings: archive.warnings().join("\n"), archive, _folder: folder })
}

pub fn both_ways(files: &[Vec<u8>]) -> [Made; 2] {
    [build(files).unwrap(), data_set(files).unwrap()]
}

/// The bytes of a file of this name, and the warnings.
pub fn export(query: Query, name: &str) -> (Vec<u8>, String) {
    let folder = Folder::new();
    let warnings = query.export(folder.path(name), &ExportOptions::default()).unwrap().warnings;
    (std::fs::read(folder.path(name)).unwrap(), warnings.join("\n"))
}
