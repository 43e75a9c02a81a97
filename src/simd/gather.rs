//! Picks 32-bit words by their indices.

use super::{InstructionSet, Isa};

impl Isa {
    /// Sets each of `out` to the word at its index; an index past the end stands for the last.
    pub(crate) fn gather(self, words: &[u32], indices: &[u32], out: &mut [u32]) {
        let Some(last) = words.len().checked_sub(1) else { return };
        let out = &mut out[..indices.len()];
        let done = match self.0 {
            // SAFETY: `self` proves the features, and `last` is an index in `words`.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 if last <= i32::MAX as usize => unsafe {
                gather_avx512(words, last as i32, indices, out)
            },
            // AVX2's gather is no faster than plain loads.
            _ => 0,
        };
        for (word, &index) in out[done..].iter_mut().zip(&indices[done..]) {
            *word = words[(index as usize).min(last)];
        }
    }
}

/// Handles whole registers, and returns the words done.
///
/// # Safety
/// `last` must be an index in `words`.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
unsafe fn gather_avx512(words: &[u32], last: i32, indices: &[u32], out: &mut [u32]) -> usize {
    use std::arch::x86_64::*;

    for (indices, out) in indices.as_chunks::<16>().0.iter().zip(out.as_chunks_mut::<16>().0) {
        let indices = _mm512_min_epu32(bytemuck::cast(*indices), _mm512_set1_epi32(last));
        // SAFETY: no index is above `last`.
        *out = bytemuck::cast(unsafe { _mm512_i32gather_epi32::<4>(indices, words.as_ptr().cast()) });
    }
    indices.len() / 16 * 16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_picks_the_same_words_and_stays_in_bounds() {
        let words: Vec<u32> = (0..40).map(|word| word * 3).collect();
        let indices: Vec<u32> = (0..37).map(|at| at * 7 % 45).chain([u32::MAX; 12]).collect();
        let expected: Vec<u32> = indices.iter().map(|&index| index.min(39) * 3).collect();
        for isa in Isa::all() {
            let mut out = vec![0; indices.len()];
            isa.gather(&words, &indices, &mut out);
            assert_eq!(out, expected, "{isa:?}");
        }
    }
}
