//! Turns the verdicts of a filter into a list of rows.

use super::{InstructionSet, Isa};

/// The positions of the set bits of each byte, one to a byte of a word.
pub(super) static ONES_IN_BYTE: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 1;
    while byte < 256 {
        table[byte] = table[byte & (byte - 1)] << 8 | byte.trailing_zeros() as u64;
        byte += 1;
    }
    table
};

impl Isa {
    /// Sets `rows` to the positions of the bytes of `keep` that are not zero.
    pub(crate) fn select(self, keep: &[u8], rows: &mut Vec<u32>) {
        rows.resize(keep.len(), 0);
        let (mut found, done) = match self.0 {
            InstructionSet::Portable => (0, 0),
            // SAFETY: `self` proves the features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { x86::select_avx2(keep, rows) },
            // SAFETY: `self` proves the features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { x86::select_avx512(keep, rows) },
        };
        for (row, &keep) in keep.iter().enumerate().skip(done) {
            rows[found] = row as u32;
            found += usize::from(keep != 0);
        }
        rows.truncate(found);
    }
}

/// Each kernel handles whole registers, and returns the rows found and the bytes looked at.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::ONES_IN_BYTE;

    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn select_avx2(keep: &[u8], rows: &mut [u32]) -> (usize, usize) {
        let (mut found, mut done) = (0, 0);
        for keep in keep.as_chunks::<32>().0 {
            let kept = !_mm256_movemask_epi8(_mm256_cmpeq_epi8(cast(*keep), _mm256_setzero_si256()));
            for byte in kept.to_le_bytes() {
                let positions =
                    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(ONES_IN_BYTE[usize::from(byte)] as i64));
                let eight: [u32; 8] = cast(_mm256_add_epi32(positions, _mm256_set1_epi32(done as i32)));
                rows[found..found + 8].copy_from_slice(&eight);
                found += byte.count_ones() as usize;
                done += 8;
            }
        }
        (found, done)
    }

    #[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
    pub(super) fn select_avx512(keep: &[u8], rows: &mut [u32]) -> (usize, usize) {
        let (mut found, mut done) = (0, 0);
        let mut positions = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
        for keep in keep.as_chunks::<16>().0 {
            let kept = _mm_test_epi8_mask(cast(*keep), cast(*keep));
            let sixteen: [u32; 16] = cast(_mm512_maskz_compress_epi32(kept, positions));
            rows[found..found + 16].copy_from_slice(&sixteen);
            positions = _mm512_add_epi32(positions, _mm512_set1_epi32(16));
            found += kept.count_ones() as usize;
            done += 16;
        }
        (found, done)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_finds_the_kept_rows() {
        let mut rng = StdRng::seed_from_u64(2);
        for length in 0..150 {
            let share = rng.random_range(0.0..1.2_f64).min(1.0);
            let keep: Vec<u8> = (0..length).map(|_| u8::from(rng.random_bool(share))).collect();
            let expected: Vec<u32> = (0..length).filter(|&row| keep[row as usize] != 0).collect();
            for isa in Isa::all() {
                let mut rows = vec![7; 3];
                isa.select(&keep, &mut rows);
                assert_eq!(rows, expected, "{isa:?}");
            }
        }
    }
}
