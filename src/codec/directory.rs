//! The head of a tile: where each column's blob is, and which codec wrote it.

use std::ops::Range;

use super::entropy::{ByteCursor, put_varint};
use super::math::{unzigzag, zigzag};
use super::tag::Tag;
use crate::error::{Error, Result};
use crate::model::Column;

/// The first bytes of the entries that have no blob. Any other byte is a [`Tag`].
const ZERO: u8 = 0;
const CONSTANT: u8 = 1;
const SHARED: u8 = 2;

/// The directory begins with a CRC-32 of its other bytes.
const CHECKSUM_BYTES: usize = 4;

/// How one column of a tile is stored. `B` is the blob, or its location.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum DirectoryEntry<B> {
    /// Every point has the value with this key.
    Constant(u64),
    /// The blob of that other column holds this one too.
    Shared(usize),
    Blob(Tag, B),
}

/// Where a blob lies within its tile.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BlobLocation {
    pub bytes: Range<usize>,
    checksum: u32,
}

/// Fuzzing builds accept any checksum, so that damage reaches the parsers behind it.
pub(crate) fn checksum_matches(bytes: &[u8], stored: u32) -> bool {
    cfg!(fuzzing) || crc32fast::hash(bytes) == stored
}

impl BlobLocation {
    /// The blob, if its checksum is right.
    pub fn checked<'a>(&self, tile: &'a [u8]) -> Result<&'a [u8]> {
        let blob = &tile[self.bytes.clone()];
        checksum_matches(blob, self.checksum)
            .then_some(blob)
            .ok_or_else(|| Error::corrupt("checksum mismatch"))
    }
}

#[derive(Default)]
pub(crate) struct Directory {
    /// One for each column, and a last one for the order.
    pub entries: Vec<DirectoryEntry<BlobLocation>>,
    /// The tile's least x, y and z, if the coordinates' tag has an origin.
    pub origin: [i32; 3],
    /// The bytes before the first blob.
    pub length: usize,
}

/// Joins the entries of a tile into its bytes.
pub(super) fn write(entries: &[DirectoryEntry<Vec<u8>>], origin: [i32; 3]) -> Vec<u8> {
    let mut list = Vec::new();
    for entry in entries {
        match entry {
            DirectoryEntry::Constant(0) => list.push(ZERO),
            DirectoryEntry::Constant(bits) => {
                list.push(CONSTANT);
                put_varint(&mut list, *bits);
            }
            DirectoryEntry::Shared(owner) => {
                list.push(SHARED);
                put_varint(&mut list, *owner as u64);
            }
            DirectoryEntry::Blob(tag, blob) => {
                list.push(*tag as u8);
                put_varint(&mut list, blob.len() as u64);
                list.extend(crc32fast::hash(blob).to_le_bytes());
                if tag.has_origin() {
                    origin.iter().for_each(|&least| put_varint(&mut list, zigzag(least).into()));
                }
            }
        }
    }
    let mut tile = vec![0; CHECKSUM_BYTES];
    put_varint(&mut tile, list.len() as u64);
    tile.extend(list);
    let checksum = crc32fast::hash(&tile[CHECKSUM_BYTES..]);
    tile[..CHECKSUM_BYTES].copy_from_slice(&checksum.to_le_bytes());
    for entry in entries {
        if let DirectoryEntry::Blob(_, blob) = entry {
            tile.extend_from_slice(blob);
        }
    }
    tile
}

impl Directory {
    /// Reads the directory of a tile with this many columns.
    pub fn read(&mut self, tile: &[u8], columns: usize) -> Result<()> {
        let mut cursor = ByteCursor(tile);
        let checksum = u32::from_le_bytes(cursor.array()?);
        let length = cursor.count(tile.len())?;
        let mut list = ByteCursor(cursor.take(length)?);
        self.length = tile.len() - cursor.0.len();
        if !checksum_matches(&tile[CHECKSUM_BYTES..self.length], checksum) {
            return Err(Error::corrupt("checksum mismatch"));
        }

        let mut at = self.length;
        self.entries.clear();
        for _ in 0..=columns {
            self.entries.push(match list.byte()? {
                ZERO => DirectoryEntry::Constant(0),
                CONSTANT => DirectoryEntry::Constant(list.varint()?),
                SHARED => DirectoryEntry::Shared(list.count(columns - 1)?),
                byte => {
                    let tag = Tag::from_byte(byte).ok_or_else(|| {
                        Error::unsupported(format!("unknown codec {byte}; upgrade k3pc to read this archive"))
                    })?;
                    let bytes = at..at + list.count(tile.len() - at)?;
                    at = bytes.end;
                    let checksum = u32::from_le_bytes(list.array()?);
                    if tag.has_origin() {
                        for least in &mut self.origin {
                            *least = unzigzag(list.varint()? as u32);
                        }
                    }
                    DirectoryEntry::Blob(tag, BlobLocation { bytes, checksum })
                }
            });
        }
        match at == tile.len() && list.0.is_empty() {
            true => Ok(()),
            false => Err(Error::corrupt("the blobs do not fill the tile")),
        }
    }

    /// The tag of the last entry, if that is a blob.
    pub(super) fn order_tag(&self) -> Option<Tag> {
        if let Some(DirectoryEntry::Blob(tag, _)) = self.entries.last() { Some(*tag) } else { None }
    }

    /// Each blob's tag and location, and the entries that it holds: its own first.
    pub fn blobs(&self) -> impl Iterator<Item = (Tag, &BlobLocation, Vec<usize>)> {
        self.entries.iter().enumerate().filter_map(|(owner, entry)| match entry {
            DirectoryEntry::Blob(tag, location) => {
                let sharing = (0..self.entries.len())
                    .filter(|&other| self.entries[other] == DirectoryEntry::Shared(owner));
                Some((*tag, location, std::iter::once(owner).chain(sharing).collect()))
            }
            _ => None,
        })
    }
}

/// The key of a column's only value, if it has just one. Such a column needs no blob.
pub(super) fn constant_key(column: &Column) -> Option<u64> {
    let (bytes, size) = (column.as_bytes(), column.ty().size());
    (bytes[size..] == bytes[..bytes.len() - size]).then(|| column.key_range().0)
}
