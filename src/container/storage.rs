//! Where an archive's bytes come from.

use std::fs::{self, File};
use std::io;
use std::ops::Range;

use bytes::Bytes;

use crate::error::{Error, Result};
use crate::support::buffer::Buffer;

/// Bytes that can be read by range, from any thread.
pub(crate) trait Storage: Send + Sync + 'static {
    fn size(&self) -> u64;

    /// Exactly the bytes of each range. Callers keep ranges within the size, and in order.
    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>>;

    /// Like [`Storage::read`], but it takes more requests rather than read long gaps between the ranges.
    fn read_sparingly(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.read(ranges)
    }

    /// Whether each call is slow enough that callers should ask for much at once.
    fn is_remote(&self) -> bool {
        false
    }

    fn read_one(&self, range: Range<u64>) -> Result<Bytes> {
        self.read(&[range])?.pop().ok_or_else(|| Error::truncated("a read gave nothing"))
    }
}

/// Memory, mapped or not.
impl Storage for Bytes {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        Ok(ranges.iter().map(|range| self.slice(range.start as usize..range.end as usize)).collect())
    }
}

/// A file that is read with system calls, so that a change to it is an error and not a crash.
pub(crate) struct Unmapped {
    file: File,
    when_opened: fs::Metadata,
}

impl Unmapped {
    pub fn new(file: File) -> Result<Self> {
        Ok(Self { when_opened: file.metadata()?, file })
    }

    /// Reads into one buffer, with one call for ranges that follow one another.
    fn read_all(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Bytes>> {
        let length = |range: &Range<u64>| (range.end - range.start) as usize;
        let (mut buffer, total) = (Buffer::take(), ranges.iter().map(length).sum::<usize>());
        if total > buffer.0.len() {
            buffer.0.try_reserve_exact(total - buffer.0.len()).map_err(|_| io::ErrorKind::OutOfMemory)?;
            buffer.0.resize(total, 0);
        }
        let mut at = 0;
        for run in ranges.chunk_by(|range, next| range.end == next.start) {
            let end = at + run.iter().map(length).sum::<usize>();
            self.fill(&mut buffer.0[at..end], run[0].start)?;
            at = end;
        }
        let mut rest = buffer.share();
        Ok(ranges.iter().map(|range| rest.split_to(length(range))).collect())
    }

    #[cfg(unix)]
    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(&self.file, buffer, offset)
    }

    #[cfg(windows)]
    fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut done = 0;
        while done < buffer.len() {
            match std::os::windows::fs::FileExt::seek_read(
                &self.file,
                &mut buffer[done..],
                offset + done as u64,
            )? {
                0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                read => done += read,
            }
        }
        Ok(())
    }
}

impl Storage for Unmapped {
    fn size(&self) -> u64 {
        self.when_opened.len()
    }

    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        let read = self.read_all(ranges);
        // A tile of another archive would pass its own checksums.
        let now = self.file.metadata()?;
        if now.len() != self.size() || now.modified().ok() != self.when_opened.modified().ok() {
            return Err(Error::corrupt("the file has changed since it was opened"));
        }
        Ok(read?)
    }
}
