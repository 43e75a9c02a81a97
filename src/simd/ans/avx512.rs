//! Sixteen lanes to a register. Loads and stores are casts of arrays, so only the gather is unsafe.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::model::{
    AnsTables, ContextModel, FREQUENCY_MASK, FREQUENCY_SHIFT, LANES, LEVEL_SHIFT, LOOKAHEAD, MEAN_BITS,
    OFFSET_SHIFT, STATE_FLOOR, TokenSplit,
};

#[inline]
#[target_feature(enable = "avx512f")]
fn splat(value: u32) -> __m512i {
    _mm512_set1_epi32(value as i32)
}

/// [`ContextModel::extend`] in each lane.
#[inline]
#[target_feature(enable = "avx512f")]
fn extend(model: ContextModel, contexts: __m512i, means: __m512i) -> __m512i {
    let levels = _mm512_srlv_epi32(_mm512_mullo_epi32(means, splat(model.gain.into())), splat(LEVEL_SHIFT));
    let levels = _mm512_min_epi32(levels, splat(model.top_level() as u32));
    _mm512_or_si512(_mm512_sllv_epi32(contexts, splat(model.level_bits)), levels)
}

/// [`ContextModel::update`] in each lane.
#[inline]
#[target_feature(enable = "avx512f")]
fn update(model: ContextModel, means: __m512i, tokens: __m512i) -> __m512i {
    let difference = _mm512_sub_epi32(_mm512_sllv_epi32(tokens, splat(MEAN_BITS)), means);
    _mm512_add_epi32(means, _mm512_srav_epi32(difference, splat(model.smoothing)))
}

/// The states after the tokens of these slots have been taken out of them.
#[inline]
#[target_feature(enable = "avx512f")]
fn take_tokens(states: __m512i, slots: __m512i, precision: __m512i) -> __m512i {
    let quotients = _mm512_srlv_epi32(states, precision);
    let frequencies_less_one =
        _mm512_and_si512(_mm512_srlv_epi32(slots, splat(FREQUENCY_SHIFT)), splat(FREQUENCY_MASK));
    let offsets = _mm512_srlv_epi32(slots, splat(OFFSET_SHIFT));
    _mm512_add_epi32(
        _mm512_mullo_epi32(frequencies_less_one, quotients),
        _mm512_add_epi32(quotients, offsets),
    )
}

/// Looks up each lane's extended context in the map, which lies in four registers.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn tables_of<const FEW_CONTEXTS: bool>(map: &[__m512i; 4], extended: __m512i) -> __m512i {
    /// The lowest byte of each 32-bit lane.
    const LOW_BYTES: u64 = 0x1111_1111_1111_1111;
    match FEW_CONTEXTS {
        true => _mm512_maskz_permutexvar_epi8(LOW_BYTES, extended, map[0]),
        // One permutation reaches 128 bytes, so the top bit chooses between two.
        false => _mm512_mask_blend_epi32(
            _mm512_test_epi32_mask(extended, splat(128)),
            _mm512_maskz_permutex2var_epi8(LOW_BYTES, map[0], extended, map[1]),
            _mm512_maskz_permutex2var_epi8(LOW_BYTES, map[2], extended, map[3]),
        ),
    }
}

/// With `FEW_CONTEXTS`, only the first 64 entries of the map are looked at.
///
/// # Safety
/// Every table that `tables.map` names must lie within `tables.slots`.
#[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vbmi,popcnt")]
pub(super) unsafe fn decode<const FEW_CONTEXTS: bool>(
    tables: &AnsTables,
    states: &mut [u32; LANES],
    words: &[u8],
    contexts: &[[u8; LANES]],
    tokens: &mut [[u8; LANES]],
) -> Option<usize> {
    let (precision, slot_mask) = (splat(tables.precision), splat((1 << tables.precision) - 1));
    let model = tables.model;
    let map: [__m512i; 4] = cast(*tables.map);
    let mut state: [__m512i; 2] = cast(*states);
    let mut mean = [_mm512_setzero_si512(); 2];
    let mut at = 0;
    for (contexts, tokens) in contexts.iter().zip(tokens) {
        let ahead = words.get(at..at + LOOKAHEAD)?;
        let contexts: [__m128i; 2] = cast(*contexts);
        let mut row = [_mm_setzero_si128(); 2];
        let mut taken = 0;
        for half in 0..2 {
            let extended = extend(model, _mm512_cvtepu8_epi32(contexts[half]), mean[half]);
            let table = tables_of::<FEW_CONTEXTS>(&map, extended);
            let index = _mm512_or_si512(
                _mm512_sllv_epi32(table, precision),
                _mm512_and_si512(state[half], slot_mask),
            );
            // SAFETY: each index is a table from the map and a slot below `2^precision`.
            let slot = unsafe { _mm512_i32gather_epi32::<4>(index, tables.slots.as_ptr().cast()) };

            let next = take_tokens(state[half], slot, precision);
            // The lanes whose states have fallen below the floor take the next words, in lane order.
            let low = _mm512_cmplt_epu32_mask(next, splat(STATE_FLOOR));
            let fresh = _mm512_cvtepu16_epi32(pod_read_unaligned(&ahead[taken..taken + 32]));
            state[half] = _mm512_mask_or_epi32(
                next,
                low,
                _mm512_slli_epi32(next, 16),
                _mm512_maskz_expand_epi32(low, fresh),
            );
            taken += 2 * low.count_ones() as usize;

            mean[half] = update(model, mean[half], _mm512_and_si512(slot, splat(0xff)));
            row[half] = _mm512_cvtepi32_epi8(slot);
        }
        *tokens = cast(row);
        at += taken;
    }
    *states = cast(state);
    Some(at)
}

#[target_feature(enable = "avx512f,avx512vbmi2")]
pub(super) fn expand(split: TokenSplit, tokens: &[u8], bits: &[u8], values: &mut [u32]) -> Option<usize> {
    let (zero, one) = (splat(0), splat(1));
    let (low, mantissa) = (splat(split.low), splat(split.mantissa));
    let mut at = 0;
    for (tokens, values) in tokens.as_chunks::<16>().0.iter().zip(values.as_chunks_mut::<16>().0) {
        let token = _mm512_cvtepu8_epi32(cast(*tokens));
        let high = _mm512_srlv_epi32(token, low);
        let width = _mm512_sub_epi32(_mm512_max_epu32(_mm512_srlv_epi32(high, mantissa), one), one);
        let mut end = _mm512_add_epi32(width, _mm512_alignr_epi32(width, zero, 15));
        end = _mm512_add_epi32(end, _mm512_alignr_epi32(end, zero, 14));
        end = _mm512_add_epi32(end, _mm512_alignr_epi32(end, zero, 12));
        end = _mm512_add_epi32(end, _mm512_alignr_epi32(end, zero, 8));

        // Sixteen widths of at most 30 bits fit in one 64-byte window.
        let window: __m512i = pod_read_unaligned(bits.get(at / 8..at / 8 + 64)?);
        let start = _mm512_add_epi32(_mm512_sub_epi32(end, width), splat(at as u32 % 8));
        let word = _mm512_srli_epi32(start, 5);
        let (first, second) = (
            _mm512_permutexvar_epi32(word, window),
            _mm512_permutexvar_epi32(_mm512_add_epi32(word, one), window),
        );
        let raw = _mm512_andnot_si512(
            _mm512_sllv_epi32(splat(u32::MAX), width),
            _mm512_shrdv_epi32(first, second, start),
        );

        let leading = _mm512_sub_epi32(high, _mm512_sllv_epi32(width, mantissa));
        let high = _mm512_or_si512(_mm512_sllv_epi32(leading, width), raw);
        *values = cast(_mm512_or_si512(_mm512_sllv_epi32(high, low), _mm512_and_si512(token, low)));
        at += _mm_extract_epi32(_mm512_extracti32x4_epi32(end, 3), 3) as usize;
    }
    Some(at)
}
