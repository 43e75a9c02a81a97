//! Decodes one chunk, a few records at a time.

use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ::laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};

use super::Codec;
use crate::error::{Error, Result};
use crate::las::bytes_at;

/// Whether an arithmetic coder can have begun a stream with these bytes. The `laz` crate indexes
/// out of bounds, or recurses without end, on a stream that begins at the very top of its range.
pub(super) fn can_begin_stream(bytes: [u8; 4]) -> bool {
    u32::from_be_bytes(bytes) < u32::MAX - 1
}

/// The bytes of a chunk, counted as they are used.
struct Input {
    reader: BufReader<Box<dyn Read + Send + Sync>>,
    position: u64,
    /// Where the layers that have not been read yet begin, last first.
    layer_starts: Vec<u64>,
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(bytes)?;
        self.position += count as u64;
        Ok(count)
    }

    #[inline]
    fn read_exact(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        self.reader.read_exact(bytes)?;
        if self.layer_starts.pop_if(|start| *start == self.position).is_some()
            && bytes.first_chunk().is_some_and(|&start| !can_begin_stream(start))
        {
            return Err(io::ErrorKind::InvalidData.into());
        }
        self.position += bytes.len() as u64;
        Ok(())
    }
}

/// The decompressor seeks only to skip layers, and none is skipped.
impl Seek for Input {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// A chunk that is being decoded.
pub(crate) struct ChunkDecoder {
    decompressor: Box<dyn RecordDecompressor<Input>>,
    record_len: usize,
}

impl ChunkDecoder {
    /// Starts on a chunk of at most `len` bytes.
    pub(crate) fn new(codec: &Codec, source: impl Read + Send + Sync + 'static, len: u64) -> Result<Self> {
        if len < codec.prefix_len() as u64 {
            return Err(Error::truncated("a chunk ends within its first record"));
        }
        let mut source = source.take(len);
        let mut prefix = vec![0; codec.prefix_len()];
        source.read_exact(&mut prefix)?;
        let mut layer_starts = Vec::new();
        if codec.is_layered() {
            let (_, mut end) = codec.layered_size(&prefix);
            if end > len {
                return Err(Error::corrupt(format!("a chunk of {len} bytes has layers that need {end}")));
            }
            for size in prefix.rchunks_exact(4).take(codec.layers) {
                end -= u64::from(u32::from_le_bytes(bytes_at(size, 0)));
                layer_starts.push(end);
            }
            layer_starts.dedup();
        } else if !can_begin_stream(bytes_at(&prefix, codec.record_len)) {
            return Err(damaged());
        }
        let bytes: Box<dyn Read + Send + Sync> = Box::new(Cursor::new(prefix).chain(source));
        let input = Input { reader: BufReader::with_capacity(32 << 10, bytes), position: 0, layer_starts };
        let mut decompressor: Box<dyn RecordDecompressor<Input>> = match codec.is_layered() {
            true => Box::new(LayeredPointRecordDecompressor::new(input)),
            false => Box::new(SequentialPointRecordDecompressor::new(input)),
        };
        decompressor
            .set_fields_from(codec.vlr.items())
            .map_err(|cause| Error::unsupported(cause.to_string()))?;
        Ok(Self { decompressor, record_len: codec.record_len })
    }

    /// Decodes records into `out` until it is full or the chunk's bytes run out. Returns how many.
    pub(crate) fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        // A last defence: no input is known to make the decompressor panic.
        match catch_unwind(AssertUnwindSafe(|| self.decompressor.decompress_until_end_of_file(out))) {
            Ok(Ok(bytes)) => Ok(bytes / self.record_len),
            Ok(Err(cause)) if cause.kind() != io::ErrorKind::InvalidData => Err(cause.into()),
            _ => Err(damaged()),
        }
    }

    /// The number of the chunk's bytes that the records so far have used.
    pub(crate) fn bytes_used(&self) -> u64 {
        self.decompressor.get().position
    }
}

fn damaged() -> Error {
    Error::corrupt("the compressed points are damaged")
}
