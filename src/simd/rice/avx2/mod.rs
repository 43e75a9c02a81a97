//! A block of 32 values at a time: first their widths, as bytes, and then their raw bits. Loads and
//! stores are casts of arrays, so nothing here is unsafe.

mod bytes;
mod join;
mod levels;

use std::arch::x86_64::*;

use bytemuck::cast;

use self::bytes::{bytes_of, table};
use self::levels::running_levels;
use super::model::{BLOCK, LEVEL_STEPS, RiceInput, SHAPES, TOKENS};

/// Sets the leading bits and the width of each value. Those that pad the last block have no width.
#[target_feature(enable = "avx2")]
fn find_widths(input: RiceInput, blocks: &mut [[[u8; BLOCK]; 2]]) {
    let RiceInput { code, count, tokens, contexts, .. } = input;
    let (code, shape) = (*code, SHAPES[code.shape]);
    let tokens_from = |first: usize| tokens[first..first + blocks.len() * BLOCK].as_chunks::<BLOCK>().0;
    let token = |tokens: &[u8; BLOCK]| _mm256_and_si256(cast(*tokens), bytes_of(TOKENS as u32 - 1));
    let (earlier, own) = (tokens_from(0), tokens_from(1));

    // The place of the widths holds the levels until the last loop.
    let mut level = bytes_of(code.level as u32);
    if code.fraction_bits == 0 {
        blocks.iter_mut().for_each(|[_, levels]| *levels = cast(level));
    } else {
        for ([_, out], earlier) in blocks.iter_mut().zip(earlier) {
            let levels = running_levels(_mm256_shuffle_epi8(table(cast(LEVEL_STEPS)), token(earlier)), level);
            level = _mm256_shuffle_epi8(_mm256_permute2x128_si256::<0x11>(levels, levels), bytes_of(15));
            *out = cast(levels);
        }
    }
    if code.context_mask != 0 {
        let (whole, rest) = contexts.as_chunks::<BLOCK>();
        let mut last = [0; BLOCK];
        last[..rest.len()].copy_from_slice(rest);
        let [low, high]: [[u8; 16]; 2] = cast(code.offsets);
        for (number, [_, levels]) in blocks.iter_mut().enumerate() {
            let contexts = _mm256_and_si256(
                cast(*whole.get(number).unwrap_or(&last)),
                bytes_of(code.context_mask.into()),
            );
            let (low, high) =
                (_mm256_shuffle_epi8(table(low), contexts), _mm256_shuffle_epi8(table(high), contexts));
            let offsets = _mm256_blendv_epi8(low, high, _mm256_slli_epi16::<3>(contexts));
            *levels = cast(_mm256_max_epi8(_mm256_adds_epi8(cast(*levels), offsets), _mm256_setzero_si256()));
        }
    }
    for ([leading, widths], own) in blocks.iter_mut().zip(own) {
        let scales = _mm256_srl_epi16(cast(*widths), _mm_cvtsi32_si128(code.fraction_bits as i32));
        let scales = _mm256_and_si256(scales, bytes_of(0xff >> code.fraction_bits));
        let unlimited = _mm256_add_epi8(_mm256_shuffle_epi8(table(shape.widths), token(own)), scales);
        *widths = cast(_mm256_min_epu8(unlimited, bytes_of(code.top)));
        *leading = cast(_mm256_shuffle_epi8(table(shape.leading), token(own)));
    }
    if let Some([_, widths]) = blocks.last_mut() {
        let present = ((count - 1) % BLOCK + 1) as u8;
        (0..BLOCK as u8)
            .zip(widths)
            .for_each(|(place, width)| *width &= u8::from(place < present).wrapping_neg());
    }
}

/// Whether a block's raw bits can be fetched in pairs. Its values then fit 16 bits, since no leading bits exceed 7.
#[inline]
#[target_feature(enable = "avx2")]
fn is_narrow(widths: __m256i) -> bool {
    _mm256_movemask_epi8(_mm256_cmpgt_epi8(widths, bytes_of(join::MAX_PAIRED_WIDTH))) == 0
}

/// Each block of `out` holds its widths until its values are known.
#[target_feature(enable = "avx2")]
pub(super) fn decode_narrow(input: RiceInput, out: &mut [[u16; BLOCK]]) -> Option<usize> {
    let out = &mut out[..input.count.div_ceil(BLOCK)];
    find_widths(input, bytemuck::cast_slice_mut(out));
    let (least, mut at) = (_mm256_set1_epi16(input.code.least as i16), input.start);
    for out in out {
        let ([leading, widths], window) = (cast(*out), input.bytes.get(at / 8..)?.first_chunk()?);
        let ([early, late], end) = match is_narrow(widths) {
            true => join::narrow(leading, widths, window, at % 8),
            false => {
                let ([a, b, c, d], end) = join::wide(leading, widths, window, at % 8);
                let pack =
                    |a: __m256i, b: __m256i| _mm256_permute4x64_epi64::<0xd8>(_mm256_packus_epi32(a, b));
                ([pack(a, b), pack(c, d)], end)
            }
        };
        *out = cast([_mm256_add_epi16(early, least), _mm256_add_epi16(late, least)]);
        at = at / 8 * 8 + end;
    }
    Some(at)
}

#[target_feature(enable = "avx2")]
pub(super) fn decode_wide(input: RiceInput, out: &mut [[u32; BLOCK]]) -> Option<usize> {
    // The widths wait in the second half of `out`, where each is read before a value overwrites it.
    let blocks = input.count.div_ceil(BLOCK);
    let halves: &mut [[[u8; BLOCK]; 2]] = bytemuck::cast_slice_mut(&mut out[..blocks]);
    find_widths(input, &mut halves[blocks..]);
    let (least, mut at) = (_mm256_set1_epi32(input.code.least as i32), input.start);
    for block in 0..blocks {
        let ([leading, widths], window) =
            (cast(halves[blocks + block]), input.bytes.get(at / 8..)?.first_chunk()?);
        let (values, end) = match is_narrow(widths) {
            true => {
                let (values, end) = join::narrow(leading, widths, window, at % 8);
                let [a, b, c, d]: [__m128i; 4] = cast(values);
                (
                    [
                        _mm256_cvtepu16_epi32(a),
                        _mm256_cvtepu16_epi32(b),
                        _mm256_cvtepu16_epi32(c),
                        _mm256_cvtepu16_epi32(d),
                    ],
                    end,
                )
            }
            false => join::wide(leading, widths, window, at % 8),
        };
        let [a, b, c, d] = values;
        let values = [
            _mm256_add_epi32(a, least),
            _mm256_add_epi32(b, least),
            _mm256_add_epi32(c, least),
            _mm256_add_epi32(d, least),
        ];
        halves[2 * block..][..2].copy_from_slice(&cast::<_, [[[u8; BLOCK]; 2]; 2]>(values));
        at = at / 8 * 8 + end;
    }
    Some(at)
}
