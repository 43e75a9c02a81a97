//! One table of token probabilities: how it is stored, and what the decoder makes of it.
//!
//! A table stores the square roots of its counts. A count is uncertain by about its own root, so
//! every stored step is then worth the same, and no bit is spent on noise.

use super::bits::BitReader;
use crate::codec::math::unzigzag;
use crate::error::{Error, Result};
use crate::simd::{FREQUENCY_SHIFT, OFFSET_SHIFT, TokenSplit};

/// The square of this, and the sum of 256 such squares, still fit 32 bits.
const MAX_ROOT: u32 = 4095;
/// The order of the Golomb code of a table's last token, which is mostly below a few dozen.
const LENGTH_ORDER: u32 = 3;
/// The bits that give the order of the Golomb code of the roots.
const ORDER_BITS: u32 = 2;
/// Slots are filled this many at a time, so a list of slots needs as many to spare.
pub(super) const SLOT_BLOCK: usize = 16;

/// How many tokens back the token lies whose count is most alike. Where tokens keep the lowest bit,
/// which is the sign of a zigzag-coded value, that is the one before with the same sign.
#[inline(always)]
fn lag(split: TokenSplit) -> usize {
    1 + split.low as usize
}

/// Reads a table, and returns the part of `roots` that it fills.
#[inline(always)]
pub(super) fn read<'a>(
    bits: &mut BitReader,
    split: TokenSplit,
    roots: &'a mut [u32; 256],
) -> Result<&'a mut [u32]> {
    let last = bits.golomb(LENGTH_ORDER) as usize;
    let order = bits.take(ORDER_BITS);
    if last >= split.tokens() {
        return Err(Error::corrupt("a table has more tokens than there can be"));
    }
    let (mut previous, mut earlier, mut all) = (0_u32, 0_u32, 0);
    bits.short_golombs(order, &mut roots[..=last]);
    for root in &mut roots[..=last] {
        *root = (if lag(split) == 1 { previous } else { earlier }).wrapping_add_signed(unzigzag(*root));
        (earlier, previous) = (previous, *root);
        all |= *root;
    }
    if all == 0 || all > MAX_ROOT {
        return Err(Error::corrupt("a table's weights are out of range"));
    }
    Ok(&mut roots[..=last])
}

/// Turns roots into frequencies that sum to `2^precision`, with at least one for every token used.
#[inline(always)]
pub(super) fn to_frequencies(roots: &mut [u32], precision: u32) {
    let used = roots.iter().filter(|&&root| root > 0).count() as u64;
    let total: u64 = roots.iter().map(|&root| u64::from(root * root)).sum();
    let scale = (((1 << precision) - used) << 32) / total;
    // The greatest root, the first of equals, takes what rounding leaves over.
    let greatest = roots.iter().enumerate().map(|(token, &root)| root << 8 | (255 - token as u32)).max();
    let mut left: u32 = 1 << precision;
    for root in roots.iter_mut() {
        *root = ((u64::from(*root * *root) * scale) >> 32) as u32 + u32::from(*root > 0);
        left -= *root;
    }
    roots[255 - greatest.unwrap_or(255) as usize % 256] += left;
}

/// Fills the decoder's slots, and may write over the [`SLOT_BLOCK`] after them.
#[inline(always)]
pub(super) fn fill_slots(frequencies: &[u32], slots: &mut [u32]) {
    // These numbers are hidden from the compiler, which would otherwise build each block lane by lane.
    let offsets: [u32; SLOT_BLOCK] =
        std::hint::black_box(std::array::from_fn(|offset| (offset as u32) << OFFSET_SHIFT));
    let mut start = 0;
    for (token, &frequency) in frequencies.iter().enumerate() {
        let first = token as u32 | frequency.wrapping_sub(1) << FREQUENCY_SHIFT;
        let mut block = offsets.map(|offset| first.wrapping_add(offset));
        let end = start + frequency as usize;
        loop {
            slots[start..start + SLOT_BLOCK].copy_from_slice(&block);
            start += SLOT_BLOCK;
            if start >= end {
                break;
            }
            block = block.map(|slot| slot.wrapping_add((SLOT_BLOCK as u32) << OFFSET_SHIFT));
        }
        start = end;
    }
}
