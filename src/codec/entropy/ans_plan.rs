//! One way to code a stream with rANS: its price, and then its bytes.

use super::bits::{BitWriter, put_varint};
use super::cluster::{Clusters, cluster};
use super::{CARRIED_BYTES, mode, table};
use crate::codec::math::{bit_length, percentile};
use crate::simd::{ContextModel, Isa, LANES, STATE_FLOOR, TokenSplit};

type LaneRows = Vec<[u8; LANES]>;

/// Pads bytes with zeros to whole rows, and deals them to the lanes.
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
    /// At most `2^context_bits` contexts, unless the contexts alone need more.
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
    contexts: LaneRows,
    clusters: Clusters,
    /// The expected size, raw bits included.
    pub bits: f32,
}

impl AnsPlan {
    pub fn new(tokens: &[u8], contexts: Option<&LaneRows>, design: AnsSettings) -> Self {
        Isa::best().run(
            #[inline(always)]
            || {
                let AnsSettings { split, smoothing, .. } = design;
                let top_token = tokens.iter().fold(0, |top, &token| token.max(top));
                let top_context = contexts.map_or(0, |contexts| {
                    contexts.as_flattened().iter().fold(0, |top, &context| context.max(top))
                });
                let level_bits = design
                    .context_bits
                    .saturating_sub(bit_length(top_context))
                    .min(bit_length(top_token) + smoothing)
                    .min(4);
                // Spread the levels over the usual tokens, or give each token its own if there are few.
                let usual = u32::from(percentile(tokens.iter().copied(), 97)) + 1;
                let gain = ((256 << level_bits) / usual).min(256 << smoothing).max(if split.mantissa == 7 {
                    256
                } else {
                    1
                });
                let model = ContextModel { smoothing, gain: gain as u16, level_bits };

                let raw_bits: u32 = tokens.iter().map(|&token| split.width(token)).sum();
                let tokens = to_rows(tokens);
                let mut extended = contexts.cloned().unwrap_or_else(|| vec![[0; LANES]; tokens.len()]);
                let mut means = [0; LANES];
                for (tokens, contexts) in tokens.iter().zip(&mut extended) {
                    for lane in 0..LANES {
                        contexts[lane] = model.extend(contexts[lane], means[lane]);
                        means[lane] = model.update(means[lane], tokens[lane]);
                    }
                }

                let stride = (usize::from(top_token) + 1).next_multiple_of(16);
                let mut counts = vec![0_u32; ((usize::from(top_context) + 1) << level_bits) * stride];
                for (&token, &context) in tokens.as_flattened().iter().zip(extended.as_flattened()) {
                    counts[usize::from(context) * stride + usize::from(token)] += 1;
                }
                let counts: Vec<f32> = counts.into_iter().map(|count| count as i32 as f32).collect();
                let clusters = cluster(&counts, stride, design.max_tables, design.table_price);

                // A state ends with 8 idle bits on average, and starts with 16 that raw bits can use.
                let idle_bits = (24 * LANES as u32 - raw_bits.min(16 * LANES as u32)) as f32;
                let table_bits = clusters.tables.len() as f32 * design.table_price;
                let bits = clusters.bits
                    + raw_bits as f32
                    + idle_bits
                    + table_bits
                    + 2.0 * clusters.map.len() as f32;
                let has_contexts = contexts.is_some() && clusters.tables.len() > 1;
                Self { split, model, has_contexts, tokens, contexts: extended, clusters, bits }
            },
        )
    }

    /// The stream's header, states and words, and then `following` less the bytes that the
    /// states carry.
    pub fn encode(&self, following: &[u8]) -> Vec<u8> {
        let Clusters { tables, map, .. } = &self.clusters;
        // Finer tables cost the decoder time to fill and room in its cache.
        let slots_wanted = bit_length((self.tokens.len() * LANES / tables.len()) as u64);
        let precision =
            slots_wanted.clamp(if tables.len() > 4 { 9 } else { 10 }, if tables.len() > 4 { 10 } else { 12 });
        let mut out = vec![
            mode::ANS | (self.split.mantissa << 2 | self.split.low << 5 | self.model.smoothing << 6) as u8,
            ((precision - 9) | self.model.level_bits << 2 | u32::from(self.has_contexts) << 5) as u8,
            (tables.len() - 1) as u8,
        ];
        put_varint(&mut out, self.model.gain.into());

        let mut bits = BitWriter::default();
        if tables.len() > 1 {
            bits.put(map.len() as u32 - 1, 8);
            let mut last = 0;
            for &table in map {
                bits.put(u32::from(table != last), 1);
                if table != last {
                    bits.put(table.into(), bit_length(tables.len() as u64 - 1));
                }
                last = table;
            }
        }
        let mut spans = vec![[(0_u16, 0_u16); 256]; tables.len()];
        for (counts, spans) in tables.iter().zip(&mut spans) {
            let mut roots = table::roots_of(counts);
            table::write(&roots, 1 + self.split.low as usize, &mut bits);
            table::to_frequencies(&mut roots, precision);
            let mut start = 0;
            for (span, &frequency) in spans.iter_mut().zip(&roots) {
                *span = (start, frequency as u16);
                start += frequency as u16;
            }
        }
        out.extend(bits.finish());

        let (carried, rest) = following.split_at(following.len().min(CARRIED_BYTES));
        let mut states = [STATE_FLOOR; LANES];
        for (at, &byte) in carried.iter().enumerate() {
            states[at / 2] |= u32::from(byte) << (8 * (at % 2));
        }
        // rANS encodes backwards, so that the decoder can go forwards.
        let mut words = vec![[0; 2]; self.tokens.len() * LANES + 1];
        let mut free = words.len() - 1;
        for (tokens, contexts) in self.tokens.iter().zip(&self.contexts).rev() {
            for lane in (0..LANES).rev() {
                let (start, frequency) =
                    spans[usize::from(map[usize::from(contexts[lane])])][usize::from(tokens[lane])];
                let (mut state, frequency) = (states[lane], u32::from(frequency));
                let full = state >> (32 - precision) >= frequency;
                words[free] = (state as u16).to_le_bytes();
                free -= usize::from(full);
                state >>= 16 * u32::from(full);
                states[lane] = ((state / frequency) << precision) + state % frequency + u32::from(start);
            }
        }
        out.extend(states.iter().flat_map(|state| state.to_le_bytes()));
        out.extend_from_slice(words[free + 1..].as_flattened());
        out.extend_from_slice(rest);
        out
    }
}
