//! A tile as little-endian records under Zstandard.

use super::dimensions::Dimension;
use crate::error::Result;
use crate::formats::las::layout::scatter;
use crate::formats::las::write::Packer;
use crate::model::{Batch, Column, with_values};

/// These tiles are for speed.
const LEVEL: i32 = 1;
/// So many records stay in the processor's cache while each column is written to them.
const RUN_POINTS: usize = 512;

/// The values pass through LAS records, so that they are exactly those of a LAZ tile.
pub(super) fn encode(points: &Batch, packer: &Packer, dimensions: &[Dimension]) -> Result<Vec<u8>> {
    let mut slots = packer.layout.columns(points.len());
    packer.layout.unpack(&packer.pack(points)?, &mut slots);
    let convert = |(dimension, slot): (&Dimension, Column)| dimension.convert(slot);
    let columns: Vec<Column> = dimensions.iter().zip(slots).map(convert).collect();
    Ok(zstd::bulk::compress(&records_of(&columns), LEVEL)?)
}

/// All values of each point, one point after another. There must be a column.
fn records_of(columns: &[Column]) -> Vec<u8> {
    let record_len: usize = columns.iter().map(|column| column.ty().size()).sum();
    let mut records = vec![0; columns[0].len() * record_len];
    for (number, run) in records.chunks_mut(RUN_POINTS * record_len).enumerate() {
        let mut at = 0;
        for column in columns {
            with_values!(column, values => scatter(&values[number * RUN_POINTS..], run, record_len, at));
            at += column.ty().size();
        }
    }
    records
}
