//! The xyz blob as the archive uses it: from and to integers, a band of rows at a time.

use std::array;
use std::ops::{Range, RangeInclusive};

use super::block::PlainBlock;
use super::cursor::LepccCursor;
use super::frame::{self, Kind};
use super::raster::{self, MAX_INDEX, Rows, SECTION, WorldExtent};
use super::xyz;
use crate::error::{Error, Result};
use crate::model::Grid;
use crate::simd::Isa;

/// Appends the blob of points that are in raster order (by y, then by x), and returns their least
/// coordinate on each axis: the origin, which [`decode`] needs.
pub(super) fn encode(xyz: [&[i32]; 3], grid: &Grid, out: &mut Vec<u8>) -> Result<[i32; 3]> {
    frame::count_field(xyz[0].len())?;
    if xyz.iter().any(|axis| axis.len() != xyz[0].len()) {
        return Err(Error::argument("x, y and z differ in length"));
    }
    let (mut least, mut greatest) = ([0; 3], [0; 3]);
    for axis in 0..3 {
        (least[axis], greatest[axis]) = Isa::best().run(
            #[inline(always)]
            || xyz[axis].iter().fold((i32::MAX, i32::MIN), |(low, high), &v| (low.min(v), high.max(v))),
        );
        let span = greatest[axis].abs_diff(least[axis]);
        if span > MAX_INDEX {
            return Err(raster::too_wide(axis, span));
        }
    }
    let world =
        |at: [i32; 3]| array::from_fn(|axis| f64::from(at[axis]) * grid.scale[axis] + grid.offset[axis]);
    let extent =
        WorldExtent { min: world(least), max: world(greatest), max_error: grid.scale.map(|step| step / 2.0) };
    if !extent.is_valid() {
        return Err(Error::argument(format!(
            "LEPCC needs a positive scale and finite coordinates, not {grid:?}"
        )));
    }
    raster::write(&extent, xyz, least, Rows::Quickest, out)?;
    Ok(least)
}

/// Checks the header and the checksum of an xyz blob.
pub(super) fn check(blob: &[u8]) -> Result<()> {
    let (_, mut reader) = frame::open(blob, Kind::Xyz, usize::MAX)?;
    xyz::read_fields(&mut reader).map(drop)
}

/// The buffers that [`decode`] reuses. They only grow.
#[derive(Debug, Default)]
pub(super) struct RowScratch {
    minima: Vec<u32>,
    row_steps: Vec<u32>,
    row_ends: Vec<u32>,
    marks: Vec<u32>,
}

/// Decodes the points whose y lies in a range, and returns their positions in raster order.
///
/// Each vector given is left with just those points' values. The blob must be one that [`encode`]
/// wrote for `count` points. The checksum is not verified, so other bytes give an error or wrong values.
pub(super) fn decode(
    blob: &[u8],
    origin: [i32; 3],
    count: usize,
    y: RangeInclusive<i32>,
    out: [Option<&mut Vec<i32>>; 3],
    scratch: &mut RowScratch,
) -> Result<Range<usize>> {
    let isa = Isa::best();
    let (points, mut reader) = frame::open_unverified(blob, Kind::Xyz)?;
    if points != count {
        return Err(Error::corrupt(format!("a LEPCC blob has {points} points, not {count}")));
    }
    reader.take(raster::FIELDS_SIZE)?;
    let mut lists = ListReader { isa, reader, minima: &mut scratch.minima };
    let [out_x, out_y, out_z] = out;

    let rows = lists.length(count)?;
    if out_x.is_none() && out_y.is_none() && *y.start() <= origin[1] && *y.end() == i32::MAX {
        // Every point is wanted, and nothing depends on the rows.
        if let Some(out) = out_z {
            lists.skip(rows)?;
            lists.skip(rows)?;
            lists.skip(count)?;
            lists.read(count, 0, origin[2] as u32, resized(out, count))?;
        }
        return Ok(0..count);
    }
    let wanted = i64::from(*y.start()) - i64::from(origin[1])..i64::from(*y.end()) + 1 - i64::from(origin[1]);
    if rows == count {
        let steps = room(&mut scratch.row_steps, count);
        return decode_single_points(&mut lists, origin, wanted, steps, [out_x, out_y, out_z]);
    }
    let band = RowBand::find(&mut lists, rows, count, wanted, &mut scratch.row_steps, &mut scratch.row_ends)?;
    let points = band.points.clone();

    if out_x.is_none() {
        lists.skip(count)?;
    }
    if out_x.is_some() || out_y.is_some() {
        // Each row's step is marked at its first point. The marks add up to y, and x starts anew at each.
        let wants_y = out_y.is_some();
        let marks = match out_y {
            Some(out) => resized(out, points.len()),
            None => room(&mut scratch.marks, points.len()),
        };
        mark_rows(band.starts, band.steps, marks);
        if let Some(out) = out_x {
            let x = resized(out, points.len());
            lists.read(count, points.start, 0, x)?;
            isa.segmented_sum(x, marks, origin[0] as u32);
        }
        if wants_y {
            isa.prefix_sum(marks, (origin[1] as u32).wrapping_add(band.row_before as u32));
        }
    }
    if let Some(out) = out_z {
        lists.read(count, points.start, origin[2] as u32, resized(out, points.len()))?;
    }
    Ok(points)
}

/// [`decode`] for a blob with a row for each point, whose lists are then the steps of y, all ones, x and z.
fn decode_single_points(
    lists: &mut ListReader,
    origin: [i32; 3],
    wanted: Range<i64>,
    spare: &mut [u32],
    [x, y, z]: [Option<&mut Vec<i32>>; 3],
) -> Result<Range<usize>> {
    let (isa, count) = (lists.isa, spare.len());
    let mut points = 0..count;
    match y {
        Some(y) if wanted.start <= 0 && wanted.end > i64::from(i32::MAX) - i64::from(origin[1]) => {
            lists.read(count, 0, 0, resized(y, count))?;
            isa.prefix_sum(resized(y, count), origin[1] as u32);
        }
        y => {
            lists.read(count, 0, 0, spare)?;
            let (first, row_before) = rows_below(isa, spare, 0, wanted.start);
            points = first..first + rows_below(isa, &spare[first..], row_before, wanted.end).0;
            if let Some(y) = y.map(|y| resized(y, points.len())) {
                y.copy_from_slice(&spare[points.clone()]);
                isa.prefix_sum(y, (origin[1] as u32).wrapping_add(row_before as u32));
            }
        }
    }
    lists.skip(count)?;
    for (out, least) in [(x, origin[0]), (z, origin[2])] {
        lists.read(
            count,
            points.start,
            least as u32,
            out.map_or(&mut [], |out| resized(out, points.len())),
        )?;
    }
    Ok(points)
}

/// The occupied rows within a range of y.
struct RowBand<'a> {
    /// The positions of their points in raster order.
    points: Range<usize>,
    /// For each row, the position of its first point and the step in y to it.
    starts: &'a [u32],
    steps: &'a [u32],
    /// The y index that the first step starts from.
    row_before: i64,
}

impl<'a> RowBand<'a> {
    /// Reads the two lists that describe a blob's `rows` rows, and finds those with `wanted` y indexes.
    #[inline]
    fn find(
        lists: &mut ListReader,
        rows: usize,
        count: usize,
        wanted: Range<i64>,
        steps: &'a mut Vec<u32>,
        ends: &'a mut Vec<u32>,
    ) -> Result<Self> {
        let steps = room(steps, rows);
        lists.read(rows, 0, 0, steps)?;
        let (first, row_before) = rows_below(lists.isa, steps, 0, wanted.start);
        let end = first + rows_below(lists.isa, &steps[first..], row_before, wanted.end).0;

        // Row `r` holds the points `ends[r]..ends[r + 1]`.
        let ends = room(ends, end + 1);
        ends[0] = 0;
        lists.read(rows, 0, 0, &mut ends[1..])?;
        lists.isa.prefix_sum(ends, 0);
        let points = ends[first] as usize..ends[end] as usize;
        if points.start > points.end || points.end > count || (end == rows && points.end != count) {
            return Err(bad_rows());
        }
        Ok(Self { points, starts: &ends[first..end], steps: &steps[first..end], row_before })
    }
}

/// Zeroes `marks`, which begins at the first row's start, and puts each row's step at its start.
fn mark_rows(starts: &[u32], steps: &[u32], marks: &mut [u32]) {
    let (Some(&first), Some(last)) = (starts.first(), marks.len().checked_sub(1)) else { return };
    marks.fill(0);
    // Only damage puts a start beyond the last mark, and clamping is faster than branching.
    let mut mark = |start: u32, step: u32| marks[(start.wrapping_sub(first) as usize).min(last)] = step;
    let ((start_groups, start_tail), (step_groups, step_tail)) =
        (starts.as_chunks::<8>(), steps.as_chunks::<8>());
    for (starts, steps) in start_groups.iter().zip(step_groups) {
        (0..8).for_each(|i| mark(starts[i], steps[i]));
    }
    start_tail.iter().zip(step_tail).for_each(|(&start, &step)| mark(start, step));
}

/// How many rows, stepping on from index `row`, lie below `limit`; and the index of the last of them.
fn rows_below(isa: Isa, steps: &[u32], mut row: i64, limit: i64) -> (usize, i64) {
    let mut passed = 0;
    isa.run(
        #[inline(always)]
        || {
            for section in steps.chunks(SECTION) {
                let next = row + i64::from(section.iter().fold(0u32, |sum, &step| sum.wrapping_add(step)));
                if next >= limit {
                    break;
                }
                (passed, row) = (passed + section.len(), next);
            }
        },
    );
    for &step in &steps[passed..] {
        if row + i64::from(step) >= limit {
            break;
        }
        (passed, row) = (passed + 1, row + i64::from(step));
    }
    (passed, row)
}

/// The lists of a payload, read one after another.
struct ListReader<'a> {
    isa: Isa,
    reader: LepccCursor<'a>,
    minima: &'a mut Vec<u32>,
}

impl ListReader<'_> {
    /// The length of the next list, which may be at most `limit`.
    fn length(&self, limit: usize) -> Result<usize> {
        let mut reader = self.reader;
        let sections = PlainBlock::read(&mut reader)?.count;
        let mut length = 0;
        for _ in 0..sections {
            length += PlainBlock::read_section(&mut reader.0).ok_or_else(bad_sections)?.count;
        }
        if length > limit { Err(bad_rows()) } else { Ok(length) }
    }

    fn skip(&mut self, length: usize) -> Result<()> {
        self.read(length, 0, 0, &mut [])
    }

    /// Passes a list of `length` values, filling `out` with those from position `from` on, plus `base`.
    fn read(&mut self, length: usize, from: usize, base: u32, mut out: &mut [u32]) -> Result<()> {
        let mut reader = self.reader;
        let block = PlainBlock::read(&mut reader)?;
        if block.count != length.div_ceil(SECTION) {
            return Err(bad_sections());
        }
        let minima = room(self.minima, block.count);
        if !out.is_empty() {
            block.unpack(self.isa, base, minima);
        }
        for (number, &least) in minima.iter().enumerate() {
            let (start, section) = (number * SECTION, PlainBlock::read_section(&mut reader.0));
            let section = section
                .filter(|section| section.count == SECTION.min(length - start))
                .ok_or_else(bad_sections)?;
            let skip = from.saturating_sub(start);
            if skip >= section.count || out.is_empty() {
                continue;
            }
            let (part, rest) = out.split_at_mut(out.len().min(section.count - skip));
            if skip == 0 {
                section.unpack(self.isa, least, part);
            } else {
                let mut whole = [0; SECTION];
                section.unpack(self.isa, least, &mut whole);
                part.copy_from_slice(&whole[skip..skip + part.len()]);
            }
            out = rest;
        }
        self.reader = reader;
        Ok(())
    }
}

/// The first `length` places of a buffer, holding anything.
fn room(buffer: &mut Vec<u32>, length: usize) -> &mut [u32] {
    if buffer.len() < length {
        buffer.resize(length, 0);
    }
    &mut buffer[..length]
}

fn resized(out: &mut Vec<i32>, length: usize) -> &mut [u32] {
    out.resize(length, 0);
    bytemuck::cast_slice_mut(out)
}

#[cold]
fn bad_rows() -> Error {
    Error::corrupt("the rows of a LEPCC blob do not add up to its points")
}

#[cold]
fn bad_sections() -> Error {
    Error::corrupt("a list of a LEPCC blob is not in sections of 128 values")
}

#[cfg(test)]
#[path = "grid_tests.rs"]
mod tests;
