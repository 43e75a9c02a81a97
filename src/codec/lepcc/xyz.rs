//! Coordinates as floating-point numbers, within an error bound on each axis.

use std::array;

use super::block;
use super::cursor::LepccCursor;
use super::frame::{self, Kind};
use super::raster::{self, MAX_INDEX, WorldExtent};
use crate::error::{Error, Result};

/// An xyz blob, and the order that it holds the points in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncodedXyz {
    /// The complete blob.
    pub blob: Vec<u8>,
    /// Decoded point `i` is input point `order[i]`.
    pub order: Vec<u32>,
}

/// Encodes points so that each coordinate comes back within its axis's `max_error`.
///
/// The points are sorted by row, then by column; those in one cell keep their order.
///
/// # Errors
/// There are no points, a number is not finite, an error is not positive, or the points span more
/// than 2³¹ − 2 steps of twice the error.
pub fn encode_xyz(points: &[[f64; 3]], max_error: [f64; 3]) -> Result<EncodedXyz> {
    frame::count_field(points.len())?;
    let mut extent = WorldExtent { min: points[0], max: points[0], max_error };
    for (i, point) in points.iter().enumerate() {
        for (axis, &value) in point.iter().enumerate() {
            if !value.is_finite() {
                return Err(Error::argument(format!("point {i} has the coordinate {value}")));
            }
            // Comparisons, not `min` and `max`: of 0.0 and -0.0 the first one met must stay.
            if value < extent.min[axis] {
                extent.min[axis] = value;
            } else if value > extent.max[axis] {
                extent.max[axis] = value;
            }
        }
    }
    if !extent.is_valid() {
        return Err(Error::argument(format!("the maximum errors {max_error:?} must be finite and positive")));
    }
    let index =
        |value: f64, axis: usize| ((value - extent.min[axis]) / (2.0 * max_error[axis]) + 0.5).floor();
    for axis in 0..3 {
        let span = index(extent.max[axis], axis);
        if span > f64::from(MAX_INDEX) {
            return Err(raster::too_wide(axis, span));
        }
    }

    let cell = |point: &[f64; 3]| (index(point[1], 1) as u64) << 32 | index(point[0], 0) as u64;
    let mut cells: Vec<(u64, u32)> = points.iter().map(cell).zip(0..).collect();
    cells.sort_unstable();
    let order: Vec<u32> = cells.iter().map(|&(_, i)| i).collect();
    let x: Vec<i32> = cells.iter().map(|&(cell, _)| cell as i32).collect();
    let y: Vec<i32> = cells.iter().map(|&(cell, _)| (cell >> 32) as i32).collect();
    let z: Vec<i32> = order.iter().map(|&i| index(points[i as usize][2], 2) as i32).collect();
    let mut blob = Vec::new();
    raster::write(&extent, [&x, &y, &z], [0; 3], raster::Rows::Occupied, &mut blob)?;
    Ok(EncodedXyz { blob, order })
}

/// Decodes an xyz blob of at most `max_points` points.
pub fn decode_xyz(blob: &[u8], max_points: usize) -> Result<Vec<[f64; 3]>> {
    let (n, mut reader) = frame::open(blob, Kind::Xyz, max_points)?;
    let extent = read_fields(&mut reader)?;
    let row_steps = read_list(&mut reader, n)?;
    let row_counts = read_list(&mut reader, n)?;
    let column_steps = read_list(&mut reader, n)?;
    let heights = read_list(&mut reader, n)?;
    reader.finish()?;
    let in_rows: u64 = row_counts.iter().map(|&count| u64::from(count)).sum();
    if row_steps.len() != row_counts.len()
        || in_rows != n as u64
        || column_steps.len() != n
        || heights.len() != n
    {
        return Err(Error::corrupt(format!("the lists of a LEPCC blob do not describe its {n} points")));
    }

    let mut points = Vec::with_capacity(n);
    let mut in_order = column_steps.iter().zip(&heights);
    let mut row = 0;
    for (&step, &count) in row_steps.iter().zip(&row_counts) {
        row += u64::from(step);
        let mut column = 0;
        for (&step, &height) in in_order.by_ref().take(count as usize) {
            column += u64::from(step);
            if (row | column) > i32::MAX as u64 {
                return Err(index_too_large());
            }
            let indexes = [column as u32, row as u32, height];
            points.push(array::from_fn(|axis| {
                let value = extent.min[axis] + f64::from(indexes[axis]) * (2.0 * extent.max_error[axis]);
                if extent.max[axis] < value { extent.max[axis] } else { value }
            }));
        }
    }
    Ok(points)
}

/// Reads from the frame's end to the payload.
pub(super) fn read_fields(reader: &mut LepccCursor) -> Result<WorldExtent> {
    let mut fields = LepccCursor(reader.take(raster::FIELDS_SIZE)?);
    let mut numbers = [[0.0; 3]; 3];
    for number in numbers.as_flattened_mut() {
        *number = f64::from_le_bytes(fields.array()?);
    }
    let [min, max, max_error] = numbers;
    let extent = WorldExtent { min, max, max_error };
    if !extent.is_valid() {
        let message = format!("a LEPCC blob has the extent {min:?} to {max:?} and the errors {max_error:?}");
        return Err(Error::corrupt(message));
    }
    Ok(extent)
}

/// Reads a list of at most `limit` values, in sections of any length.
fn read_list(reader: &mut LepccCursor, limit: usize) -> Result<Vec<u32>> {
    let mut minima = Vec::new();
    // A section takes two bytes or more.
    block::read(reader, limit.min(reader.0.len() / 2), 0, &mut minima)?;
    let mut values = Vec::with_capacity(limit.min(minima.len().saturating_mul(raster::SECTION)));
    for least in minima {
        block::read(reader, limit - values.len(), least, &mut values)?;
    }
    if values.iter().fold(0, |all, value| all | value) > i32::MAX as u32 {
        return Err(index_too_large());
    }
    Ok(values)
}

fn index_too_large() -> Error {
    Error::corrupt("a LEPCC blob has a grid index of 2^31 or more")
}
