//! Opens PLY files, in ASCII and in both byte orders. Their vertices are the points.

mod binary;
mod header;

use std::fs::File;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::formats::table::{ColumnHeading, Heading, Rows, TableInput, axes_named, column_names};
use crate::formats::text::read::{MAX_COLUMNS, Notation, Separator, Syntax, TextEncoding, TextRows};
use binary::{BinaryRows, VertexShape};
use header::{PlyElement, PlyHeader, PlyStorage};

/// Whether the first word of a file is "ply".
pub(crate) fn is_ply(start: &[u8]) -> bool {
    let text = TextEncoding::detect(start).decode(start);
    text.trim_start_matches('\u{feff}')
        .split_ascii_whitespace()
        .next()
        .is_some_and(|word| word.eq_ignore_ascii_case("ply"))
}

/// Reads the header.
pub(crate) fn open(&TableInput { path, start, .. }: &TableInput, notes: &mut Vec<String>) -> Result<Heading> {
    if !is_ply(start) {
        return Err(Error::input("not a PLY file: it does not begin with \"ply\""));
    }
    let encoding = TextEncoding::detect(start);
    let header = PlyHeader::read(File::open(path)?, encoding)?;
    let storage = header.storage.ok_or_else(|| Error::input("the header has no format line"))?;
    let is_vertices = |element: &PlyElement| {
        ["vertex", "vertices", "point"].contains(&element.name.to_lowercase().as_str())
    };
    let at = header
        .elements
        .iter()
        .position(is_vertices)
        .ok_or_else(|| Error::input("the header has no vertex element"))?;
    let (before, vertices) = (&header.elements[..at], &header.elements[at]);
    if vertices.properties.len() > MAX_COLUMNS {
        return Err(Error::limit(format!(
            "vertices have {} properties, but the limit is {MAX_COLUMNS}",
            vertices.properties.len()
        )));
    }
    let (mut written, mut types, mut lists) = (Vec::new(), Vec::new(), Vec::new());
    let others =
        header.elements.iter().enumerate().filter(|&(number, element)| number != at && element.count > 0);
    let mut left_out: Vec<String> =
        others.map(|(_, element)| format!("the {:?} elements", element.name)).collect();
    for property in &vertices.properties {
        if property.list.is_some() {
            lists.push(types.len());
            left_out.push(format!("the list {:?}", property.name));
        } else {
            written.push(property.name.clone());
            types.push(property.ty);
        }
    }
    let [Some(x), Some(y), Some(z)] = axes_named(&written) else {
        return Err(Error::input("its vertices lack one of the properties x, y and z"));
    };
    if !left_out.is_empty() {
        notes.push(format!("only vertices and their numbers are kept, not {}", left_out.join(", ")));
    }
    let (path, axes) = (path.to_owned(), [x, y, z]);
    let rows: Arc<dyn Rows> = match storage {
        PlyStorage::Binary { .. } if encoding != TextEncoding::Bytes => {
            return Err(Error::input(
                "a binary file has been saved as UTF-16 or UTF-32 text, which destroys it",
            ));
        }
        PlyStorage::Binary { big_endian } => {
            let shape = Arc::new(VertexShape { types: types.clone(), axes, big_endian });
            Arc::new(BinaryRows {
                path,
                start: header.bytes,
                before: before.to_vec(),
                vertices: vertices.clone(),
                shape,
            })
        }
        PlyStorage::Ascii => {
            let (separator, notation) = (Separator::Spaces, Notation::PLAIN);
            let syntax = Arc::new(Syntax {
                separator,
                notation,
                width: types.len(),
                axes,
                header: None,
                has_counts: false,
                ignores_rest: false,
                lists,
            });
            let lines = |element: &PlyElement| if element.properties.is_empty() { 0 } else { element.count };
            let skipped = before.iter().map(lines).fold(0, u64::saturating_add);
            let window = (skipped, if is_last(&header, at) { u64::MAX } else { vertices.count });
            Arc::new(TextRows { path, encoding, start: (header.bytes, header.lines + 1), window, syntax })
        }
    };
    let heading = |(name, ty)| ColumnHeading { ty: Some(ty), ..ColumnHeading::named(name) };
    let mut columns: Vec<ColumnHeading> =
        column_names(&written).into_iter().zip(types).map(heading).collect();
    for (at, scaling) in axes.into_iter().zip(header.grid) {
        columns[at].scaling = scaling;
    }
    Ok(Heading {
        columns,
        stated_rows: Some(vertices.count),
        crs: header.crs.clone(),
        holds_scans: false,
        rows,
    })
}

/// Whether nothing follows an element. Its items can then be counted, to check the header's number.
fn is_last(header: &PlyHeader, at: usize) -> bool {
    header.elements[at + 1..].iter().all(|element| element.count == 0)
}
