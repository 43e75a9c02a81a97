//! What every column decoder works with.

use crate::model::Column;

/// Room that decoders reuse from blob to blob.
#[derive(Default)]
pub(in crate::codec) struct Buffers {
    pub values: [Vec<u32>; 4],
    pub narrow: [Vec<u16>; 2],
    pub bytes: [Vec<u8>; 3],
    pub wide: Vec<u64>,
    pub palette: Vec<u64>,
}

/// What a decoder is given beside its blob.
pub(in crate::codec) struct Given<'a> {
    pub count: usize,
    pub sides: Option<&'a [u8]>,
    pub references: [Option<&'a Column>; 2],
}
