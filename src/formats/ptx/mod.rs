//! Opens Leica's PTX files: text with one scan after another.
//!
//! A scan is a header of ten lines, and then a line for every cell of its image, column by column.

mod header;
mod rows;

use std::sync::Arc;

use crate::error::Result;
use crate::formats::table::{ColumnHeading, Heading, RASTER_COLUMNS, SCAN_COLUMN, TableInput};
use crate::formats::text::read::TextEncoding;
use crate::merge::colour::COLOUR_COLUMNS;
use crate::model::{AXES, ColumnType};
use rows::PtxRows;

/// Whether the first bytes of a file are the header of a scan.
pub(crate) fn is_ptx(start: &[u8]) -> bool {
    let text = TextEncoding::detect(start).decode(start);
    let mut header = header::PtxHeaderReader::default();
    for line in text.split(['\r', '\n']) {
        match header.add(line) {
            Ok(None) => {}
            outcome => return outcome.is_ok(),
        }
    }
    false
}

pub(crate) fn open(input: &TableInput, _: &mut Vec<String>) -> Result<Heading> {
    let named = |name: &str| ColumnHeading::named(name.to_owned());
    let colours = COLOUR_COLUMNS.map(|name| ColumnHeading { ty: Some(ColumnType::U8), ..named(name) });
    let others = AXES.into_iter().chain([SCAN_COLUMN]).chain(RASTER_COLUMNS).chain(["intensity"]);
    Ok(Heading {
        columns: others.map(named).chain(colours).collect(),
        stated_rows: Some(0),
        crs: None,
        holds_scans: true,
        rows: Arc::new(PtxRows {
            path: input.path.to_owned(),
            encoding: TextEncoding::detect(input.start),
            first_scan: input.first_scan,
            salvage: input.options.salvage,
        }),
    })
}
