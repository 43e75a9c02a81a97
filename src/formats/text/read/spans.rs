//! Finds where every cell of a block begins and ends, 64 bytes at a time.

use super::cells::Separator;

/// The bytes that one mask has a bit for.
const MASK_BYTES: usize = 64;
/// Positions are written this many at a time, because a loop that ends after any number is slow.
const POSITIONS_AT_ONCE: usize = 8;
/// Multiplying by this gathers the lowest bits of eight bytes in the highest byte.
const GATHER_BITS: u64 = 0x0102_0408_1020_4080;

/// The cells of some lines that all have the same number of them, line after line.
pub(super) struct CellSpans {
    pub(super) starts: Vec<u32>,
    pub(super) ends: Vec<u32>,
    /// The cells on each line.
    pub(super) width: usize,
}

impl CellSpans {
    /// None unless every one of the `lines` has as many cells as the others. Quotes are not understood.
    #[inline(always)]
    pub(super) fn find(text: &[u8], lines: usize, separator: Separator) -> Option<Self> {
        let (starts, ends) = match separator {
            Separator::Byte(separator) => {
                let masks = masks_of(text, |byte| (byte == separator) | (byte == b'\n'));
                let ends = positions_of(&masks);
                let mut starts = vec![0; ends.len()];
                starts.iter_mut().skip(1).zip(&ends).for_each(|(start, end)| *start = end + 1);
                (starts, ends)
            }
            Separator::Spaces => {
                let mut firsts = masks_of(text, |byte| (byte != b' ') & (byte != b'\t') & (byte != b'\n'));
                let (mut afters, mut carry) = (vec![0; firsts.len()], 0);
                for (first, after) in firsts.iter_mut().zip(&mut afters) {
                    let (filled, follows_filled) = (*first, *first << 1 | carry);
                    (*first, *after) = (filled & !follows_filled, !filled & follows_filled);
                    carry = filled >> (MASK_BYTES - 1);
                }
                (positions_of(&firsts), positions_of(&afters))
            }
        };
        let width =
            ends.len().checked_div(lines).filter(|&width| width > 0 && width * lines == ends.len())?;
        // If a line ends after every so many cells, no line end is left to stand anywhere else.
        let ends_line = |cells: &[u32]| {
            let rest = &text[cells[width - 1] as usize..];
            let is_padding = |byte: u8| separator == Separator::Spaces && separator.matches(byte);
            rest.iter().find(|&&byte| !is_padding(byte)) == Some(&b'\n')
        };
        ends.chunks_exact(width).all(ends_line).then_some(Self { starts, ends, width })
    }

    /// The start and end of each cell of a column.
    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> impl Iterator<Item = (usize, usize)> {
        let rows = self.starts.chunks_exact(self.width).zip(self.ends.chunks_exact(self.width));
        rows.map(move |(starts, ends)| (starts[column] as usize, ends[column] as usize))
    }
}

/// A bit for each byte, set where it passes the test.
#[inline(always)]
fn masks_of(text: &[u8], test: impl Fn(u8) -> bool) -> Vec<u64> {
    let mut flags = vec![0; text.len().next_multiple_of(MASK_BYTES)];
    for (flag, &byte) in flags.iter_mut().zip(text) {
        *flag = u8::from(test(byte));
    }
    let mut masks = vec![[0; MASK_BYTES / 8]; flags.len() / MASK_BYTES];
    for (bits, &flags) in masks.as_flattened_mut().iter_mut().zip(flags.as_chunks().0) {
        *bits = (u64::from_le_bytes(flags).wrapping_mul(GATHER_BITS) >> 56) as u8;
    }
    masks.into_iter().map(u64::from_le_bytes).collect()
}

/// The positions of the bits that are set.
#[inline(always)]
fn positions_of(masks: &[u64]) -> Vec<u32> {
    let mut total = 0;
    for mask in masks {
        total += mask.count_ones() as usize;
    }
    let (mut positions, mut filled) = (vec![0; total + MASK_BYTES], 0);
    for (base, &mask) in (0_u32..).step_by(MASK_BYTES).zip(masks) {
        let mut rest = mask;
        for group in positions[filled..filled + MASK_BYTES].as_chunks_mut::<POSITIONS_AT_ONCE>().0 {
            for position in group {
                *position = base + rest.trailing_zeros();
                rest &= rest.wrapping_sub(1);
            }
            if rest == 0 {
                break;
            }
        }
        filled += mask.count_ones() as usize;
    }
    positions.truncate(total);
    positions
}
