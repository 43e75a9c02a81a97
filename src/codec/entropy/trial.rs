//! Counts the bits of some values under several Rice codes at once.
//!
//! Each code has a lane of its own. A token is found by comparing with the start of every bin, since
//! that vectorises and looking it up does not.

use crate::simd::rice::{LEVEL_STEPS, MAX_CONTEXTS, MAX_LEVEL, RiceCode, SHAPES, Shape, TOKENS};

/// So many codes are tried at once: as many as AVX2 has lanes.
pub(super) const CODES: usize = 8;
/// A trial has this many stretches of the values. Each waits for its own levels, but not for the others'.
pub(super) const STRETCHES: usize = 4;

/// What a token leads to is packed in a word: from the lowest byte up, its length, its raw bits at
/// scale 0, and its step of the level, which has a sign.
const WIDTH_SHIFT: u32 = 8;
const STEP_SHIFT: u32 = 16;
const BYTE: i32 = 0xff;

/// The settings of the codes, lane by lane.
pub(super) struct Trial {
    /// For each token, the greatest scaled value that has an earlier one, and what it leads to.
    below: [[i32; CODES]; TOKENS],
    outcomes: [[i32; CODES]; TOKENS],
    offsets: [[i32; CODES]; MAX_CONTEXTS],
    levels: [i32; CODES],
    fraction_bits: [u32; CODES],
    tops: [i32; CODES],
}

impl Trial {
    pub fn new(codes: &[RiceCode; CODES]) -> Self {
        let mut trial = Self {
            below: [[i32::MAX; CODES]; TOKENS],
            outcomes: [[0; CODES]; TOKENS],
            offsets: [[0; CODES]; MAX_CONTEXTS],
            levels: codes.each_ref().map(|code| code.level),
            fraction_bits: codes.each_ref().map(|code| code.fraction_bits),
            tops: codes.each_ref().map(|code| code.top as i32),
        };
        for (lane, code) in codes.iter().enumerate() {
            let mut start = 0;
            for (token, &width) in SHAPES[code.shape].widths.iter().enumerate() {
                let step = if code.fraction_bits == 0 { 0 } else { i32::from(LEVEL_STEPS[token]) };
                trial.below[token][lane] = start - 1;
                trial.outcomes[token][lane] =
                    step << STEP_SHIFT | i32::from(width) << WIDTH_SHIFT | (token as i32 + 1);
                if width == Shape::ESCAPE {
                    break;
                }
                start += 1 << width;
            }
            for (context, offsets) in trial.offsets.iter_mut().enumerate() {
                offsets[lane] = code.offsets[context & usize::from(code.context_mask)].into();
            }
        }
        trial
    }

    /// The bits under each code of the `length` values from each of `starts` on. Each stretch begins
    /// at the code's first level.
    #[inline(always)]
    pub fn bits(
        &self,
        values: &[u32],
        contexts: &[u8],
        starts: [usize; STRETCHES],
        length: usize,
    ) -> [i32; CODES] {
        let (mut levels, mut bits) = ([self.levels; STRETCHES], [0; CODES]);
        for at in 0..length {
            for (start, levels) in starts.iter().zip(&mut levels) {
                self.add(values[start + at], contexts[start + at], levels, &mut bits);
            }
        }
        bits
    }

    #[inline(always)]
    fn add(&self, value: u32, context: u8, levels: &mut [i32; CODES], bits: &mut [i32; CODES]) {
        let offsets = &self.offsets[usize::from(context) % MAX_CONTEXTS];
        // Signed comparisons are the quick ones. The few values that are too large for them count as smaller.
        let value = value.min(i32::MAX as u32) as i32;
        for lane in 0..CODES {
            let scale =
                (levels[lane] + offsets[lane]).clamp(0, MAX_LEVEL) >> (self.fraction_bits[lane] % i32::BITS);
            let scaled = value >> scale.min(i32::BITS as i32 - 1);
            let mut outcome = self.outcomes[0][lane];
            for token in 1..TOKENS {
                let (below, next) = (self.below[token][lane], self.outcomes[token][lane]);
                outcome = if scaled > below { next } else { outcome };
            }
            bits[lane] += (outcome & BYTE) + ((outcome >> WIDTH_SHIFT & BYTE) + scale).min(self.tops[lane]);
            levels[lane] = (levels[lane] + (outcome >> STEP_SHIFT)).max(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::codec::entropy::rice::split;
    use crate::simd::Isa;

    #[test]
    fn a_trial_counts_the_bits_that_the_writer_would_write() {
        const LENGTH: usize = 100;
        let mut rng = StdRng::seed_from_u64(1);
        for top in [3, 12, 31] {
            let values: Vec<u32> = (0..STRETCHES * LENGTH)
                .map(|_| rng.random_range(0..1_u32 << top) >> rng.random_range(0..top))
                .collect();
            let contexts: Vec<u8> = values.iter().map(|_| rng.random()).collect();
            let codes: [RiceCode; CODES] = std::array::from_fn(|shape| RiceCode {
                shape,
                least: 0,
                top,
                level: rng.random_range(0..20),
                fraction_bits: rng.random_range(0..4),
                offsets: std::array::from_fn(|_| rng.random_range(-9..9)),
                context_mask: [1, 7, 31][shape % 3],
            });
            let expected = codes.map(|code| {
                let (mut level, mut bits) = (0, 0);
                for (at, (&value, &context)) in values.iter().zip(&contexts).enumerate() {
                    level = if at % LENGTH == 0 { code.level } else { level };
                    let (token, width) = split(&code, level, value, context);
                    (level, bits) = (code.next_level(level, token), bits + token as i32 + 1 + width as i32);
                }
                bits
            });
            let (trial, starts) = (Trial::new(&codes), std::array::from_fn(|stretch| stretch * LENGTH));
            for isa in Isa::all() {
                assert_eq!(isa.run(|| trial.bits(&values, &contexts, starts, LENGTH)), expected, "{isa:?}");
            }
        }
    }
}
