//! The scalar twin, which defines what the other kernel must do.

use super::model::{RiceInput, SHAPES, TOKENS};

pub(super) fn decode<T>(input: RiceInput, out: &mut [T], convert: impl Fn(u32) -> T) -> Option<usize> {
    let RiceInput { code, count, tokens, contexts, bytes, start } = input;
    let (shape, mut level, mut at) = (&SHAPES[code.shape], code.level, start);
    for (place, (&token, out)) in tokens[1..=count].iter().zip(out).enumerate() {
        let token = usize::from(token) % TOKENS;
        let width = code.width(token, code.scale(level, contexts.get(place).copied().unwrap_or(0)));
        let window = u64::from_le_bytes(*bytes.get(at / 8..)?.first_chunk()?) >> (at % 8);
        let value = u64::from(shape.leading[token]) << width | window & ((1 << width) - 1);
        *out = convert(code.least.wrapping_add(value as u32));
        (level, at) = (code.next_level(level, token), at + width as usize);
    }
    Some(at)
}
