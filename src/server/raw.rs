//! The `raw` format: stored values that a client can use without parsing.
//!
//! Each block is a 64-bit count and then each column's values, padded to a multiple of 8 bytes.
//! A count of zero ends the stream.

use std::io::{self, Write};

use crate::error::Result;
use crate::formats::writing::regroup::Regrouper;
use crate::model::Batch;
use crate::query::Batches;

/// Every block but the last has this many points, however the query was run.
pub(super) const BLOCK_POINTS: usize = 64 << 10;

fn write_block(out: &mut impl Write, block: &Batch) -> io::Result<()> {
    out.write_all(&(block.len() as u64).to_le_bytes())?;
    block.columns().iter().map(|column| column.as_bytes()).try_for_each(|values| {
        out.write_all(values)?;
        out.write_all(&[0; 8][..values.len().next_multiple_of(8) - values.len()])
    })
}

/// Writes the last points, at most a block of them, and the end.
pub(super) fn finish(out: &mut impl Write, rest: Option<&Batch>) -> Result<()> {
    rest.into_iter().filter(|rest| !rest.is_empty()).try_for_each(|rest| write_block(out, rest))?;
    Ok(out.write_all(&[0; 8])?)
}

pub(super) fn write_all(out: &mut impl Write, mut batches: Batches) -> Result<()> {
    let mut blocks = Regrouper::new(batches.schema(), BLOCK_POINTS);
    while let Some(batch) = batches.next_batch()? {
        blocks.push(batch, |block| Ok(write_block(out, &block)?))?;
    }
    finish(out, blocks.rest().as_ref())
}
