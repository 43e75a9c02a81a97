//! Bit unpacking and running sums, eight values at a time.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::portable;

use super::layout::{BYTE_OFFSETS, EVERY_BYTE, MAX_FOUR_BYTE_WIDTH};

#[target_feature(enable = "avx2,bmi2")]
pub(super) fn unpack(bytes: &[u8], width: u32, base: u32, out: &mut [u32]) {
    // Wider values are rare.
    if width > MAX_FOUR_BYTE_WIDTH {
        return portable::unpack(bytes, width, base, out);
    }
    if width == 0 {
        return out.fill(base);
    }
    // Eight values take `width` bytes. Each half of a register is loaded from its own first byte.
    let stride = width as usize;
    let half = stride / 2;
    let odd = (width % 2 * 4) as i32;
    let steps =
        _mm256_mullo_epi32(_mm256_setr_epi32(0, 1, 2, 3, 0, 1, 2, 3), _mm256_set1_epi32(width as i32));
    let first_bits = _mm256_add_epi32(steps, _mm256_setr_epi32(0, 0, 0, 0, odd, odd, odd, odd));
    let shifts = _mm256_and_si256(first_bits, _mm256_set1_epi32(7));
    let first_bytes = _mm256_mullo_epi32(_mm256_srli_epi32::<3>(first_bits), _mm256_set1_epi32(EVERY_BYTE));
    let shuffle = _mm256_add_epi32(first_bytes, _mm256_set1_epi32(BYTE_OFFSETS));
    let mask = _mm256_set1_epi32((1 << width) - 1);
    let bases = _mm256_set1_epi32(base as i32);

    let mut groups = out.len() / 8;
    if groups * stride + 16 > bytes.len() {
        groups = bytes.len().saturating_sub(16) / stride;
    }
    let (head, tail) = out.split_at_mut(groups * 8);
    for (i, group) in head.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        // SAFETY: both loads end within `(i + 1) * stride + 16` bytes, and `groups` was cut down
        // until `groups * stride + 16` bytes exist.
        let packed = unsafe {
            let low = bytes.as_ptr().add(i * stride);
            _mm256_loadu2_m128i(low.add(half).cast(), low.cast())
        };
        let values = _mm256_srlv_epi32(_mm256_shuffle_epi8(packed, shuffle), shifts);
        *group = cast(_mm256_add_epi32(_mm256_and_si256(values, mask), bases));
    }
    if !tail.is_empty() {
        portable::unpack(&bytes[groups * stride..], width, base, tail);
    }
}

/// Zero in the lower half, and the lower half's last lane throughout the upper.
#[inline]
#[target_feature(enable = "avx2")]
fn across(values: __m256i) -> __m256i {
    let lasts = _mm256_shuffle_epi32::<0xff>(values);
    _mm256_permute2x128_si256::<0x08>(lasts, lasts)
}

#[inline]
#[target_feature(enable = "avx2")]
fn last(values: __m256i) -> __m256i {
    _mm256_permutevar8x32_epi32(values, _mm256_set1_epi32(7))
}

#[target_feature(enable = "avx2")]
pub(super) fn prefix_sum(values: &mut [u32], start: u32) {
    let mut carry = _mm256_set1_epi32(start as i32);
    let (groups, tail) = values.as_chunks_mut::<8>();
    for group in groups {
        let mut sums: __m256i = cast(*group);
        sums = _mm256_add_epi32(sums, _mm256_slli_si256::<4>(sums));
        sums = _mm256_add_epi32(sums, _mm256_slli_si256::<8>(sums));
        sums = _mm256_add_epi32(sums, across(sums));
        *group = cast(_mm256_add_epi32(sums, carry));
        carry = _mm256_add_epi32(carry, last(sums));
    }
    portable::prefix_sum(tail, _mm256_cvtsi256_si32(carry) as u32);
}

#[target_feature(enable = "avx2")]
pub(super) fn segmented_sum(values: &mut [u32], marks: &[u32], start: u32) {
    let starts = _mm256_set1_epi32(start as i32);
    let mut carry = _mm256_setzero_si256();
    let (groups, tail) = values.as_chunks_mut::<8>();
    let (mark_groups, mark_tail) = marks.as_chunks::<8>();
    for (group, &marks) in groups.iter_mut().zip(mark_groups) {
        let mut sums: __m256i = cast(*group);
        // A lane is closed once its sum reaches back to a mark.
        let open = _mm256_cmpeq_epi32(cast(marks), _mm256_setzero_si256());
        let mut closed = _mm256_xor_si256(open, _mm256_set1_epi32(-1));
        sums = _mm256_add_epi32(sums, _mm256_andnot_si256(closed, _mm256_slli_si256::<4>(sums)));
        closed = _mm256_or_si256(closed, _mm256_slli_si256::<4>(closed));
        sums = _mm256_add_epi32(sums, _mm256_andnot_si256(closed, _mm256_slli_si256::<8>(sums)));
        closed = _mm256_or_si256(closed, _mm256_slli_si256::<8>(closed));
        sums = _mm256_add_epi32(sums, _mm256_andnot_si256(closed, across(sums)));
        closed = _mm256_or_si256(closed, across(closed));
        let complete = _mm256_add_epi32(sums, _mm256_andnot_si256(closed, carry));
        *group = cast(_mm256_add_epi32(complete, starts));
        // The same as `last(complete)`, but no shuffle waits for the previous group.
        carry = _mm256_add_epi32(last(sums), _mm256_andnot_si256(last(closed), carry));
    }
    portable::resume_segmented_sum(tail, mark_tail, start, _mm256_cvtsi256_si32(carry) as u32);
}

#[target_feature(enable = "avx2")]
pub(super) fn narrow_prefix_sum(values: &mut [u16], start: u16) {
    let lasts = |sums| _mm256_shuffle_epi8(sums, _mm256_set1_epi16(0x0f0e));
    let mut carry = _mm256_set1_epi16(start as i16);
    let (groups, tail) = values.as_chunks_mut::<16>();
    for group in groups {
        let mut sums: __m256i = cast(*group);
        sums = _mm256_add_epi16(sums, _mm256_slli_si256::<2>(sums));
        sums = _mm256_add_epi16(sums, _mm256_slli_si256::<4>(sums));
        sums = _mm256_add_epi16(sums, _mm256_slli_si256::<8>(sums));
        sums = _mm256_add_epi16(sums, across(lasts(sums)));
        *group = cast(_mm256_add_epi16(sums, carry));
        carry = _mm256_add_epi16(carry, last(lasts(sums)));
    }
    portable::narrow_prefix_sum(tail, _mm256_cvtsi256_si32(carry) as u16);
}
