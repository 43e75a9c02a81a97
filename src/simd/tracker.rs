//! Turns 16-bit residuals into values, each predicted by a running sum of earlier residuals.

use super::{InstructionSet, Isa};

/// The sorts of point, which the low bits of a context give.
pub(crate) const SORTS: usize = 4;

/// How values are predicted. All arithmetic wraps at 16 bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tracker {
    /// The tracker's value, which moves with each tracked point.
    pub value: u16,
    /// It moves half way to the point, which averages out noise, or else all the way.
    pub halved: bool,
    /// For each sort, whether it is predicted from the tracker and moves it, and what is added.
    pub tracked: [bool; SORTS],
    pub offsets: [u16; SORTS],
}

impl Tracker {
    /// The value expected of a point with this context.
    #[inline(always)]
    pub fn expected(&self, context: u8) -> u16 {
        let sort = usize::from(context) % SORTS;
        self.offsets[sort].wrapping_add(self.value * u16::from(self.tracked[sort]))
    }

    /// Moves on after a point that differed from what was expected by `residual`.
    #[inline(always)]
    pub fn follow(&mut self, context: u8, residual: i16) {
        let movement = if self.halved { residual / 2 } else { residual };
        self.value =
            self.value.wrapping_add_signed(movement * i16::from(self.tracked[usize::from(context) % SORTS]));
    }
}

impl Isa {
    /// Replaces zigzag-coded residuals by their values. There is a context for each.
    pub(crate) fn track(self, mut tracker: Tracker, contexts: &[u8], values: &mut [u16]) {
        let contexts = &contexts[..values.len()];
        let done = match self.0 {
            InstructionSet::Portable => 0,
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 => unsafe {
                track_avx2(&mut tracker, contexts, values)
            },
        };
        for (value, &context) in values[done..].iter_mut().zip(&contexts[done..]) {
            let residual = (*value >> 1) as i16 ^ -((*value & 1) as i16);
            *value = tracker.expected(context).wrapping_add_signed(residual);
            tracker.follow(context, residual);
        }
    }
}

/// Handles whole registers, and returns the values done.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn track_avx2(tracker: &mut Tracker, contexts: &[u8], values: &mut [u16]) -> usize {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    let splat = _mm256_set1_epi16;
    let table = |by_sort: [u16; SORTS]| _mm256_set1_epi64x(cast(by_sort));
    let (offsets, tracked) =
        (table(tracker.offsets), table(tracker.tracked.map(|tracked| u16::from(tracked).wrapping_neg())));
    let (halved, shift) = (splat(tracker.halved.into()), _mm_cvtsi32_si128(tracker.halved.into()));
    let lasts = |sums| _mm256_shuffle_epi8(sums, splat(0x0f0e));
    let mut before = splat(tracker.value as i16);
    for (values, contexts) in values.as_chunks_mut::<16>().0.iter_mut().zip(contexts.as_chunks::<16>().0) {
        // The two bytes of a table that belong to each point's sort.
        let sorts = _mm256_and_si256(_mm256_cvtepu8_epi16(cast(*contexts)), splat(SORTS as i16 - 1));
        let bytes = _mm256_add_epi16(_mm256_mullo_epi16(sorts, splat(0x0202)), splat(0x0100));
        let (coded, tracked) = (cast(*values), _mm256_shuffle_epi8(tracked, bytes));
        let signs = _mm256_srai_epi16::<15>(_mm256_slli_epi16::<15>(coded));
        let residuals = _mm256_xor_si256(_mm256_srli_epi16::<1>(coded), signs);
        let movements = _mm256_sra_epi16(_mm256_add_epi16(residuals, _mm256_and_si256(coded, halved)), shift);
        let movements = _mm256_and_si256(movements, tracked);

        let mut sums = _mm256_add_epi16(movements, _mm256_slli_si256::<2>(movements));
        sums = _mm256_add_epi16(sums, _mm256_slli_si256::<4>(sums));
        sums = _mm256_add_epi16(sums, _mm256_slli_si256::<8>(sums));
        sums = _mm256_add_epi16(sums, _mm256_permute2x128_si256::<0x08>(lasts(sums), lasts(sums)));
        let trackers = _mm256_and_si256(_mm256_add_epi16(before, _mm256_sub_epi16(sums, movements)), tracked);
        *values = cast(_mm256_add_epi16(
            _mm256_add_epi16(residuals, _mm256_shuffle_epi8(offsets, bytes)),
            trackers,
        ));
        before = _mm256_add_epi16(before, _mm256_permute4x64_epi64::<0xff>(lasts(sums)));
    }
    tracker.value = _mm256_extract_epi16::<0>(before) as u16;
    values.len() / 16 * 16
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kernel_undoes_the_prediction() {
        let mut rng = StdRng::seed_from_u64(1);
        for count in (0..100).chain([1000]) {
            let tracker = Tracker {
                value: rng.random(),
                halved: rng.random(),
                tracked: rng.random(),
                offsets: rng.random(),
            };
            let (values, contexts): (Vec<u16>, Vec<u8>) =
                (0..count).map(|_| rng.random::<(u16, u8)>()).unzip();
            let mut moving = tracker;
            let residuals = values.iter().zip(&contexts).map(|(value, &context)| {
                let residual = value.wrapping_sub(moving.expected(context)) as i16;
                moving.follow(context, residual);
                (residual << 1 ^ residual >> 15) as u16
            });
            let residuals: Vec<u16> = residuals.collect();
            for isa in Isa::all() {
                let mut out = residuals.clone();
                isa.track(tracker, &contexts, &mut out);
                assert_eq!(out, values, "{isa:?}");
            }
        }
    }
}
