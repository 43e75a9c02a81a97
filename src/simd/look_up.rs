//! Maps bytes through a small table.

use super::{InstructionSet, Isa};

impl Isa {
    /// Sets each byte of `out` to `table[index]`. An index from `length` on stands for some entry or other.
    pub(crate) fn look_up(self, table: &[u8; 64], length: usize, indexes: &[u8], out: &mut [u8]) {
        let out = &mut out[..indexes.len()];
        let done = match self.0 {
            InstructionSet::Portable => 0,
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 => unsafe {
                look_up_avx2(table, length, indexes, out)
            },
        };
        for (byte, &index) in out[done..].iter_mut().zip(&indexes[done..]) {
            *byte = table[usize::from(index % 64)];
        }
    }
}

/// Handles whole registers, and returns the bytes done.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn look_up_avx2(table: &[u8; 64], length: usize, indexes: &[u8], out: &mut [u8]) -> usize {
    use std::arch::x86_64::*;

    let quarters: [__m128i; 4] = bytemuck::cast(*table);
    for (indexes, out) in indexes.as_chunks::<32>().0.iter().zip(out.as_chunks_mut::<32>().0) {
        let index = _mm256_and_si256(bytemuck::cast(*indexes), _mm256_set1_epi8(63));
        let from =
            |quarter: usize| _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(quarters[quarter]), index);
        if length <= 16 {
            *out = bytemuck::cast(from(0));
            continue;
        }
        let (bit4, bit5) = (_mm256_slli_epi16(index, 3), _mm256_slli_epi16(index, 2));
        let (lower, upper) =
            (_mm256_blendv_epi8(from(0), from(1), bit4), _mm256_blendv_epi8(from(2), from(3), bit4));
        *out = bytemuck::cast(_mm256_blendv_epi8(lower, upper, bit5));
    }
    indexes.len() / 32 * 32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kernel_maps_every_byte() {
        let table = std::array::from_fn(|index| 255 - 3 * index as u8);
        for length in [1, 16, 17, 64] {
            let indexes: Vec<u8> = (0..300).map(|at| (at * 7 % length) as u8).collect();
            let expected: Vec<u8> = indexes.iter().map(|index| 255 - 3 * index).collect();
            for isa in Isa::all() {
                let mut out = vec![0; 300];
                isa.look_up(&table, length, &indexes, &mut out);
                assert_eq!(out, expected, "{isa:?}");
            }
        }
    }
}
