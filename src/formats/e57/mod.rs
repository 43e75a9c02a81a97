//! Opens E57 files (ASTM E2807), through the raw reader of the `e57` crate.
//!
//! All scans of a file become one table. Values are taken as they are stored, because the crate's
//! simple reader would rescale intensity and colour.

mod columns;
mod file;
mod rows;
mod scan;
mod spherical;

use std::sync::Arc;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::formats::table::{Heading, TableInput};
use columns::E57Columns;
use rows::E57Rows;
use scan::E57Scan;

pub(crate) fn is_e57(start: &[u8]) -> bool {
    start.starts_with(b"ASTM-E57")
}

/// Reads the XML section, which describes the scans.
pub(crate) fn open(input: &TableInput, notes: &mut Vec<String>) -> Result<Heading> {
    if !is_e57(input.start) {
        return Err(Error::input("not an E57 file: it does not begin with ASTM-E57"));
    }
    let reader = file::open(input.path)?;
    let mut scans = Vec::new();
    for (index, cloud) in reader.pointclouds().into_iter().enumerate() {
        if cloud.records > 0 {
            scans.push(
                E57Scan::new(cloud, index, notes).map_err(|error| error.at(format_args!("scan {index}")))?,
            );
        }
    }
    let columns = E57Columns::of(&scans, notes)?;
    notes.extend(what_is_not_kept(reader.images().len(), &scans));

    let stated_crs = reader.coordinate_metadata().map(str::trim).filter(|text| !text.is_empty());
    let crs = stated_crs.filter(|text| Crs::parse(text).is_some());
    if let Some(text) = stated_crs.filter(|_| crs.is_none()) {
        let start = &text[..text.floor_char_boundary(60)];
        notes.push(format!(
            "its CRS {start:?} is neither WKT nor an EPSG code, and is not kept; --crs states one"
        ));
    }
    Ok(Heading {
        columns: columns.headings(&scans),
        stated_rows: Some(scans.iter().fold(0, |sum: u64, scan| sum.saturating_add(scan.cloud.records))),
        crs: crs.map(str::to_owned),
        holds_scans: true,
        rows: Arc::new(E57Rows {
            path: input.path.to_owned(),
            scans,
            columns,
            first_scan: input.first_scan,
            salvage: input.options.salvage,
        }),
    })
}

fn what_is_not_kept(images: usize, scans: &[E57Scan]) -> Option<String> {
    let mut lost = Vec::new();
    match images {
        0 => {}
        1 => lost.push("its image".to_owned()),
        _ => lost.push(format!("its {images} images")),
    }
    if scans.iter().any(E57Scan::has_both_coordinates) {
        lost.push("the spherical coordinates that it has beside the Cartesian ones".to_owned());
    }
    if scans.iter().any(E57Scan::is_posed) {
        lost.push("the scans' poses, which are applied to the points".to_owned());
    }
    if scans.iter().any(E57Scan::is_described) {
        lost.push("the scans' names, dates and sensor details".to_owned());
    }
    (!lost.is_empty()).then(|| format!("only its points are kept, not {}", lost.join(", nor ")))
}
