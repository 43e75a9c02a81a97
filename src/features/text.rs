//! Text in the encodings that GIS programs and spreadsheets write, and the files beside a file.

use std::borrow::Cow;
use std::io::ErrorKind;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::error::{InFile, Result};

/// Text in the encoding that its byte order mark names, or else in UTF-8 or, failing that, Windows-1252.
pub(super) fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    likely_encoding(bytes).decode(bytes).0
}

pub(super) fn likely_encoding(bytes: &[u8]) -> &'static Encoding {
    if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }
}

/// The file with the same name and another ending, in small or capital letters, if there is one.
pub(super) fn bytes_beside(path: &Path, ending: &str) -> Result<Option<Vec<u8>>> {
    for other in [ending.to_owned(), ending.to_uppercase()].map(|ending| path.with_extension(ending)) {
        match std::fs::read(&other) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => {}
            read => return read.map(Some).in_file(other),
        }
    }
    Ok(None)
}

pub(super) fn text_beside(path: &Path, ending: &str) -> Result<Option<String>> {
    let text = bytes_beside(path, ending)?.map(|bytes| decoded(&bytes).trim().to_owned());
    Ok(text.filter(|text| !text.is_empty()))
}
