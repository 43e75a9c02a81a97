//! Decodes the chunks of point formats 0 to 5, whose fields share one stream, through the `laz` crate.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ::laz::LazVlr;
use ::laz::record::{RecordDecompressor, SequentialPointRecordDecompressor};

use crate::error::{Error, Result};

/// Far more stack than the decoding of a sound record takes.
const MAX_STACK: usize = 256 << 10;

/// Whether an arithmetic coder can have begun a stream with these bytes. The `laz` crate indexes
/// out of bounds on a stream that begins above the coder's range.
pub(super) fn can_begin_stream(bytes: [u8; 4]) -> bool {
    u32::from_be_bytes(bytes) < u32::MAX
}

fn damaged() -> Error {
    Error::corrupt("the compressed points are damaged")
}

/// About where the stack ends now.
#[inline(always)]
fn stack_position() -> usize {
    std::ptr::from_ref(&std::hint::black_box(0_u8)).addr()
}

/// The bytes of a chunk, counted as they are used.
struct CountedBytes {
    reader: BufReader<Box<dyn Read + Send + Sync>>,
    position: u64,
    /// The [`stack_position`] at which the decompressor was called.
    stack_start: usize,
}

impl Read for CountedBytes {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(bytes)?;
        self.position += count as u64;
        Ok(count)
    }

    /// The arithmetic decoder takes one byte at a time, which is worth a path of its own.
    #[inline(always)]
    fn read_exact(&mut self, bytes: &mut [u8]) -> io::Result<()> {
        if let ([byte], [next, ..]) = (&mut *bytes, self.reader.buffer()) {
            // In a run of 0xFF the last symbol of a GPS time repeats, and for each the crate
            // recurses. Such a run can also be sound, so only the depth of the stack tells.
            if *next == 0xff && stack_position().abs_diff(self.stack_start) > MAX_STACK {
                return Err(io::ErrorKind::InvalidData.into());
            }
            *byte = *next;
            self.reader.consume(1);
        } else {
            self.reader.read_exact(bytes)?;
        }
        self.position += bytes.len() as u64;
        Ok(())
    }
}

pub(super) struct SequentialChunk(SequentialPointRecordDecompressor<'static, CountedBytes>);

impl SequentialChunk {
    /// `prefix` is the chunk's first record and the first word of its stream.
    pub fn new(vlr: &LazVlr, prefix: Vec<u8>, rest: impl Read + Send + Sync + 'static) -> Result<Self> {
        if !prefix.last_chunk().is_some_and(|&start| can_begin_stream(start)) {
            return Err(damaged());
        }
        let bytes: Box<dyn Read + Send + Sync> = Box::new(Cursor::new(prefix).chain(rest));
        let reader = BufReader::with_capacity(32 << 10, bytes);
        let mut decompressor =
            SequentialPointRecordDecompressor::new(CountedBytes { reader, position: 0, stack_start: 0 });
        decompressor.set_fields_from(vlr.items()).map_err(|cause| Error::unsupported(cause.to_string()))?;
        Ok(Self(decompressor))
    }

    /// Decodes records into `out` until it is full or the bytes run out. Returns the bytes filled.
    pub fn decode(&mut self, out: &mut [u8]) -> Result<usize> {
        self.0.get_mut().stack_start = stack_position();
        // With debug assertions or overflow checks, the crate panics on some damaged streams.
        match catch_unwind(AssertUnwindSafe(|| self.0.decompress_until_end_of_file(out))) {
            Ok(Ok(bytes)) => Ok(bytes),
            Ok(Err(cause)) if cause.kind() != io::ErrorKind::InvalidData => Err(cause.into()),
            _ => Err(damaged()),
        }
    }

    pub fn bytes_used(&self) -> u64 {
        self.0.get().position
    }
}
