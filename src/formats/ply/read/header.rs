//! Parses the header of a PLY file.

use std::fs::File;
use std::io::{BufRead, Read};

use crate::error::{Error, Result};
use crate::formats::las::text_of;
use crate::formats::text::read::TextEncoding;
use crate::model::ColumnType;

const MAX_HEADER_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum PlyStorage {
    Ascii,
    Binary { big_endian: bool },
}

#[derive(Clone)]
pub(super) struct PlyProperty {
    pub(super) name: String,
    pub(super) ty: ColumnType,
    /// The type of the length, if the property is a list.
    pub(super) list: Option<ColumnType>,
}

#[derive(Clone)]
pub(super) struct PlyElement {
    pub(super) name: String,
    pub(super) count: u64,
    pub(super) properties: Vec<PlyProperty>,
}

#[derive(Default)]
pub(super) struct PlyHeader {
    pub(super) storage: Option<PlyStorage>,
    pub(super) elements: Vec<PlyElement>,
    /// The scale and offset in the comments of an export.
    pub(super) grid: [Option<(f64, f64)>; 3],
    pub(super) crs: Option<String>,
    pub(super) bytes: u64,
    pub(super) lines: u64,
}

impl PlyHeader {
    pub(super) fn read(file: File, encoding: TextEncoding) -> Result<Self> {
        let mut start = Vec::new();
        file.take(MAX_HEADER_BYTES).read_to_end(&mut start)?;
        let start = encoding.narrow(&start);
        let mut reader = &start[..];
        // Binary data follows the last line at once, so the first line settles what ends a line.
        let first_end =
            start.iter().position(|byte| b"\r\n".contains(byte)).map_or(&[][..], |at| &start[at..]);
        let end =
            if matches!(first_end, [b'\r', next, ..] if !b"\r\n".contains(next)) { b'\r' } else { b'\n' };
        let mut header = Self::default();
        loop {
            let mut line = Vec::new();
            header.bytes += (reader.read_until(end, &mut line)? * encoding.unit()) as u64;
            header.lines += 1;
            let text = text_of(&line);
            if text == "end_header" {
                return Ok(header);
            } else if header.bytes == MAX_HEADER_BYTES {
                return Err(Error::limit(format!(
                    "the header is longer than the limit of {MAX_HEADER_BYTES} bytes"
                )));
            } else if line.last() != Some(&end) {
                return Err(Error::truncated("the header has no end_header line"));
            } else if header.lines > 1 && header.add(&text).is_none() {
                let shown = &text[..text.floor_char_boundary(60)];
                return Err(Error::input(format!(
                    "line {}: {shown:?} is not valid in a PLY header",
                    header.lines
                )));
            }
        }
    }

    fn add(&mut self, line: &str) -> Option<()> {
        let words: Vec<&str> = line.split_whitespace().collect();
        match words[..] {
            ["format", "ascii", ..] => self.storage = Some(PlyStorage::Ascii),
            ["format", "binary_little_endian", ..] => {
                self.storage = Some(PlyStorage::Binary { big_endian: false })
            }
            ["format", "binary_big_endian", ..] => {
                self.storage = Some(PlyStorage::Binary { big_endian: true })
            }
            ["element", name, count] => {
                self.elements.push(PlyElement {
                    name: name.to_owned(),
                    count: count.parse().ok()?,
                    properties: Vec::new(),
                });
            }
            ["property", "list", length, ty, _, ..] => {
                let list = Some(type_named(length).filter(|ty| !ty.is_float())?);
                self.elements.last_mut()?.properties.push(PlyProperty {
                    name: words[4..].join(" "),
                    ty: type_named(ty)?,
                    list,
                });
            }
            ["property", ty, _, ..] => {
                self.elements.last_mut()?.properties.push(PlyProperty {
                    name: words[2..].join(" "),
                    ty: type_named(ty)?,
                    list: None,
                });
            }
            ["comment", "k3pc", "grid", axis @ ("x" | "y" | "z"), scale, offset] => {
                let grid = scale.parse::<f64>().ok().zip(offset.parse::<f64>().ok());
                self.grid[usize::from(axis.as_bytes()[0] - b'x')] =
                    grid.filter(|(scale, offset)| scale.is_normal() && *scale > 0.0 && offset.is_finite());
            }
            ["comment", "k3pc", "crs", ..] => {
                let part = line.split_once('|').and_then(|(_, rest)| rest.strip_suffix('|'));
                self.crs = part.map(|part| self.crs.take().unwrap_or_default() + part);
            }
            ["format" | "element" | "property", ..] => return None,
            _ if line.starts_with(|c: char| c.is_ascii_digit() || c == '-') => return None,
            // Comments, which some programs write without the keyword.
            _ => {}
        }
        Some(())
    }
}

fn type_named(name: &str) -> Option<ColumnType> {
    Some(match name {
        "uchar" | "uint8" => ColumnType::U8,
        "char" | "int8" => ColumnType::I8,
        "ushort" | "uint16" => ColumnType::U16,
        "short" | "int16" => ColumnType::I16,
        "uint" | "uint32" => ColumnType::U32,
        "int" | "int32" => ColumnType::I32,
        "uint64" => ColumnType::U64,
        "int64" => ColumnType::I64,
        "float" | "float32" => ColumnType::F32,
        "double" | "float64" => ColumnType::F64,
        _ => return None,
    })
}
