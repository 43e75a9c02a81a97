//! The fixed header and the section table.

use std::ops::Range;

use rkyv::util::AlignedVec;

use crate::codec::checksum_matches;
use crate::error::{Error, ErrorKind, Result};

/// The version of the archive format that this build writes, and the newest that it reads.
pub const FORMAT_VERSION: u32 = 2;

const MAGIC: [u8; 8] = *b"\x89K3PC\r\n\x1a";
pub(super) const HEADER_BYTES: usize = 40;
/// Where each field of the header begins.
mod header_at {
    pub const VERSION: usize = 8;
    pub const SECTIONS: usize = 12;
    pub const TAIL: usize = 16;
    pub const LENGTH: usize = 24;
    pub const TABLE_CHECKSUM: usize = 32;
    pub const CHECKSUM: usize = 36;
}

const ENTRY_BYTES: usize = 32;
/// Where each field of an entry of the section table begins.
mod entry_at {
    pub const KIND: usize = 0;
    pub const FLAGS: usize = 4;
    pub const LAYER: usize = 6;
    pub const OFFSET: usize = 8;
    pub const LENGTH: usize = 16;
    pub const CHECKSUM: usize = 24;
}
/// The flag of a section that a reader must know.
const REQUIRED: u8 = 1;

/// Sections start at multiples of this, so that the index can be used where it lies.
pub(super) const ALIGNMENT: u64 = 8;

pub(super) const TILES: [u8; 4] = *b"TILE";
pub(super) const INDEX: [u8; 4] = *b"INDX";
pub(super) const DESCRIPTION: [u8; 4] = *b"DESC";
pub(super) const MEANING: [u8; 4] = *b"MEAN";
pub(super) const SOURCES: [u8; 4] = *b"SRCS";

// These limits keep a damaged length from making a reader allocate without bound.
const MAX_SECTIONS: u32 = 1 << 16;
pub(super) const MAX_DESCRIPTION_BYTES: u64 = 64 << 20;
pub(super) const MAX_SOURCES_BYTES: u64 = 512 << 20;

/// Refuses a metadata section, before it is read or written, if it passes its limit.
pub(super) fn check_metadata_size(bytes: u64, most: u64) -> Result<()> {
    match bytes <= most {
        true => Ok(()),
        false => Err(Error::limit(format!("{bytes} bytes of metadata, but the limit is {most}"))),
    }
}

/// A copy of a metadata section at an address that `rkyv` can read from.
pub(super) fn aligned(bytes: &[u8]) -> AlignedVec {
    let mut copy = AlignedVec::new();
    copy.extend_from_slice(bytes);
    copy
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|offset| bytes[at + offset])
}

/// Refuses a file that is no archive, and says what it is if that is known.
fn check_signature(bytes: &[u8]) -> Result<()> {
    if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
        let hint = match bytes {
            [] => ": the file is empty",
            [b'L', b'A', b'S', b'F', ..] => {
                ", but a LAS or LAZ file; make an archive of it with `k3pc build`"
            }
            _ => "",
        };
        return Err(Error::new(ErrorKind::InvalidInput, format!("not a k3pc archive{hint}")));
    }
    Ok(())
}

#[derive(Clone, Copy)]
pub(super) struct ArchiveHeader {
    pub version: u32,
    pub sections: u32,
    /// Where the part begins that opening needs: indexes, description and table.
    pub tail: u64,
    pub length: u64,
    pub table_checksum: u32,
}

impl ArchiveHeader {
    pub fn to_bytes(self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        bytes.extend(self.version.to_le_bytes().into_iter().chain(self.sections.to_le_bytes()));
        bytes.extend(self.tail.to_le_bytes().into_iter().chain(self.length.to_le_bytes()));
        bytes.extend(self.table_checksum.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Parses the first bytes of a file of `size` bytes.
    pub fn parse(bytes: &[u8], size: u64) -> Result<Self> {
        check_signature(bytes)?;
        if bytes.len() < HEADER_BYTES {
            return Err(Error::truncated(format!("truncated: only {size} bytes, less than a header")));
        }
        let word = |at: usize| u32::from_le_bytes(field(bytes, at));
        if word(header_at::VERSION) > FORMAT_VERSION {
            return Err(Error::unsupported(format!(
                "format version {}, but this k3pc reads only up to {FORMAT_VERSION}; upgrade k3pc to read it",
                word(header_at::VERSION)
            )));
        }
        if word(header_at::VERSION) == 0
            || !checksum_matches(&bytes[..header_at::CHECKSUM], word(header_at::CHECKSUM))
        {
            return Err(Error::corrupt("header: checksum mismatch"));
        }
        let (tail, length) = (
            u64::from_le_bytes(field(bytes, header_at::TAIL)),
            u64::from_le_bytes(field(bytes, header_at::LENGTH)),
        );
        let header = Self {
            version: word(header_at::VERSION),
            sections: word(header_at::SECTIONS),
            tail,
            length,
            table_checksum: word(header_at::TABLE_CHECKSUM),
        };
        if size < length {
            return Err(Error::truncated(format!("truncated: {size} bytes of {length}")));
        }
        if size > length {
            return Err(Error::corrupt(format!("{} bytes follow the end of the archive", size - length)));
        }
        if header.sections > MAX_SECTIONS {
            return Err(Error::limit(format!(
                "{} sections, but the limit is {MAX_SECTIONS}",
                header.sections
            )));
        }
        match length.checked_sub(header.table_bytes()) {
            Some(table) if (HEADER_BYTES as u64..=table).contains(&tail) => Ok(header),
            _ => Err(Error::corrupt("header: the section table lies outside the file")),
        }
    }

    pub fn table_bytes(self) -> u64 {
        u64::from(self.sections) * ENTRY_BYTES as u64
    }

    /// Parses the table, and checks that its sections fill the file without gaps.
    pub fn parse_table(self, table: &[u8]) -> Result<Vec<Section>> {
        if !checksum_matches(table, self.table_checksum) {
            return Err(Error::corrupt("section table: checksum mismatch"));
        }
        let (mut next, end) = (HEADER_BYTES as u64, self.length - self.table_bytes());
        let mut sections = Vec::new();
        for entry in table.chunks_exact(ENTRY_BYTES) {
            let section = Section {
                kind: field(entry, entry_at::KIND),
                required: entry[entry_at::FLAGS] & REQUIRED != 0,
                layer: u16::from_le_bytes(field(entry, entry_at::LAYER)),
                offset: u64::from_le_bytes(field(entry, entry_at::OFFSET)),
                length: u64::from_le_bytes(field(entry, entry_at::LENGTH)),
                checksum: u32::from_le_bytes(field(entry, entry_at::CHECKSUM)),
            };
            if section.offset != next || section.length > end - next || section.padded().end > end {
                return Err(Error::corrupt(format!("{}: out of place", section.name())));
            }
            if section.required && ![TILES, INDEX, DESCRIPTION, MEANING, SOURCES].contains(&section.kind) {
                return Err(Error::unsupported(format!(
                    "unknown {}; upgrade k3pc to read this archive",
                    section.name()
                )));
            }
            match section.kind {
                DESCRIPTION | MEANING => check_metadata_size(section.length, MAX_DESCRIPTION_BYTES)?,
                SOURCES => check_metadata_size(section.length, MAX_SOURCES_BYTES)?,
                _ => {}
            }
            next = section.padded().end;
            sections.push(section);
        }
        if next == end { Ok(sections) } else { Err(Error::corrupt("the sections do not fill the file")) }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Section {
    pub kind: [u8; 4],
    /// A reader that does not know this kind must refuse the archive.
    pub required: bool,
    /// 0 for the points themselves, and from 1 the overviews, the finest first.
    pub layer: u16,
    pub offset: u64,
    pub length: u64,
    /// Of the section and the zeros that pad it.
    pub checksum: u32,
}

impl Section {
    pub fn padded(&self) -> Range<u64> {
        self.offset..self.offset + self.length.next_multiple_of(ALIGNMENT)
    }

    pub fn name(&self) -> String {
        let layer = if self.layer > 0 { format!(" of overview {}", self.layer) } else { String::new() };
        format!("section {}{layer}", self.kind.escape_ascii())
    }

    /// The section itself, given with its padding, if its checksum is right.
    pub fn checked(&self, padded: bytes::Bytes) -> Result<bytes::Bytes> {
        match checksum_matches(&padded, self.checksum) {
            true => Ok(padded.slice(..self.length as usize)),
            false => Err(Error::corrupt(format!("{}: checksum mismatch", self.name()))),
        }
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        table.extend(
            self.kind.into_iter().chain([u8::from(self.required), 0]).chain(self.layer.to_le_bytes()),
        );
        table.extend(self.offset.to_le_bytes().into_iter().chain(self.length.to_le_bytes()));
        table.extend(self.checksum.to_le_bytes().into_iter().chain([0; 4]));
    }
}
