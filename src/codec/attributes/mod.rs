//! Codecs for attribute columns, and the choice among them.
//!
//! All of them work on a column's keys, so floats keep every bit. Each blob begins with its
//! [`Dependencies`]: the other columns that must be decoded before it.

mod bands;
mod delta;
mod format_1;
mod histogram;
mod labels;
mod measure;
mod palette;
mod pulses;
mod reduction;
mod runs;
mod successors;

use self::labels::Labels;
pub(super) use self::palette::look_up;
use self::reduction::Reduced;
use super::dependencies::{BlobInputs, DecodeBuffers, Dependencies};
use super::directory::constant_key;
use super::entropy::{Effort, StreamReader, StreamWriter};
use super::math::changes;
use super::return_context::{ContextBasis, ReturnContexts};
use super::roles::Roles;
use super::tag::Tag;
use crate::error::{Error, Result};
use crate::model::Column;

/// A column whose runs are at least this long on average is run-length coded without trying
/// anything else. Runs decode fastest, so a fast encoder settles for them sooner.
const LONG_RUN_FAST: usize = 6;
const LONG_RUN_THOROUGH: usize = 20;
/// A thorough encoder still tries run-length coding for runs of this mean length.
const SHORT_RUN: usize = 3;
/// A column with so few distinct values may hold labels, whose differences mean nothing.
const FEW_VALUES_FAST: usize = 8;
const FEW_VALUES_THOROUGH: usize = 48;

/// Codes the attributes of one tile, in the order that they are given in.
pub(super) struct ColumnEncoder<'a> {
    pub roles: &'a Roles,
    pub columns: &'a [Column],
    effort: Effort,
    /// `None` if they would all be the same.
    contexts: Option<ReturnContexts>,
}

impl<'a> ColumnEncoder<'a> {
    pub fn new(roles: &'a Roles, columns: &'a [Column], effort: Effort) -> Self {
        let returns_vary =
            roles.returns.into_iter().flatten().any(|column| constant_key(&columns[column]).is_none());
        let contexts = returns_vary.then(|| ReturnContexts::of(ContextBasis::Returns, roles, columns));
        Self { roles, columns, effort, contexts }
    }

    /// Up to four columns of bytes in one blob, unless their combinations are too many.
    pub fn encode_together(&self, columns: &[usize]) -> Option<Vec<u8>> {
        let mut keys = vec![0; self.columns[0].len()];
        for &column in columns.iter().rev() {
            keys.iter_mut()
                .zip(self.columns[column].as_bytes())
                .for_each(|(key, &byte)| *key = *key << 8 | u64::from(byte));
        }
        Labels::of(&keys).map(|labels| labels.encode(self.effort))
    }

    /// The smallest of the codings worth trying for a column that is not constant.
    pub fn encode(&self, column: usize) -> (Tag, Vec<u8>) {
        let (keys, ty) = (self.columns[column].keys(), self.columns[column].ty());
        let (changes, thorough) = (changes(&keys), self.effort == Effort::Thorough);
        let runs = || (Tag::Runs, runs::encode(self.writer(None), &keys));
        let is_clock = [self.roles.time, self.roles.sequence].contains(&Some(column));
        if changes <= keys.len() / if thorough || is_clock { LONG_RUN_THOROUGH } else { LONG_RUN_FAST } {
            return runs();
        }
        // Only GPS time stands still within a pulse.
        let pulses = self.contexts_for(column).filter(|_| self.roles.time == Some(column));
        let pulses = || (Tag::Pulses, pulses::encode(self.writer(pulses), &self.columns[column], pulses));
        if is_clock {
            return pulses();
        }

        let mut candidates = Vec::new();
        let few = if thorough { FEW_VALUES_THOROUGH } else { FEW_VALUES_FAST };
        let labels = Labels::of(&keys).filter(|labels| labels.len() <= few);
        candidates.extend(labels.map(|labels| (Tag::Labels, labels.encode(self.effort))));
        if let Some(reduced) = (thorough || candidates.is_empty()).then(|| Reduced::of(&keys, ty)).flatten() {
            let ranked = thorough.then(|| reduced.by_rank_if_gappy(&keys)).flatten();
            candidates.extend(
                [Some(reduced), ranked].iter().flatten().map(|reduced| self.predict(column, reduced)),
            );
        }
        if thorough && changes <= keys.len() / SHORT_RUN {
            candidates.push(runs());
        }
        // The number of a scanner's beam counts up within each pulse.
        if candidates.is_empty() || ty.size() >= 4 || (thorough && self.roles.channels.contains(&column)) {
            candidates.push(pulses());
        }
        candidates.into_iter().min_by_key(|(_, blob)| blob.len()).unwrap_or_else(runs)
    }

    /// Begins a blob without references.
    fn writer(&self, contexts: Option<&[u8]>) -> StreamWriter {
        let basis = if contexts.is_some() { ContextBasis::Returns } else { ContextBasis::Nothing };
        Dependencies::on_contexts(basis).writer(self.effort)
    }

    /// The contexts to code a column under. A column that contexts are made from cannot use them,
    /// and colour comes from a camera, which knows nothing of returns.
    fn contexts_for(&self, column: usize) -> Option<&[u8]> {
        let mut without =
            self.roles.returns.into_iter().flatten().chain(self.roles.colour.into_iter().flatten());
        self.contexts.as_ref().filter(|_| !without.any(|other| other == column)).map(ReturnContexts::values)
    }

    /// The colour bands that come before this one, the nearest first.
    fn references(&self, column: usize) -> [Option<usize>; 2] {
        let Some([red, green, blue]) = self.roles.colour else { return [None; 2] };
        match column {
            _ if column == green => [Some(red), None],
            _ if column == blue || Some(column) == self.roles.infrared => [Some(green), Some(red)],
            _ => [None; 2],
        }
    }

    /// Codes a column by predicting each value.
    fn predict(&self, column: usize, reduced: &Reduced) -> (Tag, Vec<u8>) {
        let references = self.references(column);
        if let [Some(first), second] = references.map(|band| self.columns[band?].values()) {
            let writer = Dependencies { basis: ContextBasis::Nothing, references }.writer(self.effort);
            return (Tag::Measure, measure::encode_band(writer, reduced, first, second));
        }
        let (contexts, is_narrow) =
            (self.contexts_for(column), self.columns[column].ty().size() <= size_of::<u16>());
        match is_narrow.then(|| measure::encode(self.writer(contexts), reduced, contexts)).flatten() {
            Some(blob) => (Tag::Measure, blob),
            None => (Tag::Delta, delta::encode(self.writer(contexts), reduced, contexts)),
        }
    }
}

/// Decodes a blob into `out`.
pub(super) fn decode(
    tag: Tag,
    reader: &mut StreamReader,
    inputs: BlobInputs,
    buffers: &mut DecodeBuffers,
    out: &mut Column,
) -> Result<()> {
    out.resize(inputs.count);
    match tag {
        Tag::Runs => runs::decode(reader, buffers, out),
        Tag::Labels => labels::decode(reader, inputs.count, buffers, out),
        Tag::Measure => measure::decode(reader, inputs, buffers, out),
        Tag::Pulses => pulses::decode(reader, inputs, buffers, out),
        Tag::Delta => delta::decode(reader, inputs, buffers, out),
        Tag::Symbols => format_1::decode_symbols(reader, inputs, buffers, out),
        Tag::Steps => format_1::decode_steps(reader, inputs, buffers, out),
        _ => Err(Error::corrupt(format!("a {} blob cannot stand here", tag.name()))),
    }
}
