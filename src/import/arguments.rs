//! Expands the inputs that stand for others: patterns, and lists in files.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};

use crate::error::{Error, ErrorKind, InFile, Result};
use crate::formats::text::read::{TextEncoding, trim};

const MAX_LIST_BYTES: u64 = 16 << 20;

/// The list that an argument such as `@tiles.txt` names. A file that is really called so is no list.
pub(super) fn list_named_by(argument: &Path) -> Option<&Path> {
    argument.to_str()?.strip_prefix('@').filter(|_| !argument.exists()).map(Path::new)
}

/// The inputs in a list, one on each line. A relative path is looked for beside the list, and
/// then in the working folder.
pub(super) fn listed_in(list: &Path) -> Result<Vec<PathBuf>> {
    let mut bytes = Vec::new();
    File::open(list)?.take(MAX_LIST_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_LIST_BYTES {
        return Err(Error::limit(format!("the list is longer than the limit of {MAX_LIST_BYTES} bytes")));
    }
    let text = TextEncoding::detect(&bytes).decode(&bytes).replace("\r\n", "\n");
    let folder = list.parent().unwrap_or(Path::new(""));
    let mut inputs = Vec::new();
    for (number, line) in (1..).zip(text.split(['\r', '\n']).map(trim)) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        // Windows copies paths with quotes.
        let entry = Path::new(line.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(line));
        let found = expand_in(folder, entry).or_else(|_| expand(entry)).map_err(|error| {
            let shown = &line[..line.floor_char_boundary(200)];
            Error::new(error.kind(), format!("line {number}: {shown:?}: {}", error.message()))
        })?;
        inputs.extend(found);
    }
    if inputs.is_empty() { Err(Error::input("the list names no inputs")) } else { Ok(inputs) }
}

/// The path itself if it exists, or else what it matches as a pattern, in name order.
pub(super) fn expand(path: &Path) -> Result<Vec<PathBuf>> {
    expand_in(Path::new(""), path)
}

fn expand_in(folder: &Path, relative: &Path) -> Result<Vec<PathBuf>> {
    let path = folder.join(relative);
    let Err(missing) = path.metadata() else { return Ok(vec![path]) };
    let (Some(folder), Some(pattern)) =
        (folder.to_str(), relative.to_str().filter(|text| text.contains(['*', '?', '['])))
    else {
        return Err(Error::from(missing).in_file(path));
    };
    let pattern = Path::new(&Pattern::escape(folder)).join(pattern);
    let options = MatchOptions { case_sensitive: !cfg!(windows), ..MatchOptions::new() };
    let matches = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|cause| Error::argument(format!("no such file, nor a valid pattern: {}", cause.msg)))
        .in_file(&path)?;
    // As in a shell, only a name that the pattern begins with a dot may begin with one. The crate's
    // own option for that panics on a name that is not Unicode.
    let hidden_parts = |path: &Path| path.iter().filter(|part| is_hidden(part.as_encoded_bytes())).count();
    let mut found = Vec::new();
    for matched in matches {
        let matched = matched.map_err(|cause| Error::from(io::Error::from(cause))).in_file(&path)?;
        if hidden_parts(&matched) <= hidden_parts(&path) {
            found.push(matched);
        }
    }
    if found.is_empty() {
        return Err(
            Error::new(ErrorKind::Io(io::ErrorKind::NotFound), "no file matches the pattern").in_file(path)
        );
    }
    Ok(found)
}

/// Whether one part of a path names a hidden file or folder.
pub(super) fn is_hidden(name: &[u8]) -> bool {
    name.starts_with(b".") && name != b"." && name != b".."
}
