//! Chooses the point cloud files among those of a folder or a ZIP archive.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::formats::{Preference, extension_of, extensions, without_gz};
use crate::error::{Error, InFile, Result};
use crate::formats::reading::feed::about;

/// How the names of the notes that come with a delivery begin, without case or punctuation.
const NOTES: [&str; 7] = ["readme", "licence", "license", "copying", "metadata", "liesmich", "lisezmoi"];

/// The files in a folder and its subfolders that are not hidden, in name order.
pub(super) fn walk(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    let mut visited = HashSet::new();
    let mut pending = vec![folder.to_owned()];
    while let Some(path) = pending.pop() {
        if !path.is_dir() {
            found.push(path);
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
    Ok(found)
}

/// The places of the files to read, among those that `holder` has.
pub(super) fn choose(holder: &Path, names: &[PathBuf], warnings: &mut Vec<String>) -> Result<Vec<usize>> {
    let found: Vec<(usize, Preference)> =
        names.iter().enumerate().filter_map(|(at, name)| Some((at, preference_of(name)?))).collect();
    let Some(best) = found.iter().map(|&(_, preference)| preference).min() else {
        let known: Vec<&str> = extensions().map(|(extension, _)| extension).collect();
        return Err(
            Error::input(format!("it has no point cloud files ({})", known.join(", "))).in_file(holder)
        );
    };
    let (taken, skipped): (Vec<_>, Vec<_>) =
        found.into_iter().partition(|&(_, preference)| preference == best);
    if let Some(&(example, _)) = skipped.first() {
        let kinds: Vec<&str> =
            extensions().filter(|&(_, own)| own == best).map(|(extension, _)| extension).collect();
        let note = format!(
            "only its {} files are read, not {} more such as {:?}; name those to add them",
            kinds.join(", "),
            skipped.len(),
            names[example]
        );
        warnings.push(about(holder, &note));
    }
    let all: HashSet<&PathBuf> = names.iter().collect();
    let is_new = |&at: &usize| {
        let unpacked = without_gz(&names[at]);
        let is_copy = unpacked != names[at] && all.contains(&unpacked);
        warnings.extend(is_copy.then(|| about(&names[at], "it is not read, because it also lies unpacked")));
        !is_copy
    };
    Ok(taken.into_iter().map(|(at, _)| at).filter(is_new).collect())
}

fn preference_of(name: &Path) -> Option<Preference> {
    let extension = extension_of(name);
    let (_, preference) = extensions().find(|(known, _)| *known == extension)?;
    let letters: String =
        name.file_name()?.to_string_lossy().chars().filter(char::is_ascii_alphabetic).collect();
    let is_note = NOTES.iter().any(|note| letters.to_ascii_lowercase().starts_with(note));
    Some(if is_note && preference == Preference::AnyText { Preference::Note } else { preference })
}
