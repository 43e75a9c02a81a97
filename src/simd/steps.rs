//! Adds up 64-bit steps that come from a small table or, where a symbol is zero, from a list.

use super::{InstructionSet, Isa};

impl Isa {
    /// Sets `out` to the running sums from `start` (wrapping). Returns the number of zero symbols;
    /// the sums mean nothing if `escapes` has fewer.
    pub(crate) fn add_steps(
        self,
        start: u64,
        symbols: &[u8],
        table: &[u64; 256],
        escapes: &[u64],
        out: &mut [u64],
    ) -> usize {
        let out = &mut out[..symbols.len()];
        let (done, mut used) = match self.0 {
            // SAFETY: `self` proves the features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { add_steps_avx512(start, symbols, table, escapes, out) },
            _ => (0, 0),
        };
        let mut sum = done.checked_sub(1).map_or(start, |last| out[last]);
        // Escapes come at no regular places, so this does not branch on them.
        for (out, &symbol) in out[done..].iter_mut().zip(&symbols[done..]) {
            let escape = escapes.get(used).copied().unwrap_or(0);
            sum = sum.wrapping_add(std::hint::select_unpredictable(
                symbol == 0,
                escape,
                table[usize::from(symbol)],
            ));
            used += usize::from(symbol == 0);
            *out = sum;
        }
        used
    }
}

/// Handles whole registers while eight escapes are left, so it pays to pad those. Returns the
/// symbols done and the escapes used.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,popcnt")]
fn add_steps_avx512(
    start: u64,
    symbols: &[u8],
    table: &[u64; 256],
    escapes: &[u64],
    out: &mut [u64],
) -> (usize, usize) {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    let (splat, zero) = (_mm512_set1_epi64, _mm512_setzero_si512());
    let common: [__m512i; 4] = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&table[..32]));
    let (mut carry, mut done, mut used) = (splat(start as i64), 0, 0);
    for (symbols, out) in symbols.as_chunks::<8>().0.iter().zip(out.as_chunks_mut::<8>().0) {
        let Some(next) = escapes.get(used..).and_then(<[u64]>::first_chunk::<8>) else { break };
        let word = i64::from_le_bytes(*symbols);
        let symbol = _mm512_cvtepu8_epi64(_mm_cvtsi64_si128(word));
        // Symbols below 32, whose top three bits are clear, are looked up in registers.
        let steps = match word as u64 & 0xe0e0_e0e0_e0e0_e0e0 {
            0 => _mm512_mask_blend_epi64(
                _mm512_test_epi64_mask(symbol, splat(16)),
                _mm512_permutex2var_epi64(common[0], symbol, common[1]),
                _mm512_permutex2var_epi64(common[2], symbol, common[3]),
            ),
            // SAFETY: every byte is an index in the table.
            _ => unsafe { _mm512_i64gather_epi64::<8>(symbol, table.as_ptr().cast()) },
        };
        let escaped = _mm512_testn_epi64_mask(symbol, symbol);
        let mut sums = _mm512_mask_expand_epi64(steps, escaped, cast(*next));
        sums = _mm512_add_epi64(sums, _mm512_alignr_epi64::<7>(sums, zero));
        sums = _mm512_add_epi64(sums, _mm512_alignr_epi64::<6>(sums, zero));
        sums = _mm512_add_epi64(sums, _mm512_alignr_epi64::<4>(sums, zero));
        *out = cast(_mm512_add_epi64(sums, carry));
        carry = _mm512_add_epi64(carry, _mm512_permutexvar_epi64(splat(7), sums));
        (done, used) = (done + 8, used + escaped.count_ones() as usize);
    }
    (done, used)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_adds_the_same_steps() {
        let mut rng = StdRng::seed_from_u64(1);
        let table: [u64; 256] = std::array::from_fn(|_| rng.random());
        for (count, top, padding) in
            [(0, 3, 0), (7, 1, 8), (203, 3, 0), (203, 31, 8), (500, 34, 8), (999, 255, 3)]
        {
            let symbols: Vec<u8> = (0..count).map(|_| rng.random_range(0..=top)).collect();
            let zeros = symbols.iter().filter(|&&symbol| symbol == 0).count();
            let escapes: Vec<u64> = (0..zeros + padding).map(|_| rng.random()).collect();
            let (mut sum, mut listed) = (77_u64, escapes.iter());
            let expected = symbols.iter().map(|&symbol| {
                sum = sum.wrapping_add(if symbol == 0 {
                    *listed.next().unwrap()
                } else {
                    table[symbol as usize]
                });
                sum
            });
            let expected: Vec<u64> = expected.collect();
            for isa in Isa::all() {
                let mut out = vec![0; count];
                assert_eq!(isa.add_steps(77, &symbols, &table, &escapes, &mut out), zeros);
                assert_eq!(out, expected, "{isa:?}");
                assert_eq!(isa.add_steps(77, &symbols, &table, &escapes[..zeros / 2], &mut out), zeros);
            }
        }
    }
}
