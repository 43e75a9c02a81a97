//! Columns of a few labels: a palette, most frequent first, and each point's place in it.

use super::histogram::KeyHistogram;
use super::palette::{MAX_LABELS, look_up};
use super::successors;
use crate::codec::dependencies::{DecodeBuffers, Dependencies};
use crate::codec::entropy::{Effort, StreamReader};
use crate::codec::math::bit_length;
use crate::codec::return_context::ContextBasis;
use crate::error::Result;
use crate::model::Column;

pub(super) struct Labels {
    keys: Vec<u64>,
    symbols: Vec<u8>,
}

impl Labels {
    /// `None` if there are too many distinct keys.
    pub fn of(keys: &[u64]) -> Option<Self> {
        let mut histogram = KeyHistogram::new();
        let mut symbols = vec![0; keys.len()];
        for (symbol, &key) in symbols.iter_mut().zip(keys) {
            *symbol = histogram.add(key, MAX_LABELS)? as u8;
        }
        let ranking = histogram.ranking();
        let mut ranks = [0; 256];
        ranking.iter().enumerate().for_each(|(rank, &place)| ranks[place] = rank as u8);
        symbols.iter_mut().for_each(|symbol| *symbol = ranks[usize::from(*symbol)]);
        Some(Self { keys: ranking.iter().map(|&place| histogram.counts[place].0).collect(), symbols })
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn encode(&self, effort: Effort) -> Vec<u8> {
        let mut writer = Dependencies::on_contexts(ContextBasis::Nothing).writer(effort);
        let key_bytes = bit_length(self.keys.iter().fold(0, |all, key| all | key)).div_ceil(8);
        writer.bytes(&[self.len() as u8, key_bytes as u8]);
        for byte in 0..key_bytes {
            writer.symbols(&self.keys.iter().map(|key| (key >> (8 * byte)) as u8).collect::<Vec<_>>());
        }
        successors::write(&self.symbols, self.len(), &mut writer);
        writer.finish()
    }
}

pub(super) fn decode(
    reader: &mut StreamReader,
    count: usize,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    let DecodeBuffers { bytes: [symbols, parts, spare, _], palette, .. } = buffers;
    let (labels, key_bytes) = (reader.count(MAX_LABELS)?, reader.count(size_of::<u64>())?);
    palette.clear();
    palette.resize(labels, 0);
    for byte in 0..key_bytes {
        reader.values(labels, None, parts)?;
        palette.iter_mut().zip(&*parts).for_each(|(key, &part)| *key |= u64::from(part) << (8 * byte));
    }
    successors::read(reader, count, symbols, [parts, spare])?;
    look_up(buffers, 0, out);
    Ok(())
}
