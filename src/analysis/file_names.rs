//! The names of many outputs, from a pattern such as `plots/{id}.laz`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::formats::writing::Format;
use crate::model::names::steers_terminal;

/// The longest name that common file systems take, in bytes.
const MAX_NAME_BYTES: usize = 255;
/// What Windows allows in no name, and what separates folders anywhere.
const FORBIDDEN: [char; 9] = ['/', '\\', ':', '*', '?', '"', '<', '>', '|'];
/// Windows takes these for devices, whatever follows a dot.
const DEVICES: [&str; 4] = ["con", "prn", "aux", "nul"];
const NUMBERED_DEVICES: [&str; 2] = ["com", "lpt"];

pub(super) struct Pattern<'a> {
    /// The text before each name in braces, and that name.
    parts: Vec<(&'a str, &'a str)>,
    ending: &'a str,
    format: Format,
}

impl<'a> Pattern<'a> {
    pub fn parse(pattern: &'a Path) -> Result<Self> {
        let fault = |cause: &str| Error::argument(cause).in_file(pattern);
        let (mut parts, mut rest) =
            (Vec::new(), pattern.to_str().ok_or_else(|| fault("the pattern is not Unicode"))?);
        while let Some((before, after)) = rest.split_once('{') {
            let (name, after) =
                after.split_once('}').ok_or_else(|| fault("a { in the pattern is not closed"))?;
            parts.push((before, name));
            rest = after;
        }
        Ok(Self { parts, ending: rest, format: Format::from_path(pattern)? })
    }

    /// The names in braces.
    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().map(|(_, name)| *name)
    }

    /// The path with a value for each placeholder. No value can add a folder, leave one, or change the format.
    pub fn fill(&self, value_of: impl Fn(&str) -> Result<String>) -> Result<PathBuf> {
        let mut path = String::new();
        for (before, name) in &self.parts {
            path.push_str(before);
            let begins_name = path.is_empty() || path.ends_with(std::path::is_separator);
            path.push_str(&plain(&value_of(name)?, begins_name));
        }
        // A value such as `a.copc` before `.laz` would ask for another format.
        if Format::from_path(format!("{path}{}", self.ending)).ok() != Some(self.format) {
            path.push('_');
        }
        let path = PathBuf::from(path + self.ending);
        match path.iter().find(|name| name.len() > MAX_NAME_BYTES) {
            Some(name) => Err(Error::argument(format!(
                "the name \"{:.40}...\" is longer than {MAX_NAME_BYTES} bytes",
                name.to_string_lossy()
            ))),
            None => Ok(path),
        }
    }
}

/// A value with underscores for all that is not plain in a file's name.
fn plain(value: &str, begins_name: bool) -> String {
    let mut name = value.replace(|letter: char| FORBIDDEN.contains(&letter) || steers_terminal(letter), "_");
    // These make `..` and hidden files, and Windows drops them from the end of a folder's name.
    let is_trimmed = |letter: char| letter == '.' || letter.is_whitespace();
    if let Some(rest) = name.strip_prefix(is_trimmed) {
        name = format!("_{rest}");
    }
    if let Some(rest) = name.strip_suffix(is_trimmed) {
        name = format!("{rest}_");
    }
    let stem = name.split('.').next().unwrap_or_default().to_ascii_lowercase();
    let numbered = stem.strip_suffix(|last: char| last.is_ascii_digit());
    let is_device =
        DEVICES.contains(&stem.as_str()) || numbered.is_some_and(|stem| NUMBERED_DEVICES.contains(&stem));
    if begins_name && is_device { format!("_{name}") } else { name }
}

/// Refuses two outputs with one name. Capitals make no difference, as on Windows and macOS.
pub(super) fn check_distinct(paths: &[PathBuf], kind: &str, advice: &str) -> Result<()> {
    let mut seen = HashMap::with_capacity(paths.len());
    for (index, path) in paths.iter().enumerate() {
        if let Some(first) = seen.insert(path.to_string_lossy().to_lowercase(), index) {
            let cause = format!("{kind} {first} and {index} would have the same name; {advice}");
            return Err(Error::argument(cause).in_file(path));
        }
    }
    Ok(())
}
