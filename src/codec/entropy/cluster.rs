//! Decides which contexts of a stream share a table.

use crate::codec::math::{log2, sum_pairs};

/// About what one token that occurs costs in a stored table.
const BITS_PER_TOKEN: f32 = 4.0;

pub(super) struct Clusters {
    /// The token counts of each table.
    pub tables: Vec<Vec<f32>>,
    /// The table of each context. Contexts that never occur repeat their neighbour's.
    pub map: Vec<u8>,
    /// The size of the tables and the tokens.
    pub bits: f32,
}

/// The bits of one table for the sum of two histograms, and of their `total` tokens under it.
#[inline(always)]
pub(super) fn joint_bits(a: &[f32], b: &[f32], total: f32) -> f32 {
    let saved = sum_pairs(
        a,
        b,
        #[inline(always)]
        |a, b| {
            let count = a + b;
            count * log2(if count > 1.0 { count } else { 1.0 })
                - if count > 0.0 { BITS_PER_TOKEN } else { 0.0 }
        },
    );
    total * log2(total) - saved
}

/// Each context that occurs, with its histogram of `tokens` counts and their sum, most used first.
#[inline(always)]
fn used_contexts(histograms: &[f32], tokens: usize) -> Vec<(usize, &[f32], f32)> {
    let mut contexts = Vec::new();
    for (context, counts) in histograms.chunks_exact(tokens).enumerate() {
        let total = sum_pairs(counts, counts, |count, _| count);
        if total > 0.0 {
            contexts.push((context, counts, total));
        }
    }
    contexts.sort_by_key(|&(_, _, total)| std::cmp::Reverse(total as u32));
    contexts
}

/// Takes the contexts from the most used down. Each joins the table that it costs least in, or
/// starts its own if that saves more than `table_price` bits.
#[inline(always)]
pub(super) fn cluster(counts: &[f32], tokens: usize, max_tables: usize, table_price: f32) -> Clusters {
    let contexts = used_contexts(counts, tokens);
    let nothing = vec![0.0; tokens];
    let mut tables: Vec<Vec<f32>> = Vec::new();
    let mut totals_and_bits: Vec<(f32, f32)> = Vec::new();
    let mut chosen = vec![None; contexts.iter().map(|context| context.0 + 1).max().unwrap_or(0)];
    for (context, counts, total) in contexts {
        let alone = joint_bits(counts, &nothing, total);
        // The best choice so far: a table, its size with this context, and what that adds.
        let (mut table, mut bits) = (tables.len(), alone);
        let mut added_bits = if tables.len() < max_tables { alone + table_price } else { f32::MAX };
        for (other, &(other_total, other_bits)) in totals_and_bits.iter().enumerate() {
            let joint = joint_bits(counts, &tables[other], total + other_total);
            if joint - other_bits < added_bits {
                (table, bits, added_bits) = (other, joint, joint - other_bits);
            }
        }
        if table == tables.len() {
            tables.push(nothing.clone());
            totals_and_bits.push((0.0, 0.0));
        }
        tables[table].iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
        totals_and_bits[table] = (totals_and_bits[table].0 + total, bits);
        chosen[context] = Some(table as u8);
    }

    let mut last = 0;
    let map = chosen.into_iter().map(|table| {
        last = table.unwrap_or(last);
        last
    });
    Clusters { tables, map: map.collect(), bits: totals_and_bits.iter().map(|table| table.1).sum() }
}
