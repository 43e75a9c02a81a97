//! The list of input formats. Detection, the search of folders and opening all come from it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Error, Result};
use crate::formats::reading::InputOptions;
use crate::formats::reading::file::InputFile;
use crate::formats::table::{Heading, TableInput};
use crate::formats::{e57, las, ply, ptx, text};
use crate::model::Source;

/// The bytes at the start of a file from which its format is told.
const START_LEN: u64 = 4096;

pub(super) struct InputFormat {
    pub(super) name: &'static str,
    /// The extensions that a folder is searched for.
    extensions: &'static [(&'static str, Preference)],
    /// Whether the first bytes of a file leave no doubt that it has this format.
    recognises: fn(&[u8]) -> bool,
    pub(super) open: FormatOpener,
}

/// How a format's files are opened. The last argument takes warnings.
pub(super) enum FormatOpener {
    /// The file has its own grid. Its other records may take so many bytes.
    Gridded(OpenGridded),
    /// The file is a table of numbers, whose grid depends on the other tables.
    Table(fn(&TableInput, &mut Vec<String>) -> Result<Heading>),
}

type OpenGridded = fn(&Path, &InputOptions, usize, &mut Vec<String>) -> Result<(InputFile, Source)>;

/// A folder gives only its files of the first kind that it has, because deliveries hold notes,
/// tables, and the same points in several formats.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Preference {
    Las,
    Points,
    E57,
    Ptx,
    AnyText,
    Zip,
    /// Text with a name such as `readme.txt`.
    Note,
}

/// The last format also takes the files that no other claims.
#[rustfmt::skip]
const FORMATS: [InputFormat; 5] = {
    use {FormatOpener::*, Preference::*};
    const TEXT: &[(&str, Preference)] =
        &[("xyz", Points), ("pts", Points), ("csv", AnyText), ("tsv", AnyText), ("txt", AnyText), ("asc", AnyText)];
    [
        InputFormat { name: "LAS", extensions: &[("las", Las), ("laz", Las)], recognises: las::is_las, open: Gridded(las::read::open) },
        InputFormat { name: "PLY", extensions: &[("ply", Points)], recognises: ply::read::is_ply, open: Table(ply::read::open) },
        InputFormat { name: "E57", extensions: &[("e57", E57)], recognises: e57::is_e57, open: Table(e57::open) },
        InputFormat { name: "PTX", extensions: &[("ptx", Ptx)], recognises: ptx::is_ptx, open: Table(ptx::open) },
        InputFormat { name: "text", extensions: TEXT, recognises: |_| false, open: Table(text::read::open) },
    ]
};

/// Files that people may expect to work: the position of their signature, its bytes, and what they are.
const FOREIGN: [(usize, &[u8], &str); 13] = [
    (0, b"\x89K3PC", "a k3pc archive already; `k3pc query` exports one to a file that can be built from"),
    (0, b"\xd0\xcf\x11\xe0", "a spreadsheet; save it as CSV"),
    (0, b"# .PCD", "a PCD file; convert it to PLY"),
    (0, b"PAR1", "a Parquet file, which is only exported"),
    (0, b"ARROW1", "an Arrow file, which is only exported"),
    (0, b"II*\0", "a TIFF image or raster, and not a list of points"),
    (0, b"MM\0*", "a TIFF image or raster, and not a list of points"),
    (0, b"7z\xbc\xaf", "a 7z archive; unpack it first"),
    (0, b"Rar!\x1a", "a RAR archive; unpack it first"),
    (0, b"\xfd7zXZ", "compressed with xz; unpack it first"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with Zstandard; unpack it first"),
    (4, b"1AY&SY", "compressed with bzip2; unpack it first"),
    (257, b"ustar", "a tar archive; unpack it first"),
];

/// The first bytes of a file, as many as [`InputFormat::of`] looks at.
pub(super) fn start_of(path: &Path) -> Result<Vec<u8>> {
    let mut start = Vec::new();
    File::open(path)?.take(START_LEN).read_to_end(&mut start)?;
    Ok(start)
}

impl InputFormat {
    /// The first bytes decide. If they do not, the reader for the name says what is wrong with the file.
    pub(super) fn of(name: &Path, start: &[u8]) -> Result<&'static Self> {
        if let Some(format) = FORMATS.iter().find(|format| (format.recognises)(start)) {
            return Ok(format);
        }
        // Text can hold a later signature by chance.
        let has = |at: usize, signature| {
            start.get(at..).is_some_and(|rest| rest.starts_with(signature)) && (at == 0 || !is_text(start))
        };
        if let Some((.., what)) = FOREIGN.iter().find(|&&(at, signature, _)| has(at, signature)) {
            return Err(Error::unsupported(format!("it is {what}")));
        }
        let extension = extension_of(name);
        let is_named = |format: &&Self| format.extensions.iter().any(|(known, _)| *known == extension);
        Ok(FORMATS.iter().find(is_named).unwrap_or(&FORMATS[FORMATS.len() - 1]))
    }
}

fn is_text(start: &[u8]) -> bool {
    start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace())
}

/// The extensions that a folder is searched for.
pub(super) fn extensions() -> impl Iterator<Item = (&'static str, Preference)> {
    FORMATS.iter().flat_map(|format| format.extensions).copied().chain([("zip", Preference::Zip)])
}

/// In lower case, and before any `.gz`.
pub(super) fn extension_of(name: &Path) -> String {
    without_gz(name).extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub(super) fn without_gz(name: &Path) -> std::path::PathBuf {
    match name.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("gz") => name.with_extension(""),
        _ => name.to_owned(),
    }
}
