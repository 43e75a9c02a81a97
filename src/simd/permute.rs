//! Picks bytes from a short column by permuting it in registers, 128 bytes at a time. That is
//! several times faster than a load for each.

use super::{InstructionSet, Isa};

/// The work for each byte picked grows with the column, and past this length loads are as fast.
const MAX_BYTES: usize = 4096;
/// The bytes in a register, which are picked at once.
const GROUP: usize = 64;
/// The bytes that one permutation of two registers reaches.
const BLOCK: usize = 2 * GROUP;

/// Indices in a column of bytes, each as its block of 128 and its index within that.
#[derive(Default)]
pub(crate) struct ByteIndices {
    blocks: Vec<u8>,
    offsets: Vec<u8>,
    count: usize,
}

impl ByteIndices {
    /// Takes indices in columns of `length` bytes. Returns false, and takes none, unless permuting
    /// is the faster way here.
    pub(crate) fn set(&mut self, isa: Isa, indices: &[u32], length: usize) -> bool {
        let is_faster = isa.has_avx512() && length <= MAX_BYTES && indices.len() >= GROUP / 2;
        if is_faster {
            self.split(isa, indices);
        }
        is_faster
    }

    fn split(&mut self, isa: Isa, indices: &[u32]) {
        let Self { blocks, offsets, count } = self;
        *count = indices.len();
        blocks.resize(count.next_multiple_of(GROUP), 0);
        offsets.resize(blocks.len(), 0);
        isa.run(
            #[inline(always)]
            || {
                for ((block, offset), &index) in blocks.iter_mut().zip(offsets).zip(indices) {
                    (*block, *offset) = ((index / BLOCK as u32) as u8, (index % BLOCK as u32) as u8);
                }
            },
        );
    }
}

impl Isa {
    /// Appends the bytes at some indices, which lie within `from`.
    pub(crate) fn permute(self, from: &[u8], indices: &ByteIndices, out: &mut Vec<u8>) {
        let end = out.len() + indices.count;
        match self.0 {
            // SAFETY: `self` proves the features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { permute_avx512(from, indices, out) },
            _ => {
                let indices = indices.blocks.iter().zip(&indices.offsets).take(indices.count);
                out.extend(
                    indices.map(|(&block, &offset)| from[BLOCK * usize::from(block) + usize::from(offset)]),
                );
            }
        }
        out.truncate(end);
    }
}

/// Appends whole groups.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn permute_avx512(from: &[u8], indices: &ByteIndices, out: &mut Vec<u8>) {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    /// Several groups share each load of the column, and hide each other's latency.
    #[inline]
    #[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
    fn pick<const N: usize>(
        (whole, last): (&[[u8; BLOCK]], &[u8; BLOCK]),
        blocks: &[[u8; GROUP]; N],
        offsets: &[[u8; GROUP]; N],
    ) -> [[u8; GROUP]; N] {
        // A lane holds its offset until its block comes by, and its byte from then on.
        let mut picked = *offsets;
        let mut number = _mm512_setzero_si512();
        for at in 0..=whole.len() {
            let [low, high]: [__m512i; 2] = cast(*whole.get(at).unwrap_or(last));
            for (picked, blocks) in picked.iter_mut().zip(blocks) {
                let here = _mm512_cmpeq_epi8_mask(cast(*blocks), number);
                *picked = cast(_mm512_mask2_permutex2var_epi8(low, cast(*picked), here, high));
            }
            number = _mm512_add_epi8(number, _mm512_set1_epi8(1));
        }
        picked
    }

    let (whole, rest) = from.split_at(from.len().saturating_sub(1) / BLOCK * BLOCK);
    let mut last = [0; BLOCK];
    last[..rest.len()].copy_from_slice(rest);
    let from = (whole.as_chunks().0, &last);
    let [(blocks, few_blocks), (offsets, few_offsets)] =
        [&indices.blocks, &indices.offsets].map(|bytes| bytes.as_chunks::<GROUP>().0.as_chunks::<4>());
    for (blocks, offsets) in blocks.iter().zip(offsets) {
        out.extend_from_slice(pick(from, blocks, offsets).as_flattened());
    }
    for (&blocks, &offsets) in few_blocks.iter().zip(few_offsets) {
        out.extend_from_slice(pick(from, &[blocks], &[offsets]).as_flattened());
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_picks_the_same_bytes() {
        let (mut rng, mut prepared) = (StdRng::seed_from_u64(1), ByteIndices::default());
        for (length, count) in [(MAX_BYTES, 700), (1, 5), (128, 64), (129, 256), (2000, 333), (300, 0)] {
            let from: Vec<u8> = (0..length).map(|_| rng.random()).collect();
            let indices: Vec<u32> = (0..count).map(|_| rng.random_range(0..length as u32)).collect();
            let expected: Vec<u8> =
                [9].into_iter().chain(indices.iter().map(|&at| from[at as usize])).collect();
            for isa in Isa::all() {
                let mut out = vec![9];
                prepared.split(isa, &indices);
                isa.permute(&from, &prepared, &mut out);
                assert_eq!(out, expected, "{isa:?}");
            }
        }
    }
}
