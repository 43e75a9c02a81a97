//! The layout of an xyz blob, written from grid indexes in raster order.

use super::block;
use super::frame::{self, Kind};
use crate::error::{Error, Result};
use crate::simd::Isa;

/// The number of values in each section of a list but the last.
pub(super) const SECTION: usize = 128;
/// The greatest index on an axis.
pub(super) const MAX_INDEX: u32 = (1 << 31) - 2;
/// The bytes between the frame and the payload.
pub(super) const FIELDS_SIZE: u64 = 80;

/// Where the grid of a blob lies in the world.
pub(super) struct WorldExtent {
    pub min: [f64; 3],
    pub max: [f64; 3],
    pub max_error: [f64; 3],
}

impl WorldExtent {
    /// Whether all numbers are finite and the errors positive.
    pub fn is_valid(&self) -> bool {
        self.min.iter().chain(&self.max).all(|bound| bound.is_finite())
            && self.max_error.iter().all(|&error| error > 0.0 && (2.0 * error).is_finite())
    }
}

pub(super) fn too_wide(axis: usize, span: impl std::fmt::Display) -> Error {
    let name = ["x", "y", "z"][axis];
    Error::limit(format!("the points span {span} steps along {name}, and LEPCC allows {MAX_INDEX}"))
}

/// How the points of a blob are put in rows. Every LEPCC decoder reads both.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rows {
    /// One for each y that occurs, as Esri's encoder has it.
    Occupied,
    /// One for each point, unless that is clearly larger. Then x needs no sums, and decodes much faster.
    Quickest,
}

/// A row for each point may take a bit more for one point in this many.
const POINTS_PER_SPARE_BIT: usize = 4;

/// Appends the blob of points whose indexes are `xyz` less `origin`, none above [`MAX_INDEX`].
pub(super) fn write(
    extent: &WorldExtent,
    xyz: [&[i32]; 3],
    origin: [i32; 3],
    layout: Rows,
    out: &mut Vec<u8>,
) -> Result<()> {
    let [x, y, z] = xyz;
    let count_field = frame::count_field(x.len())?;
    let n = x.len();
    let (y, z) = (&y[..n], &z[..n]);
    Isa::best().run(
        #[inline(always)]
        || {
            let mut list = column_steps(x, y, origin[0])?;
            let (mut row_steps, mut row_counts) = rows(y);
            if layout == Rows::Quickest {
                let columns: Vec<u32> = x.iter().map(|x| x.abs_diff(origin[0])).collect();
                let mut steps = vec![0; n];
                steps[1..]
                    .iter_mut()
                    .zip(y.windows(2))
                    .for_each(|(step, pair)| *step = pair[1].abs_diff(pair[0]));
                let occupied_bits = list_bits(&row_steps) + list_bits(&row_counts) + list_bits(&list);
                if list_bits(&steps) + list_bits(&columns) <= occupied_bits + n / POINTS_PER_SPARE_BIT {
                    (row_steps, row_counts, list) = (steps, vec![1; n], columns);
                }
            }
            frame::write(
                Kind::Xyz,
                out,
                #[inline(always)]
                |out| {
                    for numbers in [extent.min, extent.max, extent.max_error] {
                        out.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
                    }
                    out.extend(count_field);
                    out.extend([0; 4]);
                    write_list(&row_steps, out);
                    write_list(&row_counts, out);
                    write_list(&list, out);
                    for (index, &z) in list.iter_mut().zip(z) {
                        *index = z.wrapping_sub(origin[2]) as u32;
                    }
                    write_list(&list, out);
                },
            )
        },
    )
}

/// Each point's step in x from the point before it in its row, or from `least_x` for a row's first.
#[inline(always)]
fn column_steps(x: &[i32], y: &[i32], least_x: i32) -> Result<Vec<u32>> {
    let mut steps = vec![0; x.len()];
    steps[0] = x[0].abs_diff(least_x);
    let mut in_order = true;
    for i in 1..x.len() {
        let same_row = y[i] == y[i - 1];
        in_order &= (y[i] > y[i - 1]) | (same_row & (x[i] >= x[i - 1]));
        steps[i] = x[i].wrapping_sub(if same_row { x[i - 1] } else { least_x }) as u32;
    }
    if in_order {
        Ok(steps)
    } else {
        Err(Error::argument("the points of a LEPCC blob are not in raster order"))
    }
}

/// The step to each occupied row, and its number of points.
#[inline(always)]
fn rows(y: &[i32]) -> (Vec<u32>, Vec<u32>) {
    let mut starts = vec![0; y.len() + 1];
    let mut rows = 1;
    for i in 1..y.len() {
        starts[rows] = i as u32;
        rows += usize::from(y[i] != y[i - 1]);
    }
    starts[rows] = y.len() as u32;
    let step = |&start: &u32| y[start as usize].abs_diff(y[start.saturating_sub(1) as usize]);
    let steps = starts[..rows].iter().map(step).collect();
    let counts = starts[..=rows].windows(2).map(|pair| pair[1] - pair[0]).collect();
    (steps, counts)
}

/// The bits of a list's values, without those of its sections' headers and minima.
#[inline(always)]
fn list_bits(values: &[u32]) -> usize {
    let mut bits = 0;
    for section in values.chunks(SECTION) {
        let (least, most) =
            section.iter().fold((u32::MAX, 0), |(least, most), &value| (least.min(value), most.max(value)));
        bits += section.len() * block::bit_length(most - least) as usize;
    }
    bits
}

#[inline(always)]
fn write_list(values: &[u32], out: &mut Vec<u8>) {
    let mut minima = Vec::with_capacity(values.len().div_ceil(SECTION));
    for section in values.chunks(SECTION) {
        minima.push(section.iter().fold(u32::MAX, |least, &value| least.min(value)));
    }
    block::write_tight(&minima, out);
    for (section, &least) in values.chunks(SECTION).zip(&minima) {
        let greatest = section.iter().fold(0, |greatest, &value| greatest.max(value));
        block::write(section, least, block::bit_length(greatest - least), out);
    }
}
