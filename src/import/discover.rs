//! Turns the paths that the user gave into a list of files.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, InFile, Result};
use crate::formats::reading::feed::about;

/// What is taken from a folder. The first group that has any file wins, because folders of LAS
/// files usually hold notes and tables too.
const EXTENSIONS: [&[&str]; 3] = [&["las", "laz"], &["ply", "xyz", "pts"], &["csv", "tsv", "txt", "asc"]];

/// The files named, and those in the folders named, each once.
pub(super) fn files<'a>(
    paths: impl Iterator<Item = &'a Path>,
    warnings: &mut Vec<String>,
) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let found = path.metadata().in_file(path)?;
        if found.is_dir() {
            files.extend(in_folder(path, warnings)?);
        } else if found.is_file() {
            files.push(path.to_owned());
        } else {
            return Err(
                Error::argument("an input must be a file or a folder, not a pipe or a device").in_file(path)
            );
        }
    }
    let mut seen = HashSet::new();
    files.retain(|file| {
        let is_new = seen.insert(file.canonicalize().unwrap_or_else(|_| file.clone()));
        if !is_new {
            warnings.push(about(file, "it is named more than once, and is read once"));
        }
        is_new
    });
    if files.is_empty() {
        return Err(Error::argument("there are no input files"));
    }
    Ok(files)
}

fn in_folder(folder: &Path, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    let mut visited = HashSet::new();
    let mut pending = vec![folder.to_owned()];
    while let Some(path) = pending.pop() {
        if !path.is_dir() {
            found.extend(group_of(&path).map(|group| (group, path)));
        } else if visited.insert(path.canonicalize().in_file(&path)?) {
            let entries =
                fs::read_dir(&path).and_then(Iterator::collect::<Result<Vec<_>, _>>).in_file(&path)?;
            let visible =
                entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
            let mut children: Vec<PathBuf> = visible.map(fs::DirEntry::path).collect();
            children.sort();
            pending.extend(children.into_iter().rev());
        }
    }
    let Some(best) = found.iter().map(|(group, _)| *group).min() else {
        let known = EXTENSIONS.concat().join(", ");
        return Err(Error::input(format!("the folder has no point cloud files ({known})")).in_file(folder));
    };
    let (taken, skipped): (Vec<_>, Vec<_>) = found.into_iter().partition(|(group, _)| *group == best);
    if let Some((_, example)) = skipped.first() {
        let (kinds, count) = (EXTENSIONS[best].join(", "), skipped.len());
        let note = format!(
            "only its {kinds} files are read, not {count} more such as {example:?}; name those to add them"
        );
        warnings.push(about(folder, &note));
    }
    Ok(taken.into_iter().map(|(_, path)| path).collect())
}

fn group_of(path: &Path) -> Option<usize> {
    let extension = path.extension()?.to_str()?.to_ascii_lowercase();
    EXTENSIONS.iter().position(|group| group.contains(&extension.as_str()))
}
