//! What the user of a stream tells its writer.

/// What an encoder aims for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::codec) enum Effort {
    /// Quick to encode and to decode.
    Fast,
    /// The least size.
    Thorough,
}

/// Numbers that say something about the size of each value, and that the decoder will know too.
#[derive(Clone, Copy)]
pub(in crate::codec) struct Contexts<'a> {
    pub of_values: &'a [u8],
    /// Contexts count modulo this power of two, from 2 to 32. Each takes a byte in the stream.
    pub count: usize,
}
