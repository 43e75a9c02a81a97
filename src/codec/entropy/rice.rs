//! Chooses the settings of a Rice stream by trying them, and writes it.

use super::bits::BitWriter;
use super::header::{self, first_level};
use super::settings::{Contexts, Effort};
use super::trial::{CODES, STRETCHES, Trial};
use crate::codec::math::{LOG_BITS, bit_length, fixed_log2};
use crate::simd::Isa;
use crate::simd::rice::{MAX_CONTEXTS, MAX_LEVEL, RiceCode, SHAPES, Shape, TOKENS};

// The shapes that a quick search tries.
const BELL: usize = 0;
const GEOMETRIC: usize = 1;
const LONG_TAIL: usize = 2;
const HEAVY_TAIL: usize = 4;
const OUTLIERS: usize = 6;

/// The fraction bits of a level that suit most streams.
const USUAL_FRACTION_BITS: u32 = 2;
/// Settings are tried on this many values, in stretches from all over a stream.
const TRIAL_VALUES_FAST: usize = 256;
const TRIAL_VALUES_THOROUGH: usize = 1024;
/// Contexts are used only if there are this many values for each.
const VALUES_PER_CONTEXT: usize = 16;
/// The best fixed scale is about the whole part of the values' mean logarithm plus this.
const SCALE_ROUNDING: i32 = (1 << LOG_BITS) / 5;

/// Numbers below this are their own size class, and larger ones have a class for each octave.
const EXACT_CLASSES: u32 = 128;

#[inline(always)]
fn size_class(number: u32) -> usize {
    usize::from(number.min(EXACT_CLASSES - bit_length(EXACT_CLASSES) + bit_length(number)) as u8)
}

/// For each shape, the token of each size class. No bin divides a class.
static TOKEN_OF_CLASS: [[u8; 256]; SHAPES.len()] = {
    let mut tables = [[0; 256]; SHAPES.len()];
    let mut entry = 0;
    while entry < 256 * SHAPES.len() {
        let (Shape { leading, widths }, class) = (&SHAPES[entry / 256], (entry % 256) as u32);
        let least =
            if class < EXACT_CLASSES { class } else { EXACT_CLASSES << ((class - EXACT_CLASSES) % 24) };
        let mut token = 0;
        while widths[token] != Shape::ESCAPE
            && (class >= EXACT_CLASSES + 24 || least >> widths[token] != leading[token] as u32)
        {
            token += 1;
        }
        tables[entry / 256][class as usize] = token as u8;
        entry += 1;
    }
    tables
};

/// The token of a value, less the code's least, and the number of its raw bits.
#[inline(always)]
pub(super) fn split(code: &RiceCode, level: i32, value: u32, context: u8) -> (usize, u32) {
    let scale = code.scale(level, context);
    let token = usize::from(
        TOKEN_OF_CLASS[code.shape % SHAPES.len()]
            [size_class((u64::from(value) >> scale.min(u32::BITS)) as u32)],
    );
    (token, code.width(token, scale))
}

/// Values to code, less their least, with a context for each.
pub(super) struct RiceValues {
    values: Vec<u32>,
    contexts: Vec<u8>,
    context_mask: u8,
    least: u32,
    top: u32,
    /// The scale that suits the values as a whole, and how much larger those of each context are.
    /// Both have [`LOG_BITS`] fraction bits.
    scale: i32,
    excess: [i32; MAX_CONTEXTS],
}

impl RiceValues {
    /// There must be a value for each stretch of a trial, and they must not all be the same.
    #[inline(always)]
    pub fn new(values: &[u32], [least, most]: [u32; 2], contexts: Option<Contexts>) -> Self {
        let values: Vec<u32> = values.iter().map(|value| value - least).collect();
        let log_sum: u64 = values.iter().map(|&value| u64::from(fixed_log2(value))).sum();
        let mean = (log_sum / values.len() as u64) as i64;
        let contexts = contexts.filter(|contexts| values.len() >= VALUES_PER_CONTEXT * contexts.count);
        let context_mask = contexts.map_or(0, |contexts| (contexts.count - 1) as u8);
        // Each context begins with one value of the mean size, so that rare ones stay near it.
        let mut sums = [(mean, 1); MAX_CONTEXTS];
        for (&value, &context) in values.iter().zip(contexts.map_or(&[][..], |contexts| contexts.of_values)) {
            let (sum, count) = &mut sums[usize::from(context & context_mask) % MAX_CONTEXTS];
            (*sum, *count) = (*sum + i64::from(fixed_log2(value)), *count + 1);
        }
        Self {
            contexts: contexts.map_or_else(|| vec![0; values.len()], |contexts| contexts.of_values.to_vec()),
            values,
            context_mask,
            least,
            top: bit_length(most - least),
            scale: mean as i32 + SCALE_ROUNDING,
            excess: sums.map(|(sum, count)| if count == 1 { 0 } else { (sum / count - mean) as i32 }),
        }
    }

    /// Settings with `lower` half bits less than the estimated scale.
    fn code(&self, shape: usize, fraction_bits: u32, lower: i32, with_contexts: bool) -> RiceCode {
        let scale = self.scale - (lower << (LOG_BITS - 1));
        let whole = (scale >> LOG_BITS).clamp(0, self.top as i32 - 1);
        let offset = |excess: i32| match fraction_bits {
            0 => ((scale + excess) >> LOG_BITS) - whole,
            _ => (excess << fraction_bits) / (1 << LOG_BITS),
        };
        let uses_contexts = with_contexts && self.context_mask != 0;
        RiceCode {
            shape,
            least: self.least,
            top: self.top,
            level: first_level(whole as u32, fraction_bits),
            fraction_bits,
            offsets: if uses_contexts {
                self.excess.map(|excess| offset(excess).clamp(-MAX_LEVEL, MAX_LEVEL) as i8)
            } else {
                [0; MAX_CONTEXTS]
            },
            context_mask: if uses_contexts { self.context_mask } else { 0 },
        }
    }

    /// The best of some settings, and about the bits of the stream under it.
    fn best_of(&self, codes: [RiceCode; CODES], trial_values: usize) -> (RiceCode, usize) {
        let part = self.values.len() / STRETCHES;
        let length = part.min(trial_values / STRETCHES);
        let starts = std::array::from_fn(|stretch| stretch * part + (part - length) / 2);
        let trial = Trial::new(&codes);
        let bits = Isa::best().run(
            #[inline(always)]
            || trial.bits(&self.values, &self.contexts, starts, length),
        );
        let total = |at: usize| {
            bits[at] as usize * self.values.len() / (STRETCHES * length)
                + 8 * header::rice_header_bytes(&codes[at])
        };
        let best = (0..CODES).min_by_key(|&at| total(at)).unwrap_or(0);
        (codes[best], total(best))
    }

    /// The best settings found, and about the bits of the stream under them.
    pub fn search(&self, effort: Effort) -> (RiceCode, usize) {
        let adaptive = |shape: usize| self.code(shape, USUAL_FRACTION_BITS, 0, true);
        let fixed = |shape: usize, lower: i32| self.code(shape, 0, lower, true);
        let length = if effort == Effort::Fast { TRIAL_VALUES_FAST } else { TRIAL_VALUES_THOROUGH };
        // The fixed scales come first and so win a tie, because they decode faster.
        let usual = [
            fixed(BELL, 1),
            fixed(GEOMETRIC, 0),
            fixed(HEAVY_TAIL, 0),
            fixed(OUTLIERS, 1),
            adaptive(LONG_TAIL),
            adaptive(HEAVY_TAIL),
            adaptive(HEAVY_TAIL + 1),
            adaptive(OUTLIERS),
        ];
        let best = self.best_of(usual, length);
        if effort == Effort::Fast {
            return best;
        }
        // Variations of the best so far, and the other shapes.
        let RiceCode { shape, fraction_bits, .. } = best.0;
        let further = [
            fixed(shape, 2),
            self.code(shape, fraction_bits, 0, false),
            self.code(shape, USUAL_FRACTION_BITS + 1, 0, true),
            self.code(shape, USUAL_FRACTION_BITS - 1, 0, true),
            adaptive(BELL),
            adaptive(GEOMETRIC),
            adaptive(LONG_TAIL + 1),
            adaptive(OUTLIERS + 1),
        ];
        let other = self.best_of(further, length);
        if other.1 < best.1 { other } else { best }
    }

    /// Appends the stream.
    pub fn write(&self, mut code: RiceCode, out: &mut Vec<u8>) {
        let mut parts = vec![[0; 2]; self.values.len()];
        Isa::best().run(
            #[inline(always)]
            || {
                // With fewer fraction bits the same scales need lower levels.
                while self.split_all(&code, &mut parts) > MAX_LEVEL {
                    code = self.code(code.shape, code.fraction_bits - 1, 0, code.context_mask != 0);
                }
                header::write_rice(&code, out);
                let mut bits = BitWriter::new(out, self.values.len() * (TOKENS + self.top as usize));
                parts.iter().for_each(|&[token, _]| bits.unary(token.into()));
                for (&value, &[_, width]) in self.values.iter().zip(&parts) {
                    bits.put(value.into(), width.into());
                }
                bits.finish();
            },
        );
    }

    /// Sets the token and the width of each value, and returns the highest level.
    #[inline(always)]
    fn split_all(&self, code: &RiceCode, parts: &mut [[u8; 2]]) -> i32 {
        let (mut level, mut highest) = (code.level, code.level);
        for (part, (&value, &context)) in parts.iter_mut().zip(self.values.iter().zip(&self.contexts)) {
            let (token, width) = split(code, level, value, context);
            *part = [token as u8, width as u8];
            level = code.next_level(level, token);
            highest = highest.max(level);
        }
        highest
    }
}
