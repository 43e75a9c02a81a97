//! Adds up steps that come from a small table, at the points where a clock moves.

use super::{InstructionSet, Isa};

/// The most steps in a table: four registers of them.
pub(crate) const MAX_STEPS: usize = 32;
/// The kernel reads this many symbols at once, so that many must follow the last one.
pub(crate) const SYMBOL_PADDING: usize = 8;

impl Isa {
    /// Sets `sums` to running sums (wrapping). Each point whose `moves` is 1 adds the step of the next
    /// symbol, and the others add nothing. A symbol beyond the table adds some step or other.
    pub(crate) fn add_steps(self, moves: &[u8], symbols: &[u8], table: &[i32], sums: &mut [i32]) {
        let (mut steps, sums) = ([0; MAX_STEPS], &mut sums[..moves.len()]);
        steps[..table.len()].copy_from_slice(table);
        let (done, mut used): (usize, usize) = match self.0 {
            InstructionSet::Portable => (0, 0),
            // SAFETY: both instruction sets include AVX2 and POPCNT.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 => unsafe {
                match table.len() {
                    ..=8 => avx2::add_steps::<1>(moves, symbols, &steps, sums),
                    9..=16 => avx2::add_steps::<2>(moves, symbols, &steps, sums),
                    _ => avx2::add_steps::<4>(moves, symbols, &steps, sums),
                }
            },
        };
        let mut sum = done.checked_sub(1).map_or(0, |last| sums[last]);
        for (out, &moves) in sums[done..].iter_mut().zip(&moves[done..]) {
            let step = steps[usize::from(symbols.get(used).copied().unwrap_or(0)) % MAX_STEPS];
            sum = sum.wrapping_add(step * i32::from(moves & 1));
            used += usize::from(moves & 1);
            *out = sum;
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{MAX_STEPS, SYMBOL_PADDING};

    /// For each set of eight points that move, the shuffle that gives each of those the next symbol.
    static SYMBOL_OF_POINT: [[u8; 8]; 256] = {
        let mut table = [[0; 8]; 256];
        let mut entry = 0;
        while entry < 256 * 8 {
            let (points, point) = (entry / 8, entry % 8);
            table[points][point] = (points as u32 & ((1 << point) - 1)).count_ones() as u8;
            entry += 1;
        }
        table
    };

    /// Handles whole registers, with a table that fits so many. Returns the points done and the symbols used.
    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn add_steps<const REGISTERS: usize>(
        moves: &[u8],
        symbols: &[u8],
        table: &[i32; MAX_STEPS],
        sums: &mut [i32],
    ) -> (usize, usize) {
        let bytes = |bytes: [u8; 8]| _mm_cvtsi64_si128(i64::from_le_bytes(bytes));
        let table: [__m256i; 4] = cast(*table);
        let (mut before, mut done, mut used) = (_mm256_setzero_si256(), 0, 0);
        for (moves, out) in moves.as_chunks::<8>().0.iter().zip(sums.as_chunks_mut::<8>().0) {
            let Some(next) = symbols.get(used..).and_then(<[u8]>::first_chunk::<SYMBOL_PADDING>) else {
                break;
            };
            let moving =
                _mm256_srai_epi32::<31>(_mm256_slli_epi32::<31>(_mm256_cvtepu8_epi32(bytes(*moves))));
            let points = _mm256_movemask_ps(_mm256_castsi256_ps(moving)) as u8;
            let symbols = _mm256_cvtepu8_epi32(_mm_shuffle_epi8(
                bytes(*next),
                bytes(SYMBOL_OF_POINT[usize::from(points)]),
            ));
            let mut steps = _mm256_permutevar8x32_epi32(table[0], symbols);
            let mut register = 1;
            while register < REGISTERS {
                let is_there = _mm256_cmpgt_epi32(symbols, _mm256_set1_epi32(8 * register as i32 - 1));
                steps = _mm256_blendv_epi8(
                    steps,
                    _mm256_permutevar8x32_epi32(table[register], symbols),
                    is_there,
                );
                register += 1;
            }
            let mut sums = _mm256_and_si256(steps, moving);
            sums = _mm256_add_epi32(sums, _mm256_slli_si256::<4>(sums));
            sums = _mm256_add_epi32(sums, _mm256_slli_si256::<8>(sums));
            let lasts = _mm256_shuffle_epi32::<0xff>(sums);
            sums = _mm256_add_epi32(sums, _mm256_permute2x128_si256::<0x08>(lasts, lasts));
            *out = cast(_mm256_add_epi32(sums, before));
            before = _mm256_add_epi32(before, _mm256_permutevar8x32_epi32(sums, _mm256_set1_epi32(7)));
            (done, used) = (done + 8, used + points.count_ones() as usize);
        }
        (done, used)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_adds_the_same_steps() {
        let mut rng = StdRng::seed_from_u64(1);
        for (count, steps, padding) in
            [(0, 3, 0), (7, 1, 8), (203, 8, 0), (203, 9, 8), (500, 17, 8), (999, 32, 3)]
        {
            let table: Vec<i32> = (0..steps).map(|_| rng.random()).collect();
            let moves: Vec<u8> = (0..count).map(|_| rng.random_bool(0.7).into()).collect();
            let pulses = moves.iter().filter(|&&moves| moves == 1).count();
            let symbols: Vec<u8> = (0..pulses + padding).map(|_| rng.random_range(0..steps)).collect();
            let (mut sum, mut listed) = (0_i32, symbols.iter());
            let expected = moves.iter().map(|&moves| {
                sum = sum.wrapping_add(if moves == 1 {
                    table[usize::from(*listed.next().unwrap())]
                } else {
                    0
                });
                sum
            });
            let expected: Vec<i32> = expected.collect();
            for isa in Isa::all() {
                let mut sums = vec![0; count];
                isa.add_steps(&moves, &symbols, &table, &mut sums);
                assert_eq!(sums, expected, "{isa:?}");
            }
        }
    }
}
