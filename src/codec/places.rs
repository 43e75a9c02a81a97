//! Where each row of a tile is in a blob of coordinates that is sorted otherwise.
//!
//! LEPCC sorts points by y, while attributes are cheap only in the order acquired. A scanner moves
//! on at a steady pace, so in that order the places step through the blob at a steady pace too.

use super::entropy::{Effort, StreamReader, StreamWriter};
use super::math::{bit_length, fixed_log2, percentile, unzigzag, unzigzag16, zigzag};
use crate::error::{Error, Result};
use crate::simd::Isa;

/// Places are differenced at most this often.
const MAX_DIFFERENCES: usize = 2;

/// The bits of a place. Steps wrap at this width, so the step back to the start of a scan line is short.
fn width(count: usize) -> u32 {
    bit_length(count as u32 - 1).max(1)
}

/// The blob for coordinates in which place `i` holds the tile's row `rows[i]`.
pub(super) fn encode(rows: &[u32]) -> Vec<u8> {
    let mut places = vec![0_i32; rows.len()];
    rows.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
    let unused = u32::BITS - width(rows.len());
    let wrap = move |step: i32| step << unused >> unused;
    let steps_of = |values: &[i32]| {
        let steps = values.windows(2).map(|pair| wrap(pair[1] - pair[0]));
        std::iter::once(wrap(values[0])).chain(steps).collect::<Vec<i32>>()
    };
    let (differences, usual, residuals) = Isa::best().run(
        #[inline(always)]
        || {
            let steps = steps_of(&places);
            let usual = percentile(steps.iter().copied(), 50);
            let first: Vec<u32> = steps.iter().map(|&step| zigzag(wrap(step - usual))).collect();
            let second: Vec<u32> = steps_of(&steps).into_iter().map(zigzag).collect();
            let size = |residuals: &[u32]| {
                residuals.iter().map(|&residual| u64::from(fixed_log2(residual))).sum::<u64>()
            };
            if size(&first) <= size(&second) { (1, usual, first) } else { (2, 0, second) }
        },
    );
    let mut writer = StreamWriter::new(Effort::Fast);
    writer.varint(differences);
    writer.signed_varint(usual);
    writer.values(&residuals, None);
    writer.finish()
}

/// Sets `places` to the place of each of `count` rows. In a damaged blob they can be too large.
pub(super) fn decode(
    reader: &mut StreamReader,
    count: usize,
    narrow: &mut Vec<u16>,
    places: &mut Vec<u32>,
) -> Result<()> {
    let (differences, usual) = (reader.count(MAX_DIFFERENCES)?, reader.signed_varint()?);
    let (isa, mask) = (Isa::best(), u32::MAX >> (u32::BITS - width(count)));
    if width(count) > u16::BITS {
        reader.values(count, None, places)?;
        places.iter_mut().for_each(|step| *step = unzigzag(*step).wrapping_add(usual) as u32);
        (0..differences).for_each(|_| isa.prefix_sum(places, 0));
        places.iter_mut().for_each(|place| *place &= mask);
        return Ok(());
    }
    // A register holds twice as many places of 16 bits.
    reader.values(count, None, narrow)?;
    isa.run(
        #[inline(always)]
        || narrow.iter_mut().for_each(|step| *step = unzigzag16(*step).wrapping_add(usual as i16) as u16),
    );
    (0..differences).for_each(|_| isa.narrow_prefix_sum(narrow, 0));
    places.resize(count, 0);
    isa.run(
        #[inline(always)]
        || places.iter_mut().zip(&*narrow).for_each(|(place, &low)| *place = u32::from(low) & mask),
    );
    Ok(())
}

/// Coordinates in the order of their blob.
#[derive(Default)]
pub(super) struct SortedCoordinates {
    pub axes: [Vec<i32>; 3],
    records: Vec<[i32; 4]>,
}

impl SortedCoordinates {
    /// Puts the `wanted` axes in the order of the rows.
    pub fn pick(&mut self, places: &[u32], wanted: [bool; 3], xyz: [&mut Vec<i32>; 3]) -> Result<()> {
        for axis in (0..3).filter(|&axis| wanted[axis]) {
            if self.axes[axis].len() != places.len() {
                return Err(Error::corrupt("the blob has fewer points than there are places"));
            }
            xyz[axis].resize(places.len(), 0);
            if wanted != [true; 3] {
                Isa::best().gather(
                    bytemuck::cast_slice(&self.axes[axis]),
                    places,
                    bytemuck::cast_slice_mut(xyz[axis]),
                );
            }
        }
        if wanted == [true; 3] {
            let sorted = self.axes.each_ref().map(Vec::as_slice);
            Isa::best().pick_points(sorted, places, &mut self.records, xyz.map(Vec::as_mut_slice));
        }
        Ok(())
    }
}
