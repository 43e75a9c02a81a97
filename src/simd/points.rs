//! Picks points by their places, all three coordinates at once.

use super::{InstructionSet, Isa};

/// The kernel goes this many points at a time.
const GROUP: usize = 8;

impl Isa {
    /// Sets each row of `out` to the point at its place in `from`. All slices have one length, and a
    /// place beyond it stands for some point or other. `records` is working space.
    pub(crate) fn pick_points(
        self,
        from: [&[i32]; 3],
        places: &[u32],
        records: &mut Vec<[i32; 4]>,
        out: [&mut [i32]; 3],
    ) {
        let count = places.len();
        let (from, out) = (from.map(|axis| &axis[..count]), out.map(|axis| &mut axis[..count]));
        // A power of two lets a mask keep every place within the records.
        records.resize(records.len().max(count.next_power_of_two()), [0; 4]);
        let records = &mut records[..count.next_power_of_two()];
        match self.0 {
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 if count >= GROUP => unsafe {
                avx2::pick(from, places, records, out);
            },
            _ => {
                for (from, out) in from.into_iter().zip(out) {
                    out.iter_mut()
                        .zip(places)
                        .for_each(|(out, &place)| *out = from[(place as usize).min(count - 1)]);
                }
            }
        }
    }
}

/// A load from a scattered address costs the same whatever its width. So the axes are first joined
/// into a record for each point, and parted again after the records have been picked.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::GROUP;

    /// Transposes four rows within each half.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn transpose([a, b, c, d]: [__m256i; 4]) -> [__m256i; 4] {
        let (low_ab, high_ab) = (_mm256_unpacklo_epi32(a, b), _mm256_unpackhi_epi32(a, b));
        let (low_cd, high_cd) = (_mm256_unpacklo_epi32(c, d), _mm256_unpackhi_epi32(c, d));
        [
            _mm256_unpacklo_epi64(low_ab, low_cd),
            _mm256_unpackhi_epi64(low_ab, low_cd),
            _mm256_unpacklo_epi64(high_ab, high_cd),
            _mm256_unpackhi_epi64(high_ab, high_cd),
        ]
    }

    /// This and [`part`] handle whole groups.
    #[target_feature(enable = "avx2")]
    fn join([x, y, z]: [&[i32]; 3], records: &mut [[i32; 4]]) {
        let groups =
            x.as_chunks::<GROUP>().0.iter().zip(y.as_chunks::<GROUP>().0).zip(z.as_chunks::<GROUP>().0);
        for (((x, y), z), records) in groups.zip(records.as_chunks_mut::<GROUP>().0) {
            let [[a, e], [b, f], [c, g], [d, h]]: [[[i32; 4]; 2]; 4] =
                cast(transpose([cast(*x), cast(*y), cast(*z), cast(*z)]));
            *records = [a, b, c, d, e, f, g, h];
        }
    }

    #[target_feature(enable = "avx2")]
    fn part(records: &[[i32; 4]], places: &[u32], [x, y, z]: [&mut [i32]; 3]) {
        let Some(mask) = records.len().checked_sub(1) else { return };
        let groups =
            x.as_chunks_mut::<GROUP>().0.iter_mut().zip(y.as_chunks_mut().0).zip(z.as_chunks_mut().0);
        for (((x, y), z), places) in groups.zip(places.as_chunks::<GROUP>().0) {
            let record = |row: usize| -> __m128i { cast(records[places[row] as usize & mask]) };
            let pair = |row: usize| _mm256_set_m128i(record(4 + row), record(row));
            [*x, *y, *z, _] = cast::<_, [[i32; GROUP]; 4]>(transpose([pair(0), pair(1), pair(2), pair(3)]));
        }
    }

    /// The last group overlaps the one before it, so there must be at least one.
    #[target_feature(enable = "avx2")]
    pub(super) fn pick(
        [x, y, z]: [&[i32]; 3],
        places: &[u32],
        records: &mut [[i32; 4]],
        out: [&mut [i32]; 3],
    ) {
        let last = places.len() - GROUP;
        join([x, y, z], records);
        join([&x[last..], &y[last..], &z[last..]], &mut records[last..]);
        let [x, y, z] = out;
        part(records, places, [x, y, z]);
        part(records, &places[last..], [&mut x[last..], &mut y[last..], &mut z[last..]]);
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_picks_the_same_points_and_stays_in_bounds() {
        let mut rng = StdRng::seed_from_u64(1);
        for count in [1, 7, 8, 9, 16, 100] {
            let from: [Vec<i32>; 3] = [(); 3].map(|()| (0..count).map(|_| rng.random()).collect());
            let places: Vec<u32> = (0..count).map(|_| rng.random_range(0..count)).collect();
            let expected = from
                .each_ref()
                .map(|axis| places.iter().map(|&place| axis[place as usize]).collect::<Vec<_>>());
            for isa in Isa::all() {
                let (from, mut out) = (from.each_ref().map(Vec::as_slice), from.clone());
                isa.pick_points(
                    from,
                    &vec![u32::MAX; count as usize],
                    &mut Vec::new(),
                    out.each_mut().map(Vec::as_mut_slice),
                );
                isa.pick_points(from, &places, &mut Vec::new(), out.each_mut().map(Vec::as_mut_slice));
                assert_eq!(out, expected, "{isa:?}");
            }
        }
    }
}
