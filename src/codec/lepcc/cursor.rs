//! A cursor over the bytes of a blob.

use crate::error::{Error, Result};

/// The bytes not yet read.
#[derive(Clone, Copy)]
pub(super) struct LepccCursor<'a>(pub &'a [u8]);

impl<'a> LepccCursor<'a> {
    #[inline]
    pub fn take(&mut self, length: u64) -> Result<&'a [u8]> {
        let length = usize::try_from(length).ok();
        length.and_then(|length| self.0.split_off(..length)).ok_or_else(overrun)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk().ok_or_else(overrun)?;
        self.0 = rest;
        Ok(*head)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// Checks that nothing is left.
    pub fn finish(self) -> Result<()> {
        match self.0.len() {
            0 => Ok(()),
            left => Err(Error::corrupt(format!("a LEPCC blob has {left} bytes after its payload"))),
        }
    }
}

#[cold]
fn overrun() -> Error {
    Error::corrupt("the payload of a LEPCC blob runs past the blob's size")
}
