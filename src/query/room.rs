//! Grows a result that is collected whole, so that too large a one is an error and not an abort.

use std::io;

use crate::error::{Error, ErrorKind, Result};
use crate::model::Batch;
use crate::support::memory;

/// A result of fewer bytes grows as any vector does.
const SMALL_BYTES: usize = 4 << 20;
/// From this size on the system is asked what it has left.
const LARGE_BYTES: usize = 64 << 20;

/// Makes sure that `more` points can be appended without an allocation.
pub(super) fn keep_free(result: &mut Batch, more: usize) -> Result<()> {
    let (len, needed) = (result.len(), result.len() + more);
    if needed <= result.capacity() || len * result.schema().point_size() < SMALL_BYTES {
        return Ok(());
    }
    // Doubling copies least. Near the limit a smaller step may still fit.
    match [len, len / 8].into_iter().any(|spare| try_hold(result, needed + spare)) {
        true => Ok(()),
        false => Err(too_large(&format!("more than {len}"))),
    }
}

/// Makes room for a result whose number of points is known, and for `more` after them.
pub(super) fn hold_all(result: &mut Batch, points: usize, more: usize) -> Result<()> {
    let is_small = points.saturating_mul(result.schema().point_size()) < SMALL_BYTES;
    match try_hold(result, points.saturating_add(if is_small { 0 } else { more })) {
        true => Ok(()),
        false => Err(too_large(&points.to_string())),
    }
}

fn try_hold(result: &mut Batch, points: usize) -> bool {
    let added = (points - result.len()).saturating_mul(result.schema().point_size());
    (added < LARGE_BYTES || memory::available().is_none_or(|free| added as u64 <= free))
        && result.try_hold(points)
}

fn too_large(points: &str) -> Error {
    let cause = format!(
        "a result of {points} points does not fit in memory; narrow the query, ask for fewer columns, or read it in batches"
    );
    Error::new(ErrorKind::Io(io::ErrorKind::OutOfMemory), cause)
}
