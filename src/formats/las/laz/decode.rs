//! Decodes one chunk, a few records at a time.

use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ::laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};

use super::Codec;
use crate::error::{Error, Result};
use crate::formats::las::bytes_at;

/// The position of GPS time among the layers of a chunk.
const TIME_LAYER: usize = 8;

/// Far more stack than the decoding of a sound record takes.
const MAX_STACK: usize = 256 << 10;

/// Whether an arithmetic coder can have begun a stream with these bytes. The `laz` crate indexes
/// out of bounds on a stream that begins above the coder's range.
pub(super) fn can_begin_stream(bytes: [u8; 4]) -> bool {
    u32::from_be_bytes(bytes) < u32::MAX
}

/// Whether a layer of GPS time stays at the top of the coder's range, as a run of 0xFF does.
///
/// There the last symbol repeats, and for each the `laz` crate recurses. An encoder never writes
/// that symbol twice in a row, so it leaves such a run only by a chance of 2^-64.
fn sticks_at_the_top(layer: &[u8]) -> bool {
    layer.starts_with(&[0xff, 0xff, 0xff, 0xfe]) || layer.windows(8).any(|run| run == [0xff; 8])
}

/// About where the stack ends now.
#[inline(always)]
fn stack_position() -> usize {
    std::ptr::from_ref(&std::hint::black_box(0_u8)).addr()
}

/// The bytes of a chunk, counted as they are used.
struct Input {
    reader: BufReader<Box<dyn Read + Send + Sync>>,
    position: u64,
    /// Where each unread layer begins and whether it holds GPS time, last first.
    layer_starts: Vec<(u64, bool)>,
    /// The [`stack_position`] at which the decompressor was called.
    stack_start: usize,
}

impl Read for Input {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(bytes)?;
        self.position += count as u64;
        Ok(count)
    }

    /// The arithmetic decoder takes one byte at a time, which is worth a path of its own.
    #[inline(always)]
    fn read_exact(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        if let ([byte], [next, ..], true) = (&mut *bytes, self.reader.buffer(), self.layer_starts.is_empty())
        {
            // Where all fields share a stream, a run of 0xFF can be sound. Only the recursion tells.
            if *next == 0xff && stack_position().abs_diff(self.stack_start) > MAX_STACK {
                return Err(io::ErrorKind::InvalidData.into());
            }
            *byte = *next;
            self.reader.consume(1);
            self.position += 1;
            return Ok(());
        }
        self.read_several(bytes)
    }
}

impl Input {
    fn read_several(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        self.reader.read_exact(bytes)?;
        if let Some((_, holds_time)) = self.layer_starts.pop_if(|(start, _)| *start == self.position)
            && (bytes.first_chunk().is_some_and(|&start| !can_begin_stream(start))
                || holds_time && sticks_at_the_top(bytes))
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
            for (layer, size) in (0..codec.layers).rev().zip(prefix.rchunks_exact(4)) {
                let size = u32::from_le_bytes(bytes_at(size, 0));
                end -= u64::from(size);
                layer_starts.extend((size > 0).then_some((end, layer == TIME_LAYER)));
            }
        } else if !can_begin_stream(bytes_at(&prefix, codec.record_len)) {
            return Err(damaged());
        }
        let bytes: Box<dyn Read + Send + Sync> = Box::new(Cursor::new(prefix).chain(source));
        let reader = BufReader::with_capacity(32 << 10, bytes);
        let input = Input { reader, position: 0, layer_starts, stack_start: 0 };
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
        self.decompressor.get_mut().stack_start = stack_position();
        // With debug assertions or overflow checks, the crate panics on some damaged streams.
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
