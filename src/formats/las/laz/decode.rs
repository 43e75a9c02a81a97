//! Decodes one chunk, a few records at a time.

use std::io::Read;

use super::LazCodec;
use super::layered::LayeredChunk;
use super::sequential::SequentialChunk;
use crate::error::{Error, Result};
use crate::formats::las::bytes_at;

enum Decoding {
    Sequential(SequentialChunk),
    Layered(Box<LayeredChunk>),
}

/// A chunk that is being decoded.
pub(crate) struct ChunkDecoder {
    decoding: Decoding,
    record_len: usize,
    /// The bytes that it may use; or in a layered chunk, those that its layers take.
    len: u64,
}

impl ChunkDecoder {
    /// Starts on a chunk of at most `len` bytes.
    pub(crate) fn new(codec: &LazCodec, source: impl Read + Send + Sync + 'static, len: u64) -> Result<Self> {
        if len < codec.prefix_len() as u64 {
            return Err(Error::truncated("a chunk ends within its first record"));
        }
        let (mut source, record_len) = (source.take(len), codec.record_len);
        let mut prefix = vec![0; codec.prefix_len()];
        source.read_exact(&mut prefix)?;
        if !codec.is_layered() {
            let decoding = Decoding::Sequential(SequentialChunk::new(&codec.vlr, prefix, source)?);
            return Ok(Self { decoding, record_len, len });
        }
        let (_, needed) = codec.layered_size(&prefix);
        if needed > len {
            return Err(Error::corrupt(format!("a chunk of {len} bytes has layers that need {needed}")));
        }
        // The number of points comes before the sizes of the layers.
        let layers = prefix[record_len + 4..].chunks_exact(4).map(|size| {
            let mut layer = vec![0; u32::from_le_bytes(bytes_at(size, 0)) as usize];
            source.read_exact(&mut layer).map(|()| layer)
        });
        let is_version_3 = codec.vlr.items()[0].version() == 3;
        let chunk = LayeredChunk::new(
            &prefix[..record_len],
            layers.collect::<Result<_, _>>()?,
            &codec.fields,
            is_version_3,
        );
        Ok(Self { decoding: Decoding::Layered(Box::new(chunk)), record_len, len: needed })
    }

    /// Decodes records into `out` until it is full or the chunk's bytes run out. Returns how many.
    pub(crate) fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        let bytes = match &mut self.decoding {
            Decoding::Sequential(chunk) => chunk.decode(out)?,
            // Damage and a wrong count look alike, so the caller, who knows the count, words the error.
            Decoding::Layered(chunk) => {
                if chunk.decode(out, self.record_len) {
                    out.len()
                } else {
                    0
                }
            }
        };
        Ok(bytes / self.record_len)
    }

    /// The number of the chunk's bytes that the records so far have used. Layers are read whole.
    pub(crate) fn bytes_used(&self) -> u64 {
        match &self.decoding {
            Decoding::Sequential(chunk) => chunk.bytes_used(),
            Decoding::Layered(_) => self.len,
        }
    }

    /// Whether the records so far have used all of the chunk's stream, or of each of its layers.
    pub(crate) fn is_at_end(&self) -> bool {
        match &self.decoding {
            Decoding::Sequential(chunk) => chunk.bytes_used() == self.len,
            Decoding::Layered(chunk) => chunk.is_at_end(),
        }
    }
}
