//! A tile as a whole LAZ file.

use crate::error::Result;
use crate::formats::las::bytes_at;
use crate::formats::las::header::{GLOBAL_ENCODING_AT, POINTS_START_AT, STANDARD_GPS_TIME};
use crate::formats::las::laz::TABLE_POINTER_LEN;
use crate::formats::las::write::LasEncoder;
use crate::formats::writing::destination::Destination;
use crate::formats::writing::encoder::{Encoder, Setup};
use crate::formats::writing::{ExportOptions, Format, Totals};
use crate::model::{Batch, Metadata};

/// Where a LAS header has the 32-bit number of points.
const LEGACY_COUNT_AT: usize = 107;

pub(super) fn encode(
    points: &Batch,
    metadata: &Metadata,
    has_standard_time: bool,
    threads: usize,
) -> Result<Vec<u8>> {
    let mut totals = Totals::default();
    totals.add(points);
    let options = &ExportOptions { threads, ..ExportOptions::default() };
    let setup =
        Setup { format: Format::Laz, metadata, columns: points.schema(), options, totals: Some(&totals) };
    let mut file = Vec::new();
    let mut encoder = Box::new(LasEncoder::new(Destination::stream(&mut file), &setup, &mut Vec::new())?);
    encoder.write(in_time_order(points).as_ref().unwrap_or(points))?;
    encoder.finish(&mut Vec::new())?;

    // A stream ends with the pointer to its chunk table, but clients look before the points.
    let pointer = file.split_off(file.len() - TABLE_POINTER_LEN);
    let points_start = u32::from_le_bytes(bytes_at(&file, POINTS_START_AT)) as usize;
    file[points_start..][..TABLE_POINTER_LEN].copy_from_slice(&pointer);
    // LAS 1.4 wants zero here for formats 6 to 10, but QGIS then shows no points.
    file[LEGACY_COUNT_AT..][..size_of::<u32>()].copy_from_slice(&(points.len() as u32).to_le_bytes());
    if has_standard_time {
        file[GLOBAL_ENCODING_AT] |= STANDARD_GPS_TIME as u8;
    }
    Ok(file)
}

/// LAZ predicts a point from the one before, which works best in the order of the scan.
fn in_time_order(points: &Batch) -> Option<Batch> {
    let times = points.column("gps_time").ok()?.keys();
    let mut rows: Vec<(u64, u32)> = times.into_iter().zip(0..).collect();
    rows.sort_unstable();
    Some(points.take(&rows.into_iter().map(|(_, row)| row).collect::<Vec<_>>()))
}
