//! The other columns that a blob is predicted from, and what else its decoder works with.

use super::entropy::{ByteCursor, Effort, StreamWriter};
use super::return_context::ContextBasis;
use crate::error::Result;
use crate::model::Column;

/// Blue is predicted from green and red, and no blob refers to more columns than that.
const MAX_REFERENCES: usize = 2;

/// The columns that must be decoded before a blob. They are the first thing in it.
#[derive(Clone, Copy)]
pub(super) struct Dependencies {
    /// What the blob's return contexts are made from.
    pub basis: ContextBasis,
    /// The columns whose values the blob uses directly.
    pub references: [Option<usize>; MAX_REFERENCES],
}

impl Dependencies {
    /// The dependencies of a blob without references.
    pub fn on_contexts(basis: ContextBasis) -> Self {
        Self { basis, references: [None; MAX_REFERENCES] }
    }

    /// Begins a blob with these dependencies.
    pub fn writer(self, effort: Effort) -> StreamWriter {
        let mut writer = StreamWriter::new(effort);
        writer.bytes(&self.basis.to_bytes());
        writer.varint(self.references.iter().flatten().count() as u64);
        self.references.into_iter().flatten().for_each(|column| writer.varint(column as u64));
        writer
    }

    pub fn read(cursor: &mut ByteCursor, columns: usize) -> Result<Self> {
        let mut dependencies = Self::on_contexts(ContextBasis::read(cursor)?);
        for reference in 0..cursor.count(MAX_REFERENCES)? {
            dependencies.references[reference] = Some(cursor.count(columns - 1)?);
        }
        Ok(dependencies)
    }
}

/// What a decoder is given beside its blob.
#[derive(Clone, Copy)]
pub(super) struct BlobInputs<'a> {
    /// The number of points in the tile.
    pub count: usize,
    /// The return context of each point, if the blob has a basis for them.
    pub contexts: Option<&'a [u8]>,
    pub references: [Option<&'a Column>; MAX_REFERENCES],
}

/// Buffers that decoders reuse from blob to blob. Each decoder names the ones that it takes.
#[derive(Default)]
pub(super) struct DecodeBuffers {
    /// The last is for lists that are much shorter than the tile.
    pub values: [Vec<u32>; 4],
    pub narrow: [Vec<u16>; 2],
    pub bytes: [Vec<u8>; 4],
    pub wide: Vec<u64>,
    pub palette: Vec<u64>,
    pub keys: Vec<u64>,
}
