//! The inner loops of the entropy decoder of format 1: 32 rANS lanes in step, and the raw bits of tokens.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod model;
mod portable;

pub(crate) use self::model::{
    AnsTables, ContextModel, FREQUENCY_SHIFT, LANES, MAX_PRECISION, OFFSET_SHIFT, TokenSplit,
};
use super::{InstructionSet, Isa};

impl Isa {
    /// Decodes rows of one token for each lane, and returns the bytes of `words` used, or `None`
    /// if fewer than [`LOOKAHEAD`](model::LOOKAHEAD) were left at the start of a row.
    pub(crate) fn ans_decode(
        self,
        tables: &AnsTables,
        states: &mut [u32; LANES],
        words: &[u8],
        contexts: &[[u8; LANES]],
        tokens: &mut [[u8; LANES]],
    ) -> Option<usize> {
        let last_table = usize::from(tables.map.iter().fold(0, |most, &table| table.max(most)));
        assert!(
            tables.precision <= MAX_PRECISION && (last_table + 1) << tables.precision <= tables.slots.len()
        );
        assert_eq!(contexts.len(), tokens.len());
        match self.0 {
            InstructionSet::Portable => portable::decode(tables, states, words, contexts, tokens),
            // SAFETY: `self` proves the features, and every table in the map lies within the slots.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { avx2::decode(tables, states, words, contexts, tokens) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe {
                let top_context = self.run(
                    #[inline(always)]
                    || contexts.as_flattened().iter().fold(0, |top, &context| context.max(top)),
                );
                match u32::from(top_context) << tables.model.level_bits < 64 {
                    true => avx512::decode::<true>(tables, states, words, contexts, tokens),
                    false => avx512::decode::<false>(tables, states, words, contexts, tokens),
                }
            },
        }
    }

    /// Joins tokens with their raw bits, and returns the number of bits used. `None` means that
    /// `bits` ran out; it must go on for [`LOOKAHEAD`](model::LOOKAHEAD) bytes after the last one used.
    pub(crate) fn expand_tokens(
        self,
        split: TokenSplit,
        tokens: &[[u8; LANES]],
        bits: &[u8],
        values: &mut [[u32; LANES]],
    ) -> Option<usize> {
        let (tokens, values) = (tokens.as_flattened(), values.as_flattened_mut());
        match self.0 {
            InstructionSet::Portable => portable::expand(split, tokens, bits, values),
            // SAFETY: `self` proves the features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { avx2::expand(split, tokens, bits, values) },
            // SAFETY: `self` proves the features.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { avx512::expand(split, tokens, bits, values) },
        }
    }

    /// Gives each lane its stretch of a stream: `rows[r][lane] = stream[lane * rows.len() + r]`.
    pub(crate) fn transpose_to_lanes(self, stream: &[u8], rows: &mut [[u8; LANES]]) {
        match self.0 {
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 if rows.len() >= 16 => unsafe {
                avx2::to_lanes(stream, rows)
            },
            _ => portable::to_lanes(stream, rows),
        }
    }

    /// The inverse of [`Isa::transpose_to_lanes`].
    pub(crate) fn transpose_from_lanes(self, rows: &[[u8; LANES]], stream: &mut [u8]) {
        match self.0 {
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 if rows.len() >= 16 => unsafe {
                avx2::from_lanes(rows, stream)
            },
            _ => portable::from_lanes(rows, stream),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::model::LOOKAHEAD;
    use super::*;

    #[test]
    fn kernels_match_their_scalar_twins() {
        let mut rng = StdRng::seed_from_u64(1);
        for rows in [1, 15, 16, 17, 50] {
            let slots: Vec<u32> = (0..3 << 10).map(|_| rng.random()).collect();
            let map = std::array::from_fn(|_| rng.random_range(0..3));
            let model =
                ContextModel { smoothing: rows as u32 % 4, gain: rng.random_range(0..40), level_bits: 3 };
            let tables = AnsTables { slots: &slots, precision: 10, map: &map, model };
            let bytes: Vec<u8> = (0..rows * 128 + LOOKAHEAD).map(|_| rng.random()).collect();
            let start: [u32; LANES] = rng.random();
            let split = TokenSplit { mantissa: 1 + rows as u32 % 2, low: rows as u32 / 16 % 2 };
            let valid: Vec<[u8; LANES]> = (0..rows)
                .map(|_| std::array::from_fn(|_| split.token(rng.random::<u32>() >> rng.random_range(0..32))))
                .collect();
            let run = |isa: Isa| {
                let (mut contexts, mut tokens) = (vec![[0; LANES]; rows], vec![[0; LANES]; rows]);
                let (mut states, mut joined) = (start, vec![0; rows * LANES]);
                let mut values = vec![[0; LANES]; rows];
                isa.transpose_to_lanes(&bytes[..rows * LANES], &mut contexts);
                if rows % 2 == 0 {
                    contexts.as_flattened_mut().iter_mut().for_each(|context| *context %= 8);
                }
                let words = isa.ans_decode(&tables, &mut states, &bytes, &contexts, &mut tokens).unwrap();
                isa.transpose_from_lanes(&tokens, &mut joined);
                let bits = isa.expand_tokens(split, &valid, &bytes, &mut values).unwrap();
                assert_eq!(isa.ans_decode(&tables, &mut states, &bytes[..9], &contexts, &mut tokens), None);
                (contexts, states, words, joined, bits, values)
            };
            let all = Isa::all();
            all.iter().for_each(|&isa| assert_eq!(run(isa), run(all[0]), "{isa:?}, {rows} rows"));
        }
    }
}
