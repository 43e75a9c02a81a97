//! Tells the formats apart, by their first bytes and not by their names.

use std::path::Path;

use crate::error::{Error, Result};
use crate::formats::text::read::Encoding;

/// The bytes that [`kind_of`] looks at.
pub(super) const START_LEN: u64 = 32;

pub(super) enum Kind {
    Las,
    Ply,
    Text,
}

/// Files that people may expect to work.
const FOREIGN: [(&[u8], &str); 8] = [
    (b"\x89K3PC", "a k3pc archive already; `k3pc query` exports one to a file that can be built from"),
    (b"PK\x03\x04", "a ZIP archive or a spreadsheet; unpack it, or save it as CSV"),
    (b"\x1f\x8b", "compressed with gzip; unpack it first"),
    (b"\xd0\xcf\x11\xe0", "a spreadsheet; save it as CSV"),
    (b"ASTM-E57", "an E57 file; convert it to LAS or PLY"),
    (b"# .PCD", "a PCD file; convert it to PLY"),
    (b"PAR1", "a Parquet file, which is only exported"),
    (b"ARROW1", "an Arrow file, which is only exported"),
];

pub(super) fn kind_of(path: &Path, start: &[u8]) -> Result<Kind> {
    let has_extension =
        |known: &str| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(known));
    let text = Encoding::detect(start).narrow(start);
    let text = text.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&text).trim_ascii_start();
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        Err(Error::unsupported(format!("it is {what}")))
    } else if start.starts_with(b"LASF") {
        Ok(Kind::Las)
    } else if text.split(u8::is_ascii_whitespace).next().is_some_and(|word| word.eq_ignore_ascii_case(b"ply"))
    {
        Ok(Kind::Ply)
    } else if has_extension("las") || has_extension("laz") {
        // The LAS reader says what is wrong with it.
        Ok(Kind::Las)
    } else if has_extension("ply") {
        Err(Error::input("not a PLY file: it does not begin with \"ply\""))
    } else if has_extension("ptx") {
        Err(Error::unsupported(
            "it is a PTX file, whose scans each have a transform; convert it to PTS or LAS",
        ))
    } else {
        Ok(Kind::Text)
    }
}
