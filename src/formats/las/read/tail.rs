//! Finds and reads the bytes after the points.

use std::fs::File;

use crate::error::Result;
use crate::formats::las::header::{Head, point_at_evlrs_only};
use crate::formats::las::vlr::{Side, Vlr, WAVEFORM_ID};
use crate::formats::reading::file::read_at;
use crate::model::Source;

/// The most bytes after the points of one file that are kept.
const MAX_TAIL_BYTES: usize = 32 << 20;
/// The most EVLRs that are looked at in a tail that is too large to keep.
const MAX_EVLRS: u32 = 4096;
/// Bytes that state a greater length are not the header of an EVLR.
const MAX_EVLR_BYTES: u64 = 1 << 48;
const EVLR_HEADER: u64 = Side::After.header_len() as u64;

/// The EVLR at a position, without its data, and its length with the data, if it looks like one.
pub(super) fn evlr_at(file: &File, file_len: u64, position: u64) -> Result<Option<(Vlr<'static>, u64)>> {
    if file_len.saturating_sub(position) < EVLR_HEADER {
        return Ok(None);
    }
    let header = read_at(file, position, EVLR_HEADER as usize)?;
    let record = Vlr::parse(&header, Side::After).filter(|&(_, len)| len < MAX_EVLR_BYTES);
    Ok(record.map(|(record, len)| (record.into_owned(), EVLR_HEADER + len)))
}

/// Where the room for points ends: at the first record after them, or at the end of the file.
pub(super) fn start(file: &File, file_len: u64, head: &Head) -> Result<u64> {
    let points_start = u64::from(head.header.offset_to_point_data);
    let points_len = head.stated_points().saturating_mul(head.header.point_data_record_length.into());
    let stated_end = points_start.saturating_add(if head.is_compressed() { 0 } else { points_len });
    let mut end = file_len;
    for pointer in [head.evlrs().map(|(start, _)| start), head.waveforms_start()].into_iter().flatten() {
        // A stale pointer can lead into the points, so one that may do so must lead to a record.
        let is_beyond_points = pointer >= stated_end && !head.is_compressed();
        let is_record = |(record, len): (Vlr, u64)| len <= file_len - pointer || record.id == WAVEFORM_ID;
        if pointer >= points_start
            && (is_beyond_points || evlr_at(file, file_len, pointer)?.is_some_and(is_record))
        {
            end = end.min(pointer);
        }
    }
    Ok(end)
}

/// Fills the source's tail. Of a tail that is too large, it keeps the EVLRs that fit, and makes the
/// source's head list just those.
pub(super) fn read(
    file: &File,
    file_len: u64,
    head: &Head,
    room: usize,
    source: &mut Source,
    notes: &mut Vec<String>,
) -> Result<()> {
    let room = room.min(MAX_TAIL_BYTES) as u64;
    let tail_len = file_len.saturating_sub(source.tail_offset);
    if tail_len <= room {
        source.tail = read_at(file, source.tail_offset, tail_len as usize)?;
        return Ok(());
    }
    let (mut position, count) = head.evlrs().unwrap_or_default();
    let mut kept = 0;
    let mut left_out = Vec::new();
    if head.waveforms_start().is_some() {
        left_out.push("the waveform samples".to_owned());
    }
    for _ in 0..count.min(MAX_EVLRS) {
        let found = evlr_at(file, file_len, position)?.filter(|&(_, len)| len <= file_len - position);
        let Some((record, len)) = found else { break };
        if Some(position) != head.waveforms_start() {
            if source.tail.len() as u64 + len <= room {
                source.tail.extend(read_at(file, position, len as usize)?);
                kept += 1;
            } else {
                left_out.push(format!("the EVLR {}", record.label()));
            }
        }
        position += len;
    }
    point_at_evlrs_only(&mut source.head, if kept > 0 { source.tail_offset } else { 0 }, kept);
    let what = if left_out.is_empty() { "bytes that are no record".to_owned() } else { left_out.join(", ") };
    notes.push(format!("{tail_len} bytes follow the points, but there is room for {room}; not kept: {what}"));
    Ok(())
}
