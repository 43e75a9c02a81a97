//! The scalar twins, which define what the other kernels must do.

use super::model::{
    AnsTables, FREQUENCY_MASK, FREQUENCY_SHIFT, LANES, LOOKAHEAD, OFFSET_SHIFT, STATE_FLOOR, TokenSplit,
    WORD_BITS,
};

pub(super) fn decode(
    tables: &AnsTables,
    states: &mut [u32; LANES],
    words: &[u8],
    contexts: &[[u8; LANES]],
    tokens: &mut [[u8; LANES]],
) -> Option<usize> {
    let AnsTables { slots, precision, map, model } = *tables;
    let mut means = [0; LANES];
    let mut at = 0;
    for (contexts, tokens) in contexts.iter().zip(tokens) {
        let (ahead, _) = words.get(at..at + LOOKAHEAD)?.as_chunks::<2>();
        let mut taken = 0;
        for lane in 0..LANES {
            let table = usize::from(map[usize::from(model.extend(contexts[lane], means[lane]))]);
            let slot = slots[(table << precision) + (states[lane] & ((1 << precision) - 1)) as usize];
            let frequency = (slot >> FREQUENCY_SHIFT & FREQUENCY_MASK) + 1;
            let state = frequency.wrapping_mul(states[lane] >> precision).wrapping_add(slot >> OFFSET_SHIFT);
            let refilled = state << WORD_BITS | u32::from(u16::from_le_bytes(ahead[taken % LANES]));
            states[lane] = std::hint::select_unpredictable(state < STATE_FLOOR, refilled, state);
            taken += usize::from(state < STATE_FLOOR);
            tokens[lane] = slot as u8;
            means[lane] = model.update(means[lane], slot as u8);
        }
        at += 2 * taken;
    }
    Some(at)
}

pub(super) fn expand(split: TokenSplit, tokens: &[u8], bits: &[u8], values: &mut [u32]) -> Option<usize> {
    let mut at = 0;
    for (&token, value) in tokens.iter().zip(values) {
        let width = split.width(token);
        let window = u64::from_le_bytes(*bits.get(at / 8..)?.first_chunk()?) >> (at % 8);
        *value = split.value(token, window as u32 & !u32::MAX.wrapping_shl(width));
        at += width as usize;
    }
    Some(at)
}

pub(super) fn to_lanes(stream: &[u8], rows: &mut [[u8; LANES]]) {
    for (lane, stretch) in stream.chunks_exact(rows.len().max(1)).enumerate().take(LANES) {
        rows.iter_mut().zip(stretch).for_each(|(row, &byte)| row[lane] = byte);
    }
}

pub(super) fn from_lanes(rows: &[[u8; LANES]], stream: &mut [u8]) {
    for (lane, stretch) in stream.chunks_exact_mut(rows.len().max(1)).enumerate().take(LANES) {
        rows.iter().zip(stretch).for_each(|(row, byte)| *byte = row[lane]);
    }
}
