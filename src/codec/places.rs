//! Where each row of a tile's attributes is in a blob of coordinates that is sorted otherwise.
//!
//! LEPCC sorts points by y, while attributes are cheap only in the order acquired. A scanner moves
//! on at a steady pace, so in that order the places step through the blob at a steady pace too.

use super::entropy::{Effort, StreamReader, StreamWriter};
use super::math::{bit_length, fixed_log2, percentile, unzigzag, unzigzag16, zigzag};
use crate::error::Result;
use crate::simd::Isa;

/// Places are differenced at most this often.
const MAX_DIFFERENCES: usize = 2;

/// The bits of a place. Steps wrap at this width, so the step back to the start of a scan line is short.
fn width(count: usize) -> u32 {
    bit_length(count as u32 - 1).max(1)
}

/// The blob for coordinates in which place `i` belongs to row `rows[i]` of the attributes.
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

/// Sets `rows[i]` to the row of the attributes that belongs to place `i`, for `count` places.
/// Even a damaged blob gives only rows that exist.
pub(super) fn decode(
    reader: &mut StreamReader,
    count: usize,
    narrow: &mut Vec<u16>,
    rows: &mut Vec<u32>,
) -> Result<()> {
    let (differences, usual) = (reader.count(MAX_DIFFERENCES)?, reader.signed_varint()?);
    let isa = Isa::best();
    if width(count) > u16::BITS {
        let mut places: Vec<u32> = Vec::new();
        reader.values(count, None, &mut places)?;
        places.iter_mut().for_each(|step| *step = unzigzag(*step).wrapping_add(usual) as u32);
        (0..differences).for_each(|_| isa.prefix_sum(&mut places, 0));
        invert(&places, rows);
        return Ok(());
    }
    // A register holds twice as many places of 16 bits.
    reader.values(count, None, narrow)?;
    isa.run(
        #[inline(always)]
        || narrow.iter_mut().for_each(|step| *step = unzigzag16(*step).wrapping_add(usual as i16) as u16),
    );
    (0..differences).for_each(|_| isa.narrow_prefix_sum(narrow, 0));
    invert(narrow, rows);
    Ok(())
}

/// Sets `rows` to the row that has each place. Only the low bits of a place count.
fn invert<T: Copy + Into<u32>>(places: &[T], rows: &mut Vec<u32>) {
    let mask = (u32::MAX >> (u32::BITS - width(places.len()))) as usize;
    rows.clear();
    rows.resize(mask + 1, 0);
    let slots = &mut rows[..=mask];
    let mut set = |place: T, row: usize| slots[place.into() as usize & mask] = row as u32;
    let (groups, rest) = places.as_chunks::<8>();
    for (number, group) in groups.iter().enumerate() {
        (0..8).for_each(|at| set(group[at], 8 * number + at));
    }
    rest.iter().zip(8 * groups.len()..).for_each(|(&place, row)| set(place, row));
    rows.truncate(places.len());
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::codec::entropy::StreamScratch;

    fn decoded(blob: &[u8], count: usize) -> Vec<u32> {
        let (mut scratch, mut rows) = (StreamScratch::default(), vec![u32::MAX; 9]);
        decode(&mut StreamReader::new(blob, &mut scratch), count, &mut Vec::new(), &mut rows).unwrap();
        rows
    }

    #[test]
    fn every_order_comes_back() {
        for count in [1, 2, 7, 1000, 1024, 1 << 16, 70_000] {
            let mut rows: Vec<u32> = (0..count).collect();
            rows.shuffle(&mut StdRng::seed_from_u64(1));
            assert!(decoded(&encode(&rows), rows.len()) == rows, "{count} rows");
        }
    }

    #[test]
    fn places_that_repeat_or_lie_beyond_the_tile_give_rows_that_exist() {
        let mut writer = StreamWriter::new(Effort::Fast);
        writer.varint(0);
        writer.signed_varint(0);
        writer.values(&[7, 2, 2, 6, 4].map(zigzag), None);
        assert_eq!(decoded(&writer.finish(), 5), [0, 0, 2, 0, 4]);
    }
}
