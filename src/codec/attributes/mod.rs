//! Codecs for attribute columns, and the choice among them.
//!
//! All work on a column's keys, so floats keep every bit. Each blob begins with the basis of its
//! kinds and the columns that it refers to: together, the other columns that it needs.

mod bands;
mod decoding;
mod delta;

mod reduction;
mod runs;
mod steps;
mod symbols;

pub(super) use self::decoding::{Buffers, Given};
use self::reduction::Reduced;
pub(super) use self::symbols::decode_sharer;
use super::directory::Tag;
use super::entropy::{Cursor, Effort, Reader, Writer};
use super::kinds::{Basis, Kinds};
use super::math::changes;
use super::roles::Roles;
use crate::error::{Error, Result};
use crate::model::Column;

/// The other columns that a blob needs.
#[derive(Clone, Copy)]
pub(super) struct Needs {
    pub basis: Basis,
    pub references: [Option<usize>; 2],
}

impl Needs {
    pub fn kinds(basis: Basis) -> Self {
        Self { basis, references: [None; 2] }
    }

    /// Begins a blob.
    pub fn writer(self, effort: Effort) -> Writer {
        let mut writer = Writer::new(effort);
        writer.bytes(&self.basis.to_bytes());
        writer.varint(self.references.iter().flatten().count() as u64);
        self.references.into_iter().flatten().for_each(|column| writer.varint(column as u64));
        writer
    }

    pub fn read(cursor: &mut Cursor, columns: usize) -> Result<Self> {
        let mut needs = Self::kinds(Basis::read(cursor)?);
        for reference in 0..cursor.count(2)? {
            needs.references[reference] = Some(cursor.count(columns - 1)?);
        }
        Ok(needs)
    }
}

/// Codes the attributes of one tile, in the order that they are given in.
pub(super) struct ColumnEncoder<'a> {
    pub roles: &'a Roles,
    pub columns: &'a [Column],
    effort: Effort,
    returns: Kinds,
    /// Only a thorough encoder makes attributes depend on the class.
    classes: Option<(Basis, Kinds)>,
}

impl<'a> ColumnEncoder<'a> {
    pub fn new(roles: &'a Roles, columns: &'a [Column], effort: Effort) -> Self {
        let kinds = |basis: Basis| {
            let mut kinds = Kinds::default();
            basis.kinds(roles, columns, columns[0].len(), &mut kinds);
            kinds
        };
        let classes = (effort == Effort::Thorough)
            .then(|| Basis::of_classes(roles.class.map(|at| columns[at].as_bytes())));
        Self {
            roles,
            columns,
            effort,
            returns: kinds(Basis::Returns),
            classes: classes.map(|basis| (basis, kinds(basis))),
        }
    }

    /// The kinds that tell the most, and their basis.
    pub fn richest_kinds(&self) -> (Basis, &[u8]) {
        match &self.classes {
            Some((basis, kinds)) => (*basis, &kinds.sides),
            None => (Basis::Returns, &self.returns.sides),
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
        let writer = Needs::kinds(Basis::Nothing).writer(self.effort);
        symbols::Palette::of(&keys).map(|palette| palette.encode(writer, None))
    }

    /// The smallest of the codings worth trying for a column that is not constant.
    pub fn encode(&self, column: usize) -> (Tag, Vec<u8>) {
        let roles = self.roles;
        let keys = self.columns[column].keys();
        let changes = changes(&keys);
        let thorough = self.effort == Effort::Thorough;
        let runs = || (Tag::Runs, runs::encode(Needs::kinds(Basis::Nothing).writer(self.effort), &keys));
        if changes <= keys.len() / if thorough { 100 } else { 24 } {
            return runs();
        }

        let (basis, sides) = if roles.returns.is_none_or(|returns| returns.contains(&column)) {
            (Basis::Nothing, None)
        } else if [roles.class, roles.time].contains(&Some(column)) {
            (Basis::Returns, Some(&self.returns.sides[..]))
        } else {
            (self.richest_kinds().0, Some(self.richest_kinds().1))
        };
        let writer = || Needs::kinds(basis).writer(self.effort);
        let mut candidates = Vec::new();
        if thorough && changes <= keys.len() / 6 {
            candidates.push(runs());
        }
        let clock = [roles.time, roles.sequence].contains(&Some(column));
        let palette = if clock { None } else { symbols::Palette::of(&keys) };
        let few = palette.as_ref().is_some_and(|palette| palette.len() <= 16);
        if let Some(palette) = palette.filter(|palette| palette.len() <= if thorough { 48 } else { 16 }) {
            candidates.push((Tag::Symbols, palette.encode(writer(), sides)));
        }
        let reduced = if clock || few { None } else { Reduced::of(&keys, self.columns[column].ty()) };
        if let Some(reduced) = &reduced {
            candidates.push((Tag::Delta, self.delta(column, reduced, basis, sides)));
        }
        if candidates.is_empty() || clock || (!few && self.columns[column].ty().size() >= 4) {
            candidates.push((Tag::Steps, steps::encode(writer(), &keys, sides)));
        }
        candidates.into_iter().min_by_key(|(_, blob)| blob.len()).unwrap_or_else(runs)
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

    fn delta(&self, column: usize, reduced: &Reduced, basis: Basis, sides: Option<&[u8]>) -> Vec<u8> {
        let references = self.references(column);
        let needs = Needs { basis: if references[0].is_some() { Basis::Nothing } else { basis }, references };
        let bands = references.map(|band| self.columns[band?].values());
        delta::encode(needs.writer(self.effort), reduced, bands, sides)
    }
}

/// Decodes a blob into `out`.
pub(super) fn decode(
    tag: Tag,
    reader: &mut Reader,
    given: Given,
    buffers: &mut Buffers,
    out: &mut Column,
) -> Result<()> {
    out.resize(given.count);
    match tag {
        Tag::Symbols => symbols::decode(reader, given, buffers, out),
        Tag::Runs => runs::decode(reader, buffers, out),
        Tag::Delta => delta::decode(reader, given, buffers, out),
        Tag::Steps => steps::decode(reader, given, buffers, out),
        _ => Err(Error::corrupt(format!("a {} blob cannot stand here", tag.name()))),
    }
}
