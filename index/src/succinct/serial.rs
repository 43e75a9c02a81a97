//! The container of both indexes: a header of variable-length numbers, then aligned bit vectors.

use sucds::Serializable;
use sucds::bit_vectors::BitVector;
use sucds::serial::Bytes;

use crate::Error;
use crate::error::ensure;

/// Appends `value` as unsigned LEB128.
pub(crate) fn push_varint(bytes: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
}

/// Takes an unsigned LEB128 number from the front of `bytes`, if a whole one is there.
pub(crate) fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return (shift < 63 || byte <= 1).then_some(value);
        }
    }
    None
}

#[derive(Default)]
pub(crate) struct IndexWriter {
    header: Vec<u8>,
    vectors: Vec<BitVector>,
}

impl IndexWriter {
    pub fn number(&mut self, value: u64) {
        push_varint(&mut self.header, value);
    }

    pub fn text(&mut self, text: &str) {
        self.number(text.len() as u64);
        self.header.extend(text.bytes());
    }

    pub fn bits(&mut self, bits: BitVector) {
        self.vectors.push(bits);
    }

    pub fn finish(self) -> Vec<u8> {
        let header_end = 8 + self.header.len().next_multiple_of(8);
        let vector_bytes: usize = self.vectors.iter().map(BitVector::size_in_bytes).sum();
        let mut bytes = Vec::with_capacity(header_end + vector_bytes);
        bytes.extend((self.header.len() as u64).to_le_bytes());
        bytes.extend(self.header);
        bytes.resize(header_end, 0);
        for vector in self.vectors {
            vector.serialize_into(&mut bytes).expect("writing to memory cannot fail");
        }
        bytes
    }
}

pub(crate) struct IndexReader {
    header: Bytes,
    header_read: usize,
    vectors: Bytes,
}

impl IndexReader {
    pub fn new(mut bytes: Bytes) -> Result<Self, Error> {
        let Some((length, rest)) = bytes.split_first_chunk() else {
            return Err(Error::Corrupt(format!("{} bytes are too few for a header", bytes.len())));
        };
        let (length, room) = (u64::from_le_bytes(*length), rest.len() / 8 * 8);
        ensure!(length <= room as u64, Corrupt, "a header of {length} bytes does not fit in {room}");
        let length = length as usize;
        let vectors = bytes.split_off(8 + length.next_multiple_of(8));
        Ok(Self { header: bytes.slice(8..8 + length), header_read: 0, vectors })
    }

    pub fn number(&mut self, what: &str) -> Result<u64, Error> {
        let mut rest = &self.header[self.header_read..];
        let value = take_varint(&mut rest);
        self.header_read = self.header.len() - rest.len();
        value.ok_or_else(|| Error::Corrupt(format!("the header lacks {what}")))
    }

    /// Reads a number that may be at most `limit`.
    pub fn count(&mut self, what: &str, limit: usize) -> Result<usize, Error> {
        let value = self.number(what)?;
        ensure!(value <= limit as u64, Corrupt, "{what} is {value}, but at most {limit} is possible");
        Ok(value as usize)
    }

    pub fn text(&mut self, what: &str) -> Result<String, Error> {
        let length = self.count(what, self.header_left())?;
        let text = self.header[self.header_read..].get(..length).and_then(|bytes| str::from_utf8(bytes).ok());
        let text = text.ok_or_else(|| Error::Corrupt(format!("{what} is not {length} bytes of UTF-8")))?;
        self.header_read += length;
        Ok(text.to_owned())
    }

    /// The unread bytes of the header, which bound the number of things that it can still describe.
    fn header_left(&self) -> usize {
        self.header.len() - self.header_read
    }

    pub fn bits(&mut self, what: &str) -> Result<BitVector, Error> {
        BitVector::deserialize_from_bytes(&mut self.vectors)
            .map_err(|error| Error::Corrupt(format!("{what}: {error}")))
    }

    pub fn finish(self) -> Result<(), Error> {
        let left = self.header_left() + self.vectors.len();
        ensure!(left == 0, Corrupt, "{left} bytes are left over");
        Ok(())
    }
}
