//! One way to code a stream with rANS: first its expected size, and then, if it wins, its bytes.

use super::bits::BitWriter;
use super::cluster::{Clusters, cluster};
use super::header::{AnsHeader, MAX_LEVEL_BITS, MIN_PRECISION};
use super::{CARRIED_BYTES, table};
use crate::codec::math::{bit_length, percentile};
use crate::simd::{ContextModel, GAIN_BITS, Isa, LANES, MAX_PRECISION, STATE_FLOOR, TokenSplit, WORD_BITS};

/// The levels are spread over the tokens up to this percentile; larger ones share the top level.
const USUAL_TOKEN_PERCENTILE: usize = 97;
/// Histograms are padded to a multiple of this many tokens, so that sums over them vectorise.
const HISTOGRAM_ALIGNMENT: usize = 16;
/// The bits of a lane's stored state that hold no token on average: the 16 that it starts with,
/// which raw bits can use, and half of the 16 that it may not fill at the end.
const IDLE_STATE_BITS: u32 = WORD_BITS + WORD_BITS / 2;
/// About what one context costs in the context map.
const MAP_BITS_PER_CONTEXT: f32 = 2.0;
/// With more tables than this, each is made coarser, so that all fit the first-level cache.
const FEW_TABLES: usize = 4;

/// A byte for each lane, row by row.
type LaneRows = Vec<[u8; LANES]>;
/// The start and the frequency of each token of a table.
type TokenRanges = [(u16, u16); 256];

/// Pads bytes with zeros to whole rows, and gives each lane its stretch of them.
pub(super) fn to_rows(bytes: &[u8]) -> LaneRows {
    let mut rows = vec![[0; LANES]; bytes.len().div_ceil(LANES)];
    let mut padded = bytes.to_vec();
    padded.resize(rows.len() * LANES, 0);
    Isa::best().transpose_to_lanes(&padded, &mut rows);
    rows
}

/// The choices that make a plan.
#[derive(Clone, Copy)]
pub(super) struct AnsSettings {
    pub split: TokenSplit,
    pub smoothing: u32,
    /// At most `2^context_bits` extended contexts, unless the caller's contexts alone need more.
    pub context_bits: u32,
    pub max_tables: usize,
    /// The bits that a table must save beyond its own size.
    pub table_price: f32,
}

pub(super) struct AnsPlan {
    pub split: TokenSplit,
    model: ContextModel,
    has_contexts: bool,
    tokens: LaneRows,
    /// The extended context of each token.
    extended: LaneRows,
    clusters: Clusters,
    /// The expected size, raw bits included.
    pub bits: f32,
}

impl AnsPlan {
    pub fn new(tokens: &[u8], contexts: Option<&LaneRows>, settings: AnsSettings) -> Self {
        Isa::best().run(
            #[inline(always)]
            || {
                let AnsSettings { split, max_tables, table_price, .. } = settings;
                let top_token = greatest(tokens);
                let top_context = greatest(contexts.map_or(&[], |contexts| contexts.as_flattened()));
                let model = choose_model(tokens, top_token, top_context, settings);
                let raw_bits: u32 = tokens.iter().map(|&token| split.width(token)).sum();
                let tokens = to_rows(tokens);
                let extended = extend_contexts(&tokens, contexts, model);

                let stride = (usize::from(top_token) + 1).next_multiple_of(HISTOGRAM_ALIGNMENT);
                let histograms = histograms(
                    &tokens,
                    &extended,
                    (usize::from(top_context) + 1) << model.level_bits,
                    stride,
                );
                let clusters = cluster(&histograms, stride, max_tables, table_price);

                let idle_bits = IDLE_STATE_BITS * LANES as u32 - raw_bits.min(8 * CARRIED_BYTES as u32);
                let table_bits = clusters.tables.len() as f32 * table_price;
                let map_bits = MAP_BITS_PER_CONTEXT * clusters.map.len() as f32;
                let bits = clusters.bits + raw_bits as f32 + idle_bits as f32 + table_bits + map_bits;
                let has_contexts = contexts.is_some() && clusters.tables.len() > 1;
                Self { split, model, has_contexts, tokens, extended, clusters, bits }
            },
        )
    }

    /// The stream's header, tables, states and words, and then `following` less the bytes that the
    /// states carry.
    pub fn encode(&self, following: &[u8]) -> Vec<u8> {
        let Self { split, model, has_contexts, .. } = *self;
        let (precision, tables) = (self.precision(), self.clusters.tables.len());
        let mut out = AnsHeader { split, model, precision, has_contexts, tables }.to_bytes();
        let mut bits = BitWriter::default();
        self.write_context_map(&mut bits);
        let ranges = self.write_tables(precision, &mut bits);
        out.extend(bits.finish());
        let (carried, rest) = following.split_at(following.len().min(CARRIED_BYTES));
        self.write_tokens(&ranges, precision, carried, &mut out);
        out.extend_from_slice(rest);
        out
    }

    /// About one slot for each token that a table codes. Finer tables would gain little, and cost
    /// the decoder time to fill and room in its cache.
    fn precision(&self) -> u32 {
        let tables = self.clusters.tables.len();
        let wanted = bit_length((self.tokens.len() * LANES / tables) as u64);
        match tables <= FEW_TABLES {
            true => wanted.clamp(MIN_PRECISION + 1, MAX_PRECISION),
            false => wanted.clamp(MIN_PRECISION, MIN_PRECISION + 1),
        }
    }

    fn write_context_map(&self, bits: &mut BitWriter) {
        let Clusters { tables, map, .. } = &self.clusters;
        if tables.len() == 1 {
            return;
        }
        bits.put(map.len() as u32 - 1, u8::BITS);
        let mut last = 0;
        for &table in map {
            bits.put(u32::from(table != last), 1);
            if table != last {
                bits.put(table.into(), bit_length(tables.len() as u64 - 1));
            }
            last = table;
        }
    }

    /// Writes the tables, and returns them as the decoder will see them.
    fn write_tables(&self, precision: u32, bits: &mut BitWriter) -> Vec<TokenRanges> {
        let mut ranges = vec![[(0, 0); 256]; self.clusters.tables.len()];
        for (histogram, ranges) in self.clusters.tables.iter().zip(&mut ranges) {
            let mut roots = table::roots_of(histogram);
            table::write(&roots, self.split, bits);
            table::to_frequencies(&mut roots, precision);
            let mut start = 0;
            for (range, &frequency) in ranges.iter_mut().zip(&roots) {
                *range = (start, frequency as u16);
                start += frequency as u16;
            }
        }
        ranges
    }

    /// Appends the lanes' states and the words. The states begin with `carried` in their low halves.
    fn write_tokens(&self, ranges: &[TokenRanges], precision: u32, carried: &[u8], out: &mut Vec<u8>) {
        let map = &self.clusters.map[..];
        let mut states = [STATE_FLOOR; LANES];
        for (at, &byte) in carried.iter().enumerate() {
            states[at / 2] |= u32::from(byte) << (8 * (at % 2));
        }
        // rANS encodes backwards, so that the decoder can go forwards.
        let mut words = vec![[0; 2]; self.tokens.len() * LANES + 1];
        let mut free = words.len() - 1;
        for (tokens, extended) in self.tokens.iter().zip(&self.extended).rev() {
            for lane in (0..LANES).rev() {
                let table = &ranges[usize::from(map[usize::from(extended[lane])])];
                let (start, frequency) = table[usize::from(tokens[lane])];
                let (mut state, frequency) = (states[lane], u32::from(frequency));
                // The word is always written, and kept only if the state is full. That spares a branch.
                let is_full = state >> (u32::BITS - precision) >= frequency;
                words[free] = (state as u16).to_le_bytes();
                free -= usize::from(is_full);
                state >>= WORD_BITS * u32::from(is_full);
                states[lane] = ((state / frequency) << precision) + state % frequency + u32::from(start);
            }
        }
        out.extend(states.iter().flat_map(|state| state.to_le_bytes()));
        out.extend_from_slice(words[free + 1..].as_flattened());
    }
}

#[inline(always)]
fn greatest(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |top, &byte| byte.max(top))
}

/// Spreads the levels over the usual tokens, or gives each token its own if there are few.
#[inline(always)]
fn choose_model(tokens: &[u8], top_token: u8, top_context: u8, settings: AnsSettings) -> ContextModel {
    const LEVEL_PER_TOKEN: u32 = 1 << GAIN_BITS;
    let AnsSettings { split, smoothing, context_bits, .. } = settings;
    let spare_bits = context_bits.saturating_sub(bit_length(top_context));
    let level_bits = spare_bits.min(bit_length(top_token) + smoothing).min(MAX_LEVEL_BITS);
    let usual = u32::from(percentile(tokens.iter().copied(), USUAL_TOKEN_PERCENTILE)) + 1;
    // Neighbouring labels are not alike, so they must not share a level.
    let least_gain = if split == TokenSplit::DIRECT { LEVEL_PER_TOKEN } else { 1 };
    let gain = ((LEVEL_PER_TOKEN << level_bits) / usual).min(LEVEL_PER_TOKEN << smoothing).max(least_gain);
    ContextModel { smoothing, gain: gain as u16, level_bits }
}

/// Joins each token's context with the level of the tokens before it in its lane.
#[inline(always)]
fn extend_contexts(tokens: &LaneRows, contexts: Option<&LaneRows>, model: ContextModel) -> LaneRows {
    let mut extended = contexts.cloned().unwrap_or_else(|| vec![[0; LANES]; tokens.len()]);
    let mut means = [0; LANES];
    for (tokens, contexts) in tokens.iter().zip(&mut extended) {
        for lane in 0..LANES {
            contexts[lane] = model.extend(contexts[lane], means[lane]);
            means[lane] = model.update(means[lane], tokens[lane]);
        }
    }
    extended
}

/// A histogram of `stride` tokens for each of `contexts` extended contexts, end to end.
#[inline(always)]
fn histograms(tokens: &LaneRows, extended: &LaneRows, contexts: usize, stride: usize) -> Vec<f32> {
    let mut counts = vec![0_u32; contexts * stride];
    for (&token, &context) in tokens.as_flattened().iter().zip(extended.as_flattened()) {
        counts[usize::from(context) * stride + usize::from(token)] += 1;
    }
    // Converting from a signed number is a single vector instruction.
    counts.into_iter().map(|count| count as i32 as f32).collect()
}
