//! Builds a blob from fields and streams, choosing the cheapest code for each stream.

use super::ans_plan::{AnsPlan, AnsSettings, to_rows};
use super::bits::{BitWriter, MAX_ORDER, put_varint};
use super::cluster::joint_bits;
use super::header::{MAX_TABLES, MODE, PARAMETER, mode};
use crate::codec::math::{bit_length, zigzag};
use crate::simd::{Isa, TokenSplit};

/// Shorter streams cannot pay for the lanes' states.
const MIN_ANS_VALUES: usize = 192;
/// Golomb codes decode one value at a time, which longer streams cannot afford.
const MAX_GOLOMB_VALUES: usize = 4 * MIN_ANS_VALUES - 1;
/// From this length on, a stream has enough values to fill twice as many contexts.
const LONG_STREAM: usize = 6000;

/// Tokens for each half and each quarter of an octave.
const HALF_OCTAVES: TokenSplit = TokenSplit { mantissa: 1, low: 0 };
const QUARTER_OCTAVES: TokenSplit = TokenSplit { mantissa: 2, low: 0 };
/// Tokens for each half of an octave and each sign of a zigzag-coded value.
const SIGNED_HALF_OCTAVES: TokenSplit = TokenSplit { mantissa: 1, low: 1 };

// How far back a lane's running mean looks, as values of `ContextModel::smoothing`.
const LAST_TOKEN: u32 = 0;
const SHORT_MEAN: u32 = 1;
const LONG_MEAN: u32 = 2;

/// What an encoder aims for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::codec) enum Effort {
    /// Quick to encode and to decode.
    Fast,
    /// The least size.
    Thorough,
}

/// What the caller knows about a stream's values.
#[derive(Clone, Copy, Default)]
pub(in crate::codec) struct StreamHints<'a> {
    /// A context below 32 for each value, which the decoder will know too.
    pub contexts: Option<&'a [u8]>,
    /// The values are zigzag-coded differences, whose sign may be worth modelling.
    pub signed: bool,
}

pub(in crate::codec) struct StreamWriter {
    effort: Effort,
    /// The rANS streams so far, each with the bytes before it. They are encoded last to first,
    /// because each carries some of the bytes after it.
    parts: Vec<(Vec<u8>, AnsPlan)>,
    bytes: Vec<u8>,
}

impl StreamWriter {
    pub fn new(effort: Effort) -> Self {
        Self { effort, parts: Vec::new(), bytes: Vec::new() }
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn varint(&mut self, value: u64) {
        put_varint(&mut self.bytes, value);
    }

    /// A zigzag-coded varint.
    pub fn signed_varint(&mut self, value: i32) {
        self.varint(zigzag(value).into());
    }

    /// A stream of numbers whose size matters more than their exact value.
    pub fn values(&mut self, values: &[u32], hints: StreamHints) {
        let (splits, smoothings): (&[TokenSplit], &[u32]) = match (self.effort, hints.signed) {
            (Effort::Fast, true) => (&[SIGNED_HALF_OCTAVES], &[LONG_MEAN]),
            (Effort::Fast, false) => (&[QUARTER_OCTAVES], &[SHORT_MEAN]),
            (Effort::Thorough, true) => (&[HALF_OCTAVES, SIGNED_HALF_OCTAVES], &[LONG_MEAN, SHORT_MEAN]),
            (Effort::Thorough, false) => (&[QUARTER_OCTAVES], &[LONG_MEAN, SHORT_MEAN]),
        };
        self.stream(values, hints.contexts, splits, smoothings);
    }

    /// A stream of labels, the most frequent ones lowest.
    pub fn symbols(&mut self, symbols: &[u8], contexts: Option<&[u8]>) {
        let values: Vec<u32> = symbols.iter().map(|&symbol| symbol.into()).collect();
        let smoothings: &[u32] =
            if self.effort == Effort::Fast { &[LAST_TOKEN] } else { &[LAST_TOKEN, SHORT_MEAN] };
        self.stream(&values, contexts, &[TokenSplit::DIRECT], smoothings);
    }

    /// A stream of numbers with no structure, as plain bit fields.
    pub fn packed(&mut self, values: &[u32]) {
        let (least, most) = extremes(values);
        let width = bit_length(most - least);
        self.bytes
            .push(MODE.put(if width == 0 { mode::CONSTANT } else { mode::PACKED }) | PARAMETER.put(width));
        self.varint(least.into());
        let mut bits = BitWriter::with_capacity(values.len() * width as usize / 8 + 4);
        if width > 0 {
            values.iter().for_each(|&value| bits.put(value - least, width));
        }
        self.bytes.extend(bits.finish());
    }

    /// Numbers that are nearly all zero, as the places and values of the others.
    pub fn sparse(&mut self, values: impl Iterator<Item = u32>) {
        let (mut gaps, mut others, mut next) = (Vec::new(), Vec::new(), 0);
        for (at, value) in values.enumerate().filter(|(_, value)| *value != 0) {
            gaps.push((at - next) as u32);
            others.push(value);
            next = at + 1;
        }
        self.varint(gaps.len() as u64);
        self.values(&gaps, StreamHints::default());
        self.values(&others, StreamHints::default());
    }

    /// 64-bit numbers, as their low halves and their sparse high halves.
    pub fn wide(&mut self, values: &[u64]) {
        self.values(&values.iter().map(|&value| value as u32).collect::<Vec<_>>(), StreamHints::default());
        self.sparse(values.iter().map(|&value| (value >> 32) as u32));
    }

    pub fn finish(self) -> Vec<u8> {
        self.parts.into_iter().rev().fold(self.bytes, |following, (mut before, plan)| {
            before.extend(plan.encode(&following));
            before
        })
    }

    /// Appends a stream in whichever mode is smallest.
    fn stream(&mut self, values: &[u32], contexts: Option<&[u8]>, splits: &[TokenSplit], smoothings: &[u32]) {
        if values.is_empty() {
            return;
        }
        let (least, most) = extremes(values);
        if least == most {
            return self.packed(values);
        }
        let packed_bits =
            (values.len() * bit_length(most - least) as usize + bit_length(least) as usize) as f32;
        let plan =
            (values.len() >= MIN_ANS_VALUES).then(|| self.best_plan(values, contexts, splits, smoothings));
        let ans_bits = plan.as_ref().map_or(f32::MAX, |plan| plan.bits);
        let (order, golomb_bits) =
            if values.len() <= MAX_GOLOMB_VALUES { best_golomb(values) } else { (0, f32::MAX) };
        match plan {
            _ if packed_bits <= golomb_bits.min(ans_bits) => self.packed(values),
            Some(plan) if ans_bits < golomb_bits => self.ans(values, most, plan),
            _ => self.golomb(values, order),
        }
    }

    /// Keeps the plan for [`Self::finish`], and appends the values' raw bits.
    fn ans(&mut self, values: &[u32], greatest: u32, plan: AnsPlan) {
        let split = plan.split;
        self.parts.push((std::mem::take(&mut self.bytes), plan));
        let widest = split.width(split.token(greatest)) as usize;
        if widest == 0 {
            return;
        }
        let mut bits = BitWriter::with_capacity(values.len() * widest / 8);
        Isa::best().run(
            #[inline(always)]
            || {
                for &value in values {
                    bits.put(value >> split.low, split.width(split.token(value)));
                }
            },
        );
        self.bytes.extend(bits.finish());
    }

    fn golomb(&mut self, values: &[u32], order: u32) {
        self.bytes.push(MODE.put(mode::GOLOMB) | PARAMETER.put(order));
        let mut bits = BitWriter::default();
        values.iter().for_each(|&value| bits.golomb(value, order));
        self.bytes.extend(bits.finish());
    }

    /// Tries each split with the first smoothing, then the other smoothings with the best split.
    fn best_plan(
        &self,
        values: &[u32],
        contexts: Option<&[u8]>,
        splits: &[TokenSplit],
        smoothings: &[u32],
    ) -> AnsPlan {
        let contexts = contexts.map(to_rows);
        let (context_bits, max_tables, table_price) = match self.effort {
            // Each table costs a small query as much time as some hundred values do.
            Effort::Fast => (6, 8, 128.0),
            Effort::Thorough => (if values.len() < LONG_STREAM { 7 } else { 8 }, MAX_TABLES, 32.0),
        };
        let plan = |split: TokenSplit, smoothing: u32| {
            let settings = AnsSettings { split, smoothing, context_bits, max_tables, table_price };
            AnsPlan::new(&tokens_of(values, split), contexts.as_ref(), settings)
        };
        let cheaper = |best: AnsPlan, other: AnsPlan| if other.bits < best.bits { other } else { best };
        let best = splits[1..]
            .iter()
            .map(|&split| plan(split, smoothings[0]))
            .fold(plan(splits[0], smoothings[0]), cheaper);
        let split = best.split;
        smoothings[1..].iter().map(|&smoothing| plan(split, smoothing)).fold(best, cheaper)
    }
}

/// About the bits that [`StreamWriter::values`] needs if contexts gain nothing.
pub(in crate::codec) fn estimate_bits(values: &[u32]) -> f32 {
    const TOKENS: usize = 128;
    let split = QUARTER_OCTAVES;
    // With two histograms, equal tokens in a row do not wait for each other's counts.
    let mut counts = [[0_u32; TOKENS]; 2];
    for (at, token) in tokens_of(values, split).into_iter().enumerate() {
        counts[at % 2][usize::from(token) % TOKENS] += 1;
    }
    let raw_bits: u32 =
        (0..TOKENS).map(|token| (counts[0][token] + counts[1][token]) * split.width(token as u8)).sum();
    let [even, odd] = counts.map(|counts| counts.map(|count| count as f32));
    joint_bits(&even, &odd, values.len().max(1) as f32) + raw_bits as f32
}

fn tokens_of(values: &[u32], split: TokenSplit) -> Vec<u8> {
    let mut tokens = vec![0; values.len()];
    Isa::best().run(
        #[inline(always)]
        || {
            for (token, &value) in tokens.iter_mut().zip(values) {
                *token = split.token(value);
            }
        },
    );
    tokens
}

fn extremes(values: &[u32]) -> (u32, u32) {
    let first = values.first().copied().unwrap_or(0);
    Isa::best().run(
        #[inline(always)]
        || values.iter().fold((first, first), |(least, most), &v| (least.min(v), most.max(v))),
    )
}

/// The best order of exponential Golomb code, and about its size.
fn best_golomb(values: &[u32]) -> (u32, f32) {
    let mut lengths = [0_u32; 33];
    values.iter().for_each(|&value| lengths[bit_length(value) as usize] += 1);
    let longest = lengths.iter().rposition(|&count| count > 0).unwrap_or(0) as u32;
    let cost = |order: u32| -> f32 {
        // Adding 2^order carries into a further digit for one value in 2^(excess - 1).
        let bits = |length: u32| match length.saturating_sub(order) {
            0 => (order + 1) as f32,
            excess => (2 * length - order - 1) as f32 + 4.0 / (1_u64 << excess) as f32,
        };
        (0..=longest).map(|length| lengths[length as usize] as f32 * bits(length)).sum()
    };
    (0..=longest.min(MAX_ORDER))
        .map(|order| (order, cost(order)))
        .fold((0, f32::MAX), |a, b| if b.1 < a.1 { b } else { a })
}
