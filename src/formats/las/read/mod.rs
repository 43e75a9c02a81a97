//! Opens LAS, LAZ and COPC files.

mod compressed;
mod plain;
mod tail;

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::crs;
use super::extra_bytes;
use super::header::{self, CRS_IS_WKT, Head, Tail, WAVEFORMS_INSIDE, WAVEFORMS_OUTSIDE};
use super::layout::Layout;
use super::laz::LazCodec;
use crate::error::{Error, Result};
use crate::formats::reading::file::{InputFile, PointReader, read_at};
use crate::formats::reading::options::InputOptions;
use crate::model::{Schema, Source};

/// The most bytes before the points of one file.
pub(crate) const MAX_HEAD_BYTES: usize = 16 << 20;
/// The most bytes before and after the points of all files together.
pub(crate) const MAX_METADATA_BYTES: usize = 256 << 20;

/// Reads all but the points. The head and the tail may take up to `room` bytes.
pub(crate) fn open(
    path: &Path,
    options: &InputOptions,
    room: usize,
    notes: &mut Vec<String>,
) -> Result<(InputFile, Source)> {
    let file = File::open(path)?;
    let file_len = file.metadata()?.len();
    let head_bytes = read_head(&file, file_len, room)?;
    let head = Head::parse(&head_bytes)?;
    let grid = head.grid();
    Schema::new(grid, [])
        .map_err(|cause| Error::input(format!("the header is not valid: {}", cause.message())))?;
    let (stated_vlrs, vlrs) = (head.header.number_of_variable_length_records, head.vlrs.len());
    if vlrs < stated_vlrs as usize {
        notes.push(format!("the header lists {stated_vlrs} VLRs, but only {vlrs} fit before the points"));
    }

    let (layout, _) = extra_bytes::layout_of(&head, &Tail::default())?;
    let data = head_bytes.len() as u64..tail::start(&file, file_len, &head)?;
    let codec = if head.is_compressed() { LazCodec::find(&head.vlrs, &layout)? } else { None };
    let (points, tail_offset) = match codec {
        Some(_) => (head.stated_points(), data.end),
        None if head.is_compressed() => {
            return Err(Error::input("the points are compressed, but there is no LAZ VLR"));
        }
        None => {
            let points = plain::count(&file, data.clone(), &head, options.salvage, notes)?;
            (points, data.start + points * layout.record_len as u64)
        }
    };
    let mut source = Source { head: head_bytes.clone(), tail_offset, ..Source::default() };
    tail::read(&file, file_len, &head, room - head_bytes.len(), &mut source, notes)?;

    // The head may have changed, if a part of the tail is left out.
    let head = Head::parse(&source.head)?;
    let tail = head.tail(&source);
    let (layout, fault) = extra_bytes::layout_of(&head, &tail)?;
    notes.extend(fault);
    notes.extend(missing_parts(&head, &tail, &layout));
    let (path, layout): (Arc<Path>, _) = (path.into(), Arc::new(layout));
    let (points, reader): (u64, Box<dyn PointReader>) = match codec {
        Some(codec) => {
            let reader = compressed::LazReader::new(path.clone(), layout.clone(), codec, data, points);
            (reader.expected_points(&file, options.salvage)?, Box::new(reader))
        }
        None => (
            points,
            Box::new(plain::LasReader {
                path: path.clone(),
                layout: layout.clone(),
                start: data.start,
                points,
            }),
        ),
    };
    let encoding = head.header.global_encoding;
    let input = InputFile {
        path,
        grid,
        attributes: layout.attributes().cloned().collect(),
        point_format: Some(layout.point_format),
        crs: crs::from_records(head.vlrs.iter().chain(&tail.evlrs), encoding & CRS_IS_WKT != 0),
        gps_time: layout.parts.time.then(|| head.gps_time()),
        time_shift: Some(head.time_shift()),
        rounding: [0.0; 3],
        points,
        extent: head.stated_extent(),
        reader,
    };
    Ok((input, source))
}

fn read_head(file: &File, file_len: u64, room: usize) -> Result<Vec<u8>> {
    let len = header::head_len(&read_at(file, 0, file_len.min(header::MIN_LEN as u64) as usize)?)?;
    if len as u64 > file_len {
        return Err(Error::truncated(format!(
            "the points should begin at byte {len}, but the file has {file_len}"
        )));
    }
    if len > MAX_HEAD_BYTES {
        return Err(Error::limit(format!(
            "the header and VLRs have {len} bytes, but the limit is {MAX_HEAD_BYTES}"
        )));
    }
    if len > room {
        return Err(Error::limit(format!(
            "the headers and VLRs of the inputs pass the limit of {MAX_METADATA_BYTES} bytes"
        )));
    }
    read_at(file, 0, len.max(header::MIN_LEN))
}

/// Warnings about what the header promises and the source does not hold.
fn missing_parts(head: &Head, tail: &Tail, layout: &Layout) -> Vec<String> {
    let mut notes = Vec::new();
    let found = tail.evlrs.len() + usize::from(tail.waveforms.is_some());
    if let Some((_, stated)) = head.evlrs().filter(|&(_, stated)| found < stated as usize) {
        notes.push(format!("the header lists {stated} EVLRs, but the file holds {found}"));
    }
    if layout.parts.waves && tail.waveforms.is_none() {
        let encoding = head.header.global_encoding;
        if encoding & WAVEFORMS_OUTSIDE != 0 {
            notes.push("its waveform samples are in a .wdp file and are not kept; keep that file".to_owned());
        } else if encoding & WAVEFORMS_INSIDE != 0 {
            notes.push("its waveform samples are missing, and so are not kept".to_owned());
        }
    }
    notes
}
