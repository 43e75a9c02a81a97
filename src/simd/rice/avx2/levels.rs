//! The levels of 32 values at once.

use std::arch::x86_64::*;

use super::bytes::bytes_of;

/// Zero in the lower half, and the lower half's last byte throughout the upper.
#[inline]
#[target_feature(enable = "avx2")]
fn across(bytes: __m256i) -> __m256i {
    _mm256_shuffle_epi8(_mm256_permute2x128_si256::<0x08>(bytes, bytes), bytes_of(15))
}

/// The levels of a block, from the steps that lead to them and the level before.
///
/// A level is a running sum that stops at zero. That is the sum from the level before, or else the
/// sum from the lowest point so far, whichever is greater.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn running_levels(steps: __m256i, before: __m256i) -> __m256i {
    let mut sums = _mm256_add_epi8(steps, _mm256_slli_si256::<1>(steps));
    sums = _mm256_add_epi8(sums, _mm256_slli_si256::<2>(sums));
    sums = _mm256_add_epi8(sums, _mm256_slli_si256::<4>(sums));
    sums = _mm256_add_epi8(sums, _mm256_slli_si256::<8>(sums));
    sums = _mm256_add_epi8(sums, across(sums));
    let mut lowest = _mm256_min_epi8(sums, _mm256_slli_si256::<1>(sums));
    lowest = _mm256_min_epi8(lowest, _mm256_slli_si256::<2>(lowest));
    lowest = _mm256_min_epi8(lowest, _mm256_slli_si256::<4>(lowest));
    lowest = _mm256_min_epi8(lowest, _mm256_slli_si256::<8>(lowest));
    lowest = _mm256_min_epi8(lowest, across(lowest));
    _mm256_max_epi8(_mm256_add_epi8(before, sums), _mm256_sub_epi8(sums, lowest))
}
