//! Eight lanes to a register. Loads and stores are casts of arrays, so only the gathers are unsafe.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::model::{
    AnsTables, ContextModel, FREQUENCY_MASK, FREQUENCY_SHIFT, LANES, LEVEL_SHIFT, LOOKAHEAD, MEAN_BITS,
    OFFSET_SHIFT, TokenSplit,
};

/// For each set of lanes that need a word, the place of each lane's word among the next eight.
static WORD_OF_LANE: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut entry = 0;
    while entry < 256 * 8 {
        let (lanes, lane) = (entry / 8, entry % 8);
        table[lanes][lane] = (lanes as u32 & ((1 << lane) - 1)).count_ones() as u8;
        entry += 1;
    }
    table
};

#[inline]
#[target_feature(enable = "avx2")]
fn widen(bytes: [u8; 8]) -> __m256i {
    _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(bytes)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn splat(value: u32) -> __m256i {
    _mm256_set1_epi32(value as i32)
}

/// [`ContextModel::extend`] in each lane.
#[inline]
#[target_feature(enable = "avx2")]
fn extend(model: ContextModel, contexts: __m256i, means: __m256i) -> __m256i {
    let levels = _mm256_srlv_epi32(_mm256_mullo_epi32(means, splat(model.gain.into())), splat(LEVEL_SHIFT));
    let levels = _mm256_min_epi32(levels, splat(model.top_level() as u32));
    _mm256_or_si256(_mm256_sllv_epi32(contexts, splat(model.level_bits)), levels)
}

/// [`ContextModel::update`] in each lane.
#[inline]
#[target_feature(enable = "avx2")]
fn update(model: ContextModel, means: __m256i, tokens: __m256i) -> __m256i {
    let difference = _mm256_sub_epi32(_mm256_sllv_epi32(tokens, splat(MEAN_BITS)), means);
    _mm256_add_epi32(means, _mm256_srav_epi32(difference, splat(model.smoothing)))
}

/// The states after the tokens of these slots have been taken out of them.
#[inline]
#[target_feature(enable = "avx2")]
fn take_tokens(states: __m256i, slots: __m256i, precision: __m256i) -> __m256i {
    let quotients = _mm256_srlv_epi32(states, precision);
    let frequencies_less_one =
        _mm256_and_si256(_mm256_srlv_epi32(slots, splat(FREQUENCY_SHIFT)), splat(FREQUENCY_MASK));
    let offsets = _mm256_srlv_epi32(slots, splat(OFFSET_SHIFT));
    _mm256_add_epi32(
        _mm256_mullo_epi32(frequencies_less_one, quotients),
        _mm256_add_epi32(quotients, offsets),
    )
}

/// # Safety
/// Every table that `tables.map` names must lie within `tables.slots`.
#[target_feature(enable = "avx2,popcnt")]
pub(super) unsafe fn decode(
    tables: &AnsTables,
    states: &mut [u32; LANES],
    words: &[u8],
    contexts: &[[u8; LANES]],
    tokens: &mut [[u8; LANES]],
) -> Option<usize> {
    let (precision, slot_mask) = (splat(tables.precision), splat((1 << tables.precision) - 1));
    let model = tables.model;
    let first_slots: [u32; 256] = tables.map.map(|table| u32::from(table) << tables.precision);
    let mut state: [__m256i; 4] = cast(*states);
    let mut mean = [splat(0); 4];
    let mut at = 0;
    for (contexts, tokens) in contexts.iter().zip(tokens) {
        let ahead = words.get(at..at + LOOKAHEAD)?;
        let contexts: [[u8; 8]; 4] = cast(*contexts);
        let mut row = [splat(0); 4];
        let mut taken = 0;
        for part in 0..4 {
            let extended = extend(model, widen(contexts[part]), mean[part]);
            // SAFETY: an extended context is cut to eight bits, and the index made from it is a table from
            // the map and a slot below `2^precision`.
            let slot = unsafe {
                let first = _mm256_i32gather_epi32::<4>(
                    first_slots.as_ptr().cast(),
                    _mm256_and_si256(extended, splat(0xff)),
                );
                let index = _mm256_or_si256(first, _mm256_and_si256(state[part], slot_mask));
                _mm256_i32gather_epi32::<4>(tables.slots.as_ptr().cast(), index)
            };

            let next = take_tokens(state[part], slot, precision);
            // The lanes whose states have fallen below the floor take the next words, in lane order.
            let low = _mm256_cmpeq_epi32(_mm256_srli_epi32(next, 16), splat(0));
            let lanes = _mm256_movemask_ps(_mm256_castsi256_ps(low)) as u8;
            let fresh = _mm256_cvtepu16_epi32(pod_read_unaligned(&ahead[taken..taken + 16]));
            let fresh = _mm256_permutevar8x32_epi32(fresh, widen(WORD_OF_LANE[usize::from(lanes)]));
            state[part] = _mm256_blendv_epi8(next, _mm256_or_si256(_mm256_slli_epi32(next, 16), fresh), low);
            taken += 2 * lanes.count_ones() as usize;

            row[part] = _mm256_and_si256(slot, splat(0xff));
            mean[part] = update(model, mean[part], row[part]);
        }
        let packed =
            _mm256_packus_epi16(_mm256_packus_epi32(row[0], row[1]), _mm256_packus_epi32(row[2], row[3]));
        *tokens = cast(_mm256_permutevar8x32_epi32(packed, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
        at += taken;
    }
    *states = cast(state);
    Some(at)
}

#[target_feature(enable = "avx2")]
pub(super) fn expand(split: TokenSplit, tokens: &[u8], bits: &[u8], values: &mut [u32]) -> Option<usize> {
    let (one, low, mantissa) = (splat(1), splat(split.low), splat(split.mantissa));
    let mut at = 0;
    for (tokens, values) in tokens.as_chunks::<8>().0.iter().zip(values.as_chunks_mut::<8>().0) {
        let token = widen(*tokens);
        let high = _mm256_srlv_epi32(token, low);
        let width = _mm256_sub_epi32(_mm256_max_epu32(_mm256_srlv_epi32(high, mantissa), one), one);
        let mut end = _mm256_add_epi32(width, _mm256_slli_si256(width, 4));
        end = _mm256_add_epi32(end, _mm256_slli_si256(end, 8));
        end = _mm256_add_epi32(end, _mm256_shuffle_epi32(_mm256_permute2x128_si256(end, end, 0x08), 0xff));

        // Eight widths of at most 30 bits fit in one 32-byte window.
        let window: __m256i = pod_read_unaligned(bits.get(at / 8..at / 8 + 32)?);
        let start = _mm256_add_epi32(_mm256_sub_epi32(end, width), splat(at as u32 % 8));
        let (word, shift) = (_mm256_srli_epi32(start, 5), _mm256_and_si256(start, splat(31)));
        let first = _mm256_srlv_epi32(_mm256_permutevar8x32_epi32(window, word), shift);
        let second = _mm256_permutevar8x32_epi32(window, _mm256_add_epi32(word, one));
        let both = _mm256_or_si256(first, _mm256_sllv_epi32(second, _mm256_sub_epi32(splat(32), shift)));
        let raw = _mm256_andnot_si256(_mm256_sllv_epi32(splat(u32::MAX), width), both);

        let leading = _mm256_sub_epi32(high, _mm256_sllv_epi32(width, mantissa));
        let high = _mm256_or_si256(_mm256_sllv_epi32(leading, width), raw);
        *values = cast(_mm256_or_si256(_mm256_sllv_epi32(high, low), _mm256_and_si256(token, low)));
        at += _mm256_extract_epi32(end, 7) as usize;
    }
    Some(at)
}

/// Transposes the two 16 by 16 byte matrices that the halves of the registers hold.
#[inline]
#[target_feature(enable = "avx2")]
fn transpose(mut matrix: [__m256i; 16]) -> [__m256i; 16] {
    for _ in 0..4 {
        let from = matrix;
        for row in 0..8 {
            matrix[2 * row] = _mm256_unpacklo_epi8(from[row], from[row + 8]);
            matrix[2 * row + 1] = _mm256_unpackhi_epi8(from[row], from[row + 8]);
        }
    }
    matrix
}

/// The first rows of blocks of 16 that cover 16 rows or more; the last overlaps its neighbour.
fn blocks(rows: usize) -> impl Iterator<Item = usize> {
    (0..rows.div_ceil(16)).map(move |block| (16 * block).min(rows - 16))
}

#[target_feature(enable = "avx2")]
pub(super) fn to_lanes(stream: &[u8], rows: &mut [[u8; LANES]]) {
    let length = rows.len();
    for first in blocks(length) {
        let mut matrix = [_mm256_setzero_si256(); 16];
        for (lane, both) in matrix.iter_mut().enumerate() {
            let (near, far) = (lane * length + first, (lane + 16) * length + first);
            *both = _mm256_set_m128i(
                pod_read_unaligned(&stream[far..far + 16]),
                pod_read_unaligned(&stream[near..near + 16]),
            );
        }
        rows[first..first + 16].copy_from_slice(&cast::<_, [[u8; LANES]; 16]>(transpose(matrix)));
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn from_lanes(rows: &[[u8; LANES]], stream: &mut [u8]) {
    let length = rows.len();
    for first in blocks(length) {
        let matrix = transpose(pod_read_unaligned(rows[first..first + 16].as_flattened()));
        for (lane, [near, far]) in cast::<_, [[[u8; 16]; 2]; 16]>(matrix).iter().enumerate() {
            stream[lane * length + first..][..16].copy_from_slice(near);
            stream[(lane + 16) * length + first..][..16].copy_from_slice(far);
        }
    }
}
