//! Unary codes, a byte of them at a time.

use super::model::BLOCK;
use crate::simd::Isa;
use crate::simd::select::ONES_IN_BYTE;

const WORD_BITS: usize = u64::BITS as usize;
/// The lowest bit of each byte of a word.
const EACH_BYTE: u64 = u64::MAX / 0xff;

impl Isa {
    /// Reads `count` unary codes, each some zero bits and a one, into `tokens[1..]`, and sets
    /// `tokens[0]` to 1. Anything may follow them. Returns the bits used, or `None` if the bytes end first.
    ///
    /// `places` is working space. Codes of 256 bits or more come out modulo 256.
    pub(crate) fn read_unary(
        self,
        bytes: &[u8],
        count: usize,
        places: &mut Vec<u8>,
        tokens: &mut Vec<u8>,
    ) -> Option<usize> {
        let padded = count.next_multiple_of(BLOCK);
        for buffer in [&mut *places, &mut *tokens] {
            // The last word can add 64 places, and eight are written at once.
            if buffer.len() < padded + 2 * WORD_BITS {
                buffer.resize(padded + 2 * WORD_BITS, 0);
            }
        }
        self.run(
            #[inline(always)]
            || {
                // The first code begins as if there had been a one bit before it.
                places[0] = u8::MAX;
                let used = find_ones(bytes, count, &mut places[1..])?;
                tokens[0] = 1;
                let (earlier, later) =
                    (places[..padded].as_chunks::<BLOCK>().0, places[1..=padded].as_chunks::<BLOCK>().0);
                for (tokens, (earlier, later)) in
                    tokens[1..].as_chunks_mut::<BLOCK>().0.iter_mut().zip(earlier.iter().zip(later))
                {
                    let (mut gaps, earlier) = (*later, *earlier);
                    for at in 0..BLOCK {
                        gaps[at] = gaps[at].wrapping_sub(earlier[at]).wrapping_sub(1);
                    }
                    *tokens = gaps;
                }
                Some(used)
            },
        )
    }
}

/// Writes the positions of the first `count` one bits, modulo 256, and returns the bits up to the last.
#[inline(always)]
fn find_ones(bytes: &[u8], count: usize, places: &mut [u8]) -> Option<usize> {
    let (mut found, mut base) = (0, 0);
    // The compiler would otherwise load a constant of its own for each byte of a word.
    let next_byte = std::hint::black_box(8 * EACH_BYTE);
    for (number, word) in bytes.as_chunks::<8>().0.iter().enumerate() {
        let room: &mut [u8; WORD_BITS + 8] = places[found..].first_chunk_mut()?;
        let mut ones = 0;
        for &byte in word {
            room[ones..ones + 8].copy_from_slice(&(ONES_IN_BYTE[usize::from(byte)] + base).to_le_bytes());
            ones += byte.count_ones() as usize;
            base = base.wrapping_add(next_byte);
        }
        // After every fourth word, each byte of the base has carried into the next.
        base &= 0xc0 * EACH_BYTE;
        found += ones;
        if found >= count {
            return Some(number * WORD_BITS + usize::from(places[count.checked_sub(1)?]) % WORD_BITS + 1);
        }
    }
    None
}
