//! LEPCC's variant of the Fletcher sum.

use crate::simd::Isa;

/// The sums are reduced after this many words. The result depends on it.
const RUN: usize = 359;
/// A run, rounded up to whole vectors.
const PADDED: usize = 384;

/// How often each word of a run is counted in the second sum; zero after the run.
const WEIGHTS: [u16; PADDED] = {
    let mut weights = [0; PADDED];
    let mut i = 0;
    while i < RUN {
        weights[i] = (RUN - i) as u16;
        i += 1;
    }
    weights
};

pub(super) fn fletcher(bytes: &[u8]) -> u32 {
    fletcher_on(Isa::best(), bytes)
}

fn fletcher_on(isa: Isa, bytes: &[u8]) -> u32 {
    let (words, odd) = bytes.as_chunks::<2>();
    let (mut a, mut b) = (0xffff_u32, 0xffff_u32);
    isa.run(
        #[inline(always)]
        || {
            for start in (0..words.len()).step_by(RUN) {
                let rest = &words[start..];
                let length = rest.len().min(RUN);
                let (sum, weighted) = match rest.first_chunk::<PADDED>() {
                    Some(padded) => weigh(padded, &WEIGHTS),
                    None => weigh(&rest[..length], &WEIGHTS[RUN - length..]),
                };
                b = reduce(b.wrapping_add(a * length as u32).wrapping_add(weighted));
                a = reduce(a + sum);
            }
        },
    );
    if let [byte] = odd {
        a += u32::from(*byte) << 8;
        b += a;
    }
    reduce(b) << 16 | reduce(a)
}

/// The plain and the weighted sum of the big-endian words that have a weight.
#[inline(always)]
fn weigh(words: &[[u8; 2]], weights: &[u16]) -> (u32, u32) {
    let (mut sum, mut weighted) = (0u32, 0u32);
    for (&word, &weight) in words.iter().zip(weights) {
        let word = u32::from(u16::from_be_bytes(word));
        sum = sum.wrapping_add(if weight == 0 { 0 } else { word });
        weighted = weighted.wrapping_add(word * u32::from(weight));
    }
    (sum, weighted)
}

#[inline(always)]
fn reduce(sum: u32) -> u32 {
    (sum & 0xffff) + (sum >> 16)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn word_by_word(bytes: &[u8]) -> u32 {
        let (mut a, mut b) = (0xffff_u32, 0xffff_u32);
        let (words, odd) = bytes.as_chunks::<2>();
        for run in words.chunks(359) {
            for &word in run {
                a += u32::from(u16::from_be_bytes(word));
                b = b.wrapping_add(a);
            }
            (a, b) = (reduce(a), reduce(b));
        }
        for &byte in odd {
            a += 256 * u32::from(byte);
            b += a;
        }
        reduce(b) << 16 | reduce(a)
    }

    #[test]
    fn every_instruction_set_agrees_with_the_definition() {
        let mut rng = StdRng::seed_from_u64(3);
        for bytes in [(0..2300).map(|_| rng.random()).collect(), vec![0xff; 2300], vec![0; 2300]] {
            for length in 0..bytes.len() {
                for isa in Isa::all() {
                    assert_eq!(fletcher_on(isa, &bytes[..length]), word_by_word(&bytes[..length]));
                }
            }
        }
    }
}
