//! Counts and reads uncompressed records.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::tail;
use crate::error::{Error, Result};
use crate::formats::las::bytes_at;
use crate::formats::las::header::Head;
use crate::formats::las::layout::Layout;
use crate::formats::reading::feed::Feed;
use crate::formats::reading::file::{PointReader, open_at, read_at};

/// Zeros after the points are padding, up to this many.
const MAX_PADDING: u64 = 1 << 16;
/// Bytes after the points look like a record if its position lies near the header's bounds: within
/// their own size, or within this many steps of the grid.
const MIN_MARGIN_STEPS: i64 = 1 << 20;

/// The number of records within `data`. It must be the header's number, except in a salvage.
pub(super) fn count(
    file: &File,
    data: Range<u64>,
    head: &Head,
    salvage: bool,
    notes: &mut Vec<String>,
) -> Result<u64> {
    let record_len = u64::from(head.header.point_data_record_length);
    let (stated, present) = (head.stated_points(), (data.end - data.start) / record_len);
    if stated == present {
        return Ok(stated);
    }
    if stated < present {
        let surplus = data.start + stated * record_len..data.end;
        if !holds_records(file, surplus.clone(), head)? {
            notes.push(format!(
                "{} bytes after its {stated} points are not read as points",
                surplus.end - surplus.start
            ));
            return Ok(stated);
        }
    }
    let cause = format!("the header counts {stated} points, but the file holds {present}");
    if salvage {
        notes.push(format!("{cause}; salvaged {present}"));
        return Ok(present);
    }
    let message = format!("{cause}; use --salvage to keep those");
    Err(if stated > present { Error::truncated(message) } else { Error::input(message) })
}

/// Whether bytes after the counted records may be more records, and not padding or other data.
fn holds_records(file: &File, surplus: Range<u64>, head: &Head) -> Result<bool> {
    let len = surplus.end - surplus.start;
    let bytes = read_at(file, surplus.start, len.min(MAX_PADDING) as usize)?;
    let is_padding = len <= MAX_PADDING && bytes.iter().all(|&byte| byte == 0);
    let is_unlisted_evlr =
        tail::evlr_at(file, surplus.end, surplus.start)?.is_some_and(|(record, record_len)| {
            record_len <= len
                && record.user().len() > 2
                && record.user().iter().all(|byte| (b' '..=b'~').contains(byte))
        });
    let is_near_the_others = head.stated_extent().is_none_or(|extent| {
        extent.into_iter().enumerate().all(|(axis, ends)| {
            let [low, high] = ends.map(i64::from);
            let margin = (high - low).max(MIN_MARGIN_STEPS);
            (low - margin..=high + margin).contains(&i32::from_le_bytes(bytes_at(&bytes, 4 * axis)).into())
        })
    });
    let is_whole = len.is_multiple_of(head.header.point_data_record_length.into());
    Ok(!is_unlisted_evlr && (head.stated_points() == 0 || (!is_padding && (is_whole || is_near_the_others))))
}

pub(super) struct LasReader {
    pub(super) path: Arc<Path>,
    pub(super) layout: Arc<Layout>,
    pub(super) start: u64,
    pub(super) points: u64,
}

impl PointReader for LasReader {
    fn read(&self, feed: &mut Feed) -> Result<()> {
        let slice = feed.slice_points(self.layout.unpacked_len());
        for first in (0..self.points).step_by(slice) {
            let points = (self.points - first).min(slice as u64) as usize;
            let (path, layout) = (self.path.clone(), self.layout.clone());
            let position = self.start + first * layout.record_len as u64;
            feed.submit(points * feed.point_cost(layout.unpacked_len()), move || {
                let mut file = open_at(&path, position)?;
                let mut columns = layout.columns(points);
                let step = points.min(4 * layout.run_points());
                let mut buffer = vec![0; step * layout.record_len];
                for done in (0..points).step_by(step) {
                    let records = &mut buffer[..step.min(points - done) * layout.record_len];
                    file.read_exact(records)?;
                    layout.unpack(records, &mut columns);
                }
                Ok(columns)
            })?;
        }
        Ok(())
    }
}
