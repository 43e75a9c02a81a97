//! The inner loops that decode adaptive Rice codes.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod model;
mod portable;
mod unary;

pub(crate) use self::model::{
    BLOCK, LEVEL_STEPS, LOOKAHEAD, MAX_CONTEXTS, MAX_LEVEL, RiceCode, RiceInput, SHAPES, Shape, TOKENS,
};
use super::{InstructionSet, Isa};

impl Isa {
    /// Joins tokens with their raw bits, and returns the bit after the last. `None` means that the
    /// bytes ran out. Values past the count, up to the end of the last block, are set to anything.
    pub(crate) fn rice_decode(self, input: RiceInput, out: &mut [[u32; BLOCK]]) -> Option<usize> {
        match self.0 {
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 => unsafe { avx2::decode_wide(input, out) },
            _ => portable::decode(input, out.as_flattened_mut(), |value| value),
        }
    }

    /// [`Isa::rice_decode`] for values that fit 16 bits.
    pub(crate) fn rice_decode_narrow(self, input: RiceInput, out: &mut [[u16; BLOCK]]) -> Option<usize> {
        match self.0 {
            // SAFETY: both instruction sets include AVX2.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 | InstructionSet::Avx512 if input.code.top <= u16::BITS => unsafe {
                avx2::decode_narrow(input, out)
            },
            _ => portable::decode(input, out.as_flattened_mut(), |value| value as u16),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn unary_codes_are_the_zeros_before_each_one() {
        let mut rng = StdRng::seed_from_u64(1);
        for (count, most) in [(1, 0), (1, 200), (63, 0), (64, 0), (65, 1), (500, 3), (500, 255)] {
            let values: Vec<u8> = (0..count).map(|_| rng.random_range(0..=most)).collect();
            let (mut bytes, mut length) = (vec![0; 32 * count + 16], 0);
            for &value in &values {
                length += usize::from(value) + 1;
                bytes[(length - 1) / 8] |= 1 << ((length - 1) % 8);
            }
            for isa in Isa::all() {
                let (mut places, mut tokens) = (Vec::new(), Vec::new());
                assert_eq!(isa.read_unary(&bytes, count, &mut places, &mut tokens), Some(length));
                assert_eq!(tokens[1..=count], values);
                assert_eq!(isa.read_unary(&bytes, count + 1, &mut places, &mut tokens), None);
            }
        }
    }

    #[test]
    fn kernels_match_their_scalar_twin() {
        let mut rng = StdRng::seed_from_u64(2);
        for case in 0..2000_usize {
            let count = [1_usize, 31, 32, 33, 200][case % 5];
            let mut code = RiceCode {
                shape: rng.random_range(0..SHAPES.len()),
                least: rng.random_range(0..3),
                top: rng.random_range(0..=32),
                level: rng.random_range(0..30),
                fraction_bits: rng.random_range(0..4),
                offsets: std::array::from_fn(|_| rng.random::<i8>() >> rng.random_range(0..6)),
                context_mask: [0, 3, 31][case % 3],
            };
            if code.context_mask == 0 {
                code.offsets.fill(0);
            }
            // The tokens keep the level in range, as an encoder does.
            let (mut tokens, mut level) = (vec![1], code.level);
            for _ in 0..count.next_multiple_of(BLOCK) {
                let token = if level > 100 || rng.random_bool(0.7) { 0 } else { rng.random_range(0..TOKENS) };
                level = code.next_level(level, token);
                tokens.push(token as u8);
            }
            let contexts: Vec<u8> = (0..count).map(|_| rng.random()).collect();
            let bytes: Vec<u8> = (0..4 * count + 8 + LOOKAHEAD).map(|_| rng.random()).collect();
            let input = RiceInput {
                code: &code,
                count,
                tokens: &tokens,
                contexts: &contexts,
                bytes: &bytes,
                start: case % 64,
            };
            let run = |isa: Isa| {
                let (mut wide, mut narrow) = ([[0; BLOCK]; 7], [[0; BLOCK]; 7]);
                let end = isa.rice_decode(input, &mut wide).unwrap();
                assert_eq!(isa.rice_decode_narrow(input, &mut narrow), Some(end));
                assert_eq!(isa.rice_decode(RiceInput { bytes: &[], ..input }, &mut [[0; BLOCK]; 7]), None);
                let wide = wide.as_flattened()[..count].to_vec();
                for (&wide, &narrow) in wide.iter().zip(narrow.as_flattened()) {
                    assert!(wide > u32::from(u16::MAX) || wide == u32::from(narrow), "{isa:?}, {code:?}");
                }
                (wide, end)
            };
            let all = Isa::all();
            all.iter().for_each(|&isa| assert_eq!(run(isa), run(all[0]), "{isa:?}, {code:?}"));
        }
    }
}
