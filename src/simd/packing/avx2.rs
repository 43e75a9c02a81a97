//! Bit unpacking and running sums, eight values at a time.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::portable;

use super::layout::{BYTE_OFFSETS, EVERY_BYTE, MAX_FOUR_BYTE_WIDTH};

/// For each width, the shuffle and the shifts that bring eight values into their lanes. Eight values
/// take `width` bytes, and each half of a register is loaded from its own first byte.
static LAYOUTS: [([i32; 8], [i32; 8]); MAX_FOUR_BYTE_WIDTH as usize + 1] = {
    let mut layouts = [([0; 8], [0; 8]); MAX_FOUR_BYTE_WIDTH as usize + 1];
    let mut entry = 0;
    while entry < 8 * layouts.len() {
        let (width, lane) = (entry / 8, entry % 8);
        let first_bit = (lane % 4 * width + lane / 4 * (width % 2 * 4)) as i32;
        layouts[width].0[lane] = first_bit / 8 * EVERY_BYTE + BYTE_OFFSETS;
        layouts[width].1[lane] = first_bit % 8;
        entry += 1;
    }
    layouts
};

#[target_feature(enable = "avx2,bmi2")]
pub(super) fn unpack(bytes: &[u8], width: u32, base: u32, out: &mut [u32]) {
    // Wider values are rare.
    if width > MAX_FOUR_BYTE_WIDTH {
        return portable::unpack(bytes, width, base, out);
    }
    if width == 0 {
        return out.fill(base);
    }
    let (stride, (shuffle, shifts)) = (width as usize, LAYOUTS[width as usize]);
    let (mask, bases) = (_mm256_set1_epi32((1 << width) - 1), _mm256_set1_epi32(base as i32));
    let eight = |packed: __m256i| -> [u32; 8] {
        let values = _mm256_srlv_epi32(_mm256_shuffle_epi8(packed, cast(shuffle)), cast(shifts));
        cast(_mm256_add_epi32(_mm256_and_si256(values, mask), bases))
    };
    let mut groups = out.len() / 8;
    if groups * stride + 16 > bytes.len() {
        groups = bytes.len().saturating_sub(16) / stride;
    }
    let (head, tail) = out.split_at_mut(groups * 8);
    for (i, group) in head.as_chunks_mut::<8>().0.iter_mut().enumerate() {
        // SAFETY: both loads end within `(i + 1) * stride + 16` bytes, and `groups` was cut down
        // until `groups * stride + 16` bytes exist.
        *group = eight(unsafe {
            let low = bytes.as_ptr().add(i * stride);
            _mm256_loadu2_m128i(low.add(stride / 2).cast(), low.cast())
        });
    }
    for (i, group) in (groups..).zip(tail.chunks_mut(8)) {
        let rest = bytes.get(i * stride..).unwrap_or_default();
        let window = rest.first_chunk::<32>().copied().unwrap_or_else(|| {
            let mut padded = [0; 32];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        let half = |first: usize| -> __m128i { bytemuck::pod_read_unaligned(&window[first..first + 16]) };
        group.copy_from_slice(&eight(_mm256_set_m128i(half(stride / 2), half(0)))[..group.len()]);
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
