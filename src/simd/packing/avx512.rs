//! Bit unpacking and running sums, sixteen values at a time.

use std::arch::x86_64::*;

use super::layout::{BYTE_OFFSETS, EVERY_BYTE, MAX_FOUR_BYTE_WIDTH};

#[inline]
#[target_feature(enable = "avx512f")]
fn load(values: &[u32; 16]) -> __m512i {
    bytemuck::cast(*values)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn store(out: &mut [u32; 16], values: __m512i) {
    *out = bytemuck::cast(values);
}

/// The first 64 bytes, with zeros for those that are missing.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn load_padded(bytes: &[u8]) -> __m512i {
    match bytes.first_chunk::<64>() {
        Some(chunk) => bytemuck::cast(*chunk),
        None if bytes.is_empty() => _mm512_setzero_si512(),
        // SAFETY: the mask selects exactly the bytes of the slice, and no others are accessed.
        None => unsafe { _mm512_maskz_loadu_epi8((1 << bytes.len()) - 1, bytes.as_ptr().cast()) },
    }
}

/// Stores as many values as `out` has room for.
#[inline]
#[target_feature(enable = "avx512f")]
fn store_partly(out: &mut [u32], values: __m512i) {
    if !out.is_empty() {
        let lanes = ((1u32 << out.len().min(16)) - 1) as u16;
        // SAFETY: the mask selects only lanes within `out`, and no others are accessed.
        unsafe { _mm512_mask_storeu_epi32(out.as_mut_ptr().cast(), lanes, values) }
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2,bmi2")]
pub(super) fn unpack(bytes: &[u8], width: u32, base: u32, out: &mut [u32]) {
    let lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    let first_bits = _mm512_mullo_epi32(lanes, _mm512_set1_epi32(width as i32));
    let shifts = _mm512_and_si512(first_bits, _mm512_set1_epi32(7));
    let first_bytes = _mm512_mullo_epi32(_mm512_srli_epi32::<3>(first_bits), _mm512_set1_epi32(EVERY_BYTE));
    let low_bytes = _mm512_add_epi32(first_bytes, _mm512_set1_epi32(BYTE_OFFSETS));
    let mask = _mm512_set1_epi32(((1u64 << width) - 1) as i32);
    let base = _mm512_set1_epi32(base as i32);
    let finish = |values| _mm512_add_epi32(_mm512_and_si512(values, mask), base);

    if width <= MAX_FOUR_BYTE_WIDTH {
        for_each_group(bytes, width, out, |group| {
            finish(_mm512_srlv_epi32(_mm512_permutexvar_epi8(low_bytes, group), shifts))
        });
    } else {
        let high_bytes = _mm512_add_epi8(low_bytes, _mm512_set1_epi8(4));
        for_each_group(bytes, width, out, |group| {
            let low = _mm512_permutexvar_epi8(low_bytes, group);
            finish(_mm512_shrdv_epi32(low, _mm512_permutexvar_epi8(high_bytes, group), shifts))
        });
    }
}

/// Fills `out` with what `spread` makes of the bytes of each sixteen values.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,avx512vbmi2,bmi2")]
fn for_each_group(mut bytes: &[u8], width: u32, out: &mut [u32], spread: impl Fn(__m512i) -> __m512i) {
    let stride = 2 * width as usize;
    let (mut groups, tail) = out.as_chunks_mut::<16>();
    while groups.len() >= 8 && bytes.len() >= 8 * stride + 64 {
        let (eight, rest) = groups.split_at_mut(8);
        for (i, group) in eight.iter_mut().enumerate() {
            // SAFETY: `i < 8`, so the loop's condition leaves 64 bytes after `i * stride`.
            store(group, spread(unsafe { _mm512_loadu_si512(bytes.as_ptr().add(i * stride).cast()) }));
        }
        (groups, bytes) = (rest, &bytes[8 * stride..]);
    }
    for group in groups {
        store(group, spread(load_padded(bytes)));
        bytes = bytes.get(stride..).unwrap_or_default();
    }
    if !tail.is_empty() {
        store_partly(tail, spread(load_padded(bytes)));
    }
}

/// Moves each lane up by `16 - KEEP` places.
#[inline]
#[target_feature(enable = "avx512f")]
fn raise<const KEEP: i32>(values: __m512i) -> __m512i {
    _mm512_alignr_epi32::<KEEP>(values, _mm512_setzero_si512())
}

#[inline]
#[target_feature(enable = "avx512f")]
fn last(values: __m512i) -> __m512i {
    _mm512_permutexvar_epi32(_mm512_set1_epi32(15), values)
}

#[target_feature(enable = "avx512f,avx512bw")]
pub(super) fn prefix_sum(values: &mut [u32], start: u32) {
    let mut carry = _mm512_set1_epi32(start as i32);
    let mut scan = |mut sums| {
        sums = _mm512_add_epi32(sums, raise::<15>(sums));
        sums = _mm512_add_epi32(sums, raise::<14>(sums));
        sums = _mm512_add_epi32(sums, raise::<12>(sums));
        sums = _mm512_add_epi32(sums, raise::<8>(sums));
        let result = _mm512_add_epi32(sums, carry);
        carry = _mm512_add_epi32(carry, last(sums));
        result
    };
    let (groups, tail) = values.as_chunks_mut::<16>();
    for group in groups {
        store(group, scan(load(group)));
    }
    store_partly(tail, scan(load_padded(bytemuck::cast_slice(tail))));
}

#[target_feature(enable = "avx512f,avx512bw")]
pub(super) fn segmented_sum(values: &mut [u32], marks: &[u32], start: u32) {
    let start = _mm512_set1_epi32(start as i32);
    let mut carry = _mm512_setzero_si512();
    let mut scan = |mut sums, marks| {
        // A lane is closed once its sum reaches back to a mark.
        let mut closed = _mm512_test_epi32_mask(marks, marks);
        sums = _mm512_mask_add_epi32(sums, !closed, sums, raise::<15>(sums));
        closed |= closed << 1;
        sums = _mm512_mask_add_epi32(sums, !closed, sums, raise::<14>(sums));
        closed |= closed << 2;
        sums = _mm512_mask_add_epi32(sums, !closed, sums, raise::<12>(sums));
        closed |= closed << 4;
        sums = _mm512_mask_add_epi32(sums, !closed, sums, raise::<8>(sums));
        closed |= closed << 8;
        sums = _mm512_mask_add_epi32(sums, !closed, sums, carry);
        carry = last(sums);
        _mm512_add_epi32(sums, start)
    };
    let (groups, tail) = values.as_chunks_mut::<16>();
    let (mark_groups, mark_tail) = marks.as_chunks::<16>();
    for (group, marks) in groups.iter_mut().zip(mark_groups) {
        store(group, scan(load(group), load(marks)));
    }
    let sums = scan(load_padded(bytemuck::cast_slice(tail)), load_padded(bytemuck::cast_slice(mark_tail)));
    store_partly(tail, sums);
}

/// The running sums of 32 lanes of 16 bits.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn narrow_sums(mut sums: __m512i) -> __m512i {
    // Within each four lanes first. Then the totals of the fours before are added to all four.
    sums = _mm512_add_epi16(sums, _mm512_slli_epi64::<16>(sums));
    sums = _mm512_add_epi16(sums, _mm512_slli_epi64::<32>(sums));
    let last_of_four = _mm512_broadcast_i32x4(_mm_set_epi64x(0x0f0e_0f0e_0f0e_0f0e, 0x0706_0706_0706_0706));
    let mut before = raise::<14>(_mm512_shuffle_epi8(sums, last_of_four));
    before = _mm512_add_epi16(before, raise::<14>(before));
    before = _mm512_add_epi16(before, raise::<12>(before));
    before = _mm512_add_epi16(before, raise::<8>(before));
    _mm512_add_epi16(sums, before)
}

#[target_feature(enable = "avx512f,avx512bw")]
pub(super) fn narrow_prefix_sum(values: &mut [u16], start: u16) {
    let mut carry = _mm512_set1_epi16(start as i16);
    let (groups, tail) = values.as_chunks_mut::<32>();
    for group in groups {
        let sums = narrow_sums(bytemuck::cast(*group));
        *group = bytemuck::cast(_mm512_add_epi16(sums, carry));
        carry = _mm512_add_epi16(carry, _mm512_permutexvar_epi16(_mm512_set1_epi16(31), sums));
    }
    super::portable::narrow_prefix_sum(tail, _mm512_cvtsi512_si32(carry) as u16);
}
