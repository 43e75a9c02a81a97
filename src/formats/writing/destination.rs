//! Where the bytes of an export go.

use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::support::atomic_file::AtomicFile;

/// A file or a stream, and the number of bytes written to it.
pub(crate) struct Destination<'a> {
    target: Sink<'a>,
    position: u64,
}

enum Sink<'a> {
    File(AtomicFile),
    Stream(Box<dyn Write + Send + 'a>),
}

impl<'a> Destination<'a> {
    pub(crate) fn file(file: AtomicFile) -> Self {
        Self { target: Sink::File(file), position: 0 }
    }

    pub(crate) fn stream(writer: impl Write + Send + 'a) -> Self {
        Self { target: Sink::Stream(Box::new(writer)), position: 0 }
    }

    /// None for a stream.
    pub(crate) fn path(&self) -> Option<&Path> {
        match &self.target {
            Sink::File(file) => Some(file.path()),
            Sink::Stream(_) => None,
        }
    }

    pub(crate) fn is_stream(&self) -> bool {
        self.path().is_none()
    }

    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// Writes the start of a file again, and ends it.
    pub(crate) fn finish_with_head(mut self, head: &[u8]) -> Result<()> {
        let Sink::File(file) = &mut self.target else {
            return Err(Error::argument("a stream cannot go back to its header"));
        };
        file.seek(SeekFrom::Start(0))?;
        file.write_all(head)?;
        self.finish()
    }

    pub(crate) fn finish(self) -> Result<()> {
        match self.target {
            Sink::File(file) => file.commit(),
            Sink::Stream(mut writer) => Ok(writer.flush()?),
        }
    }

    fn writer(&mut self) -> &mut (dyn Write + 'a) {
        match &mut self.target {
            Sink::File(file) => file,
            Sink::Stream(writer) => writer,
        }
    }
}

impl Write for Destination<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.writer().write(bytes)?;
        self.position += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

/// Refuses an output that is one of the inputs, under whatever name.
pub(crate) fn check_not_an_input(output: &Path, inputs: &[impl AsRef<Path>]) -> Result<()> {
    let is_output = |input| same_file::is_same_file(input, output).unwrap_or(false);
    if output.is_file() && inputs.iter().any(is_output) {
        return Err(Error::input("the output is also an input, and is never replaced").in_file(output));
    }
    Ok(())
}
