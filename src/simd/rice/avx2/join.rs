//! Joins the leading bits of 32 values with their raw bits. Both come with a byte for each value.
//!
//! The raw bits begin `skip` bits into a window. Each function returns the values, in order, and
//! the bit at which the next block begins.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::bytes::{bytes_of, table};
use crate::simd::rice::model::LOOKAHEAD;

/// The raw bits of two values, with up to seven bits before them, fit one lane if neither has more than this.
pub(super) const MAX_PAIRED_WIDTH: u32 = (u32::BITS - 7) / 2;
/// The raw bits of a block begin within this many bytes.
const BLOCK_BYTES: usize = 128;
/// A shuffle gives zero for an index with its top bit set. This leaves only each lane's lowest byte.
const LOWEST_BYTE: i32 = 0x8080_8000_u32 as i32;
const BYTE_OFFSETS: i32 = 0x0302_0100;

/// The byte of a window that holds a bit. The remainder changes nothing, but spares a bounds check.
#[inline(always)]
fn byte_of(bit: u64) -> usize {
    bit as usize / 8 % BLOCK_BYTES
}

/// The 16 bytes from each of two positions.
#[inline]
#[target_feature(enable = "avx2")]
fn load(window: &[u8; LOOKAHEAD], low: usize, high: usize) -> __m256i {
    let half = |at: usize| -> __m128i { pod_read_unaligned(&window[at..][..16]) };
    _mm256_set_m128i(half(high), half(low))
}

/// For values of at most [`MAX_PAIRED_WIDTH`] raw bits, and 16 bits in all. They are fetched in pairs.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn narrow(
    leading: __m256i,
    widths: __m256i,
    window: &[u8; LOOKAHEAD],
    skip: usize,
) -> ([__m256i; 2], usize) {
    let zero = _mm256_setzero_si256();
    // Each quarter of a register has the widths of four pairs, which one load will serve.
    let pairs = _mm256_maddubs_epi16(widths, bytes_of(1));
    let mut ends = _mm256_add_epi64(pairs, _mm256_slli_epi64::<16>(pairs));
    ends = _mm256_add_epi64(ends, _mm256_slli_epi64::<32>(ends));
    let lengths = _mm256_srli_epi64::<48>(ends);
    let mut totals = _mm256_add_epi64(lengths, _mm256_slli_si256::<8>(lengths));
    totals =
        _mm256_add_epi64(totals, _mm256_blend_epi32::<0x0f>(_mm256_permute4x64_epi64::<0x55>(totals), zero));
    totals = _mm256_add_epi64(totals, _mm256_set1_epi64x(skip as i64));
    let [first, second, third, end]: [u64; 4] = cast(totals);
    let loads = [0, byte_of(first), byte_of(second), byte_of(third)];

    let skips = _mm256_and_si256(_mm256_sub_epi64(totals, lengths), _mm256_set1_epi64x(7));
    let skips = _mm256_shuffle_epi8(skips, table([0, 1, 0, 1, 0, 1, 0, 1, 8, 9, 8, 9, 8, 9, 8, 9]));
    let starts = _mm256_add_epi16(_mm256_sub_epi16(ends, pairs), skips);
    let (first_bytes, first_bits) =
        (_mm256_srli_epi16::<3>(starts), _mm256_and_si256(starts, _mm256_set1_epi16(7)));
    // Two to the power of each width, as its low and its high byte.
    let low = _mm256_shuffle_epi8(table([1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0]), widths);
    let high = _mm256_shuffle_epi8(table([0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 4, 8, 16, 32, 64, 128]), widths);

    let eight = |group: usize, powers: __m256i, leading: __m256i| {
        let spread = _mm256_add_epi8(
            table([0, 0, 0, 0, 2, 2, 2, 2, 4, 4, 4, 4, 6, 6, 6, 6]),
            bytes_of(8 * group as u32),
        );
        let widen = _mm256_or_si256(spread, _mm256_set1_epi32(LOWEST_BYTE));
        let sources =
            _mm256_add_epi8(_mm256_shuffle_epi8(first_bytes, spread), _mm256_set1_epi32(BYTE_OFFSETS));
        let words = _mm256_shuffle_epi8(load(window, loads[group], loads[2 + group]), sources);
        let earlier = _mm256_srlv_epi32(words, _mm256_shuffle_epi8(first_bits, widen));
        let later = _mm256_srlv_epi32(earlier, _mm256_shuffle_epi8(widths, widen));
        let raw = _mm256_blend_epi16::<0xaa>(earlier, _mm256_slli_epi32::<16>(later));
        let raw = _mm256_and_si256(raw, _mm256_sub_epi16(powers, _mm256_set1_epi16(1)));
        _mm256_add_epi16(_mm256_mullo_epi16(leading, powers), raw)
    };
    let early = eight(0, _mm256_unpacklo_epi8(low, high), _mm256_unpacklo_epi8(leading, zero));
    let late = eight(1, _mm256_unpackhi_epi8(low, high), _mm256_unpackhi_epi8(leading, zero));
    (
        [_mm256_permute2x128_si256::<0x20>(early, late), _mm256_permute2x128_si256::<0x31>(early, late)],
        end as usize,
    )
}

/// For values of any width.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn wide(
    leading: __m256i,
    widths: __m256i,
    window: &[u8; LOOKAHEAD],
    skip: usize,
) -> ([__m256i; 4], usize) {
    // Each lane has the widths of four values, which one load will serve.
    let mut ends = _mm256_add_epi32(widths, _mm256_slli_epi32::<8>(widths));
    ends = _mm256_add_epi32(ends, _mm256_slli_epi32::<16>(ends));
    let lengths = _mm256_srli_epi32::<24>(ends);
    let mut totals = _mm256_add_epi32(lengths, _mm256_slli_si256::<4>(lengths));
    totals = _mm256_add_epi32(totals, _mm256_slli_si256::<8>(totals));
    let lasts = _mm256_shuffle_epi32::<0xff>(totals);
    totals = _mm256_add_epi32(totals, _mm256_permute2x128_si256::<0x08>(lasts, lasts));
    let firsts = _mm256_add_epi32(_mm256_sub_epi32(totals, lengths), _mm256_set1_epi32(skip as i32));
    let loads: [u32; 8] = cast(firsts);

    let skips = _mm256_shuffle_epi8(firsts, table([0, 0, 0, 0, 4, 4, 4, 4, 8, 8, 8, 8, 12, 12, 12, 12]));
    let starts = _mm256_add_epi8(_mm256_slli_epi32::<8>(ends), _mm256_and_si256(skips, bytes_of(7)));
    let first_bytes = _mm256_and_si256(_mm256_srli_epi16::<3>(starts), bytes_of(15));
    let first_bits = _mm256_and_si256(starts, bytes_of(7));

    let four = |group: usize| {
        let spread = _mm256_add_epi8(
            table([0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]),
            bytes_of(4 * group as u32),
        );
        let widen = _mm256_or_si256(spread, _mm256_set1_epi32(LOWEST_BYTE));
        let sources =
            _mm256_add_epi8(_mm256_shuffle_epi8(first_bytes, spread), _mm256_set1_epi32(BYTE_OFFSETS));
        // A value can reach into a fifth byte, which the same shuffle finds one byte further on.
        let words = |past: usize| {
            _mm256_shuffle_epi8(
                load(window, byte_of(loads[group].into()) + past, byte_of(loads[4 + group].into()) + past),
                sources,
            )
        };
        let (shift, width) = (_mm256_shuffle_epi8(first_bits, widen), _mm256_shuffle_epi8(widths, widen));
        let further = _mm256_sllv_epi32(words(1), _mm256_sub_epi32(_mm256_set1_epi32(8), shift));
        let raw = _mm256_or_si256(_mm256_srlv_epi32(words(0), shift), further);
        // The bits above the width are replaced by the leading bits.
        let changes = _mm256_xor_si256(_mm256_srlv_epi32(raw, width), _mm256_shuffle_epi8(leading, widen));
        _mm256_xor_si256(raw, _mm256_sllv_epi32(changes, width))
    };
    let [a, b, c, d] = [four(0), four(1), four(2), four(3)];
    let values = [
        _mm256_permute2x128_si256::<0x20>(a, b),
        _mm256_permute2x128_si256::<0x20>(c, d),
        _mm256_permute2x128_si256::<0x31>(a, b),
        _mm256_permute2x128_si256::<0x31>(c, d),
    ];
    (values, skip + _mm256_extract_epi32::<7>(totals) as usize)
}
