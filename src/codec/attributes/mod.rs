//! Codecs for attribute columns, and the choice among them.
//!
//! All of them work on a column's keys, so floats keep every bit. Each blob begins with its
//! [`Dependencies`]: the other columns that must be decoded before it.

mod bands;
mod delta;
mod reduction;
mod runs;
mod steps;
mod symbols;

use self::reduction::Reduced;
pub(super) use self::symbols::decode_shared_column;
use super::dependencies::{BlobInputs, DecodeBuffers, Dependencies};
use super::entropy::{Effort, StreamReader};
use super::math::changes;
use super::return_context::{ContextBasis, ReturnContexts};
use super::roles::Roles;
use super::tag::Tag;
use crate::error::{Error, Result};
use crate::model::Column;

/// A column whose runs are at least this long on average is run-length coded without trying
/// anything else. Runs decode fastest, so a fast encoder settles for them sooner.
const LONG_RUN_FAST: usize = 24;
const LONG_RUN_THOROUGH: usize = 100;
/// A thorough encoder still tries run-length coding for runs of this mean length.
const SHORT_RUN: usize = 6;
/// A column with so few distinct values holds labels, whose differences mean nothing.
const FEW_VALUES: usize = 16;
/// A thorough encoder also tries a palette of up to this many values.
const MAX_THOROUGH_PALETTE: usize = 48;

/// Codes the attributes of one tile, in the order that they are given in.
pub(super) struct ColumnEncoder<'a> {
    pub roles: &'a Roles,
    pub columns: &'a [Column],
    effort: Effort,
    returns: ReturnContexts,
    /// Only a thorough encoder makes attributes depend on the class.
    classes: Option<(ContextBasis, ReturnContexts)>,
}

impl<'a> ColumnEncoder<'a> {
    pub fn new(roles: &'a Roles, columns: &'a [Column], effort: Effort) -> Self {
        let contexts = |basis: ContextBasis| ReturnContexts::of(basis, roles, columns);
        let classes = (effort == Effort::Thorough)
            .then(|| ContextBasis::of_classes(roles.class.map(|at| columns[at].as_bytes())));
        Self {
            roles,
            columns,
            effort,
            returns: contexts(ContextBasis::Returns),
            classes: classes.map(|basis| (basis, contexts(basis))),
        }
    }

    /// The most informative return contexts that this encoder has, and their basis.
    fn richest_contexts(&self) -> (ContextBasis, &[u8]) {
        match &self.classes {
            Some((basis, contexts)) => (*basis, contexts.values()),
            None => (ContextBasis::Returns, self.returns.values()),
        }
    }

    /// Up to four columns of bytes in one blob, unless their combinations are too many.
    pub fn encode_together(&self, columns: &[usize]) -> Option<Vec<u8>> {
        let mut keys = vec![0; self.columns[0].len()];
        for &column in columns.iter().rev() {
            keys.iter_mut()
                .zip(self.columns[column].as_bytes())
                .for_each(|(key, &byte)| *key = *key << 8 | u64::from(byte));
        }
        let writer = Dependencies::on_contexts(ContextBasis::Nothing).writer(self.effort);
        symbols::Palette::of(&keys).map(|palette| palette.encode(writer, None))
    }

    /// The smallest of the codings worth trying for a column that is not constant.
    pub fn encode(&self, column: usize) -> (Tag, Vec<u8>) {
        let roles = self.roles;
        let keys = self.columns[column].keys();
        let changes = changes(&keys);
        let thorough = self.effort == Effort::Thorough;
        let runs = || {
            (
                Tag::Runs,
                runs::encode(Dependencies::on_contexts(ContextBasis::Nothing).writer(self.effort), &keys),
            )
        };
        if changes <= keys.len() / if thorough { LONG_RUN_THOROUGH } else { LONG_RUN_FAST } {
            return runs();
        }

        let (basis, contexts) = self.contexts_for(column);
        let writer = || Dependencies::on_contexts(basis).writer(self.effort);
        let mut candidates = Vec::new();
        if thorough && changes <= keys.len() / SHORT_RUN {
            candidates.push(runs());
        }
        let clock = [roles.time, roles.sequence].contains(&Some(column));
        let palette = if clock { None } else { symbols::Palette::of(&keys) };
        let few = palette.as_ref().is_some_and(|palette| palette.len() <= FEW_VALUES);
        if let Some(palette) = palette
            .filter(|palette| palette.len() <= if thorough { MAX_THOROUGH_PALETTE } else { FEW_VALUES })
        {
            candidates.push((Tag::Symbols, palette.encode(writer(), contexts)));
        }
        let reduced = if clock || few { None } else { Reduced::of(&keys, self.columns[column].ty()) };
        if let Some(reduced) = &reduced {
            candidates.push((Tag::Delta, self.delta(column, reduced, basis, contexts)));
        }
        if candidates.is_empty() || clock || (!few && self.columns[column].ty().size() >= 4) {
            candidates.push((Tag::Steps, steps::encode(writer(), &keys, contexts)));
        }
        candidates.into_iter().min_by_key(|(_, blob)| blob.len()).unwrap_or_else(runs)
    }

    /// The contexts to code a column under. A column that contexts are made from cannot use them.
    fn contexts_for(&self, column: usize) -> (ContextBasis, Option<&[u8]>) {
        let roles = self.roles;
        if roles.returns.is_none_or(|returns| returns.contains(&column)) {
            (ContextBasis::Nothing, None)
        } else if [roles.class, roles.time].contains(&Some(column)) {
            (ContextBasis::Returns, Some(self.returns.values()))
        } else {
            let (basis, contexts) = self.richest_contexts();
            (basis, Some(contexts))
        }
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

    fn delta(
        &self,
        column: usize,
        reduced: &Reduced,
        basis: ContextBasis,
        contexts: Option<&[u8]>,
    ) -> Vec<u8> {
        let references = self.references(column);
        let dependencies = Dependencies {
            basis: if references[0].is_some() { ContextBasis::Nothing } else { basis },
            references,
        };
        let bands = references.map(|band| self.columns[band?].values());
        delta::encode(dependencies.writer(self.effort), reduced, bands, contexts)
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
        Tag::Symbols => symbols::decode(reader, inputs, buffers, out),
        Tag::Runs => runs::decode(reader, buffers, out),
        Tag::Delta => delta::decode(reader, inputs, buffers, out),
        Tag::Steps => steps::decode(reader, inputs, buffers, out),
        _ => Err(Error::corrupt(format!("a {} blob cannot stand here", tag.name()))),
    }
}
