//! The head of a tile: where each column's blob is, and which codec wrote it.

use std::ops::Range;

use super::entropy::{Cursor, put_varint};
use super::math::{fold, unfold};
use crate::error::{Error, Result};

/// The permanent tags of blob codecs. Tags 0 to 2 are entries without a blob.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    Lepcc = 3,
    Sweep = 4,
    Curve = 5,
    Octree = 6,
    Order = 7,
    Runs = 8,
    Symbols = 9,
    Delta = 10,
    Steps = 11,
}

const ZERO: u8 = 0;
const CONSTANT: u8 = 1;
const SHARED: u8 = 2;

impl Tag {
    fn from_byte(byte: u8) -> Option<Self> {
        use Tag::*;
        [Lepcc, Sweep, Curve, Octree, Order, Runs, Symbols, Delta, Steps]
            .get(usize::from(byte).checked_sub(3)?)
            .copied()
    }

    pub fn name(self) -> &'static str {
        ["lepcc", "sweep", "curve", "octree", "order", "runs", "symbols", "delta", "steps"][self as usize - 3]
    }
}

/// How one column of a tile is stored. `B` is the blob, or its place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Entry<B> {
    /// Every point has the value with this key.
    Constant(u64),
    /// The blob of that other column holds this one too.
    Shared(usize),
    Blob(Tag, B),
}

/// A blob's place within its tile.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    pub bytes: Range<usize>,
    checksum: u32,
}

/// Fuzzing builds accept any checksum, so that damage reaches the parsers behind it.
pub(crate) fn checksum_matches(bytes: &[u8], stored: u32) -> bool {
    cfg!(fuzzing) || crc32fast::hash(bytes) == stored
}

impl Place {
    /// The blob, once its checksum has held.
    pub fn checked<'a>(&self, tile: &'a [u8]) -> Result<&'a [u8]> {
        let blob = &tile[self.bytes.clone()];
        checksum_matches(blob, self.checksum)
            .then_some(blob)
            .ok_or_else(|| Error::corrupt("checksum mismatch"))
    }
}

#[derive(Default)]
pub(crate) struct Directory {
    /// One for each column, and a last one for the order of the attributes.
    pub entries: Vec<Entry<Place>>,
    /// What the grid indexes of a LEPCC blob count from.
    pub origin: [i32; 3],
    /// The bytes before the first blob.
    pub length: usize,
}

/// Joins the entries of a tile into its bytes.
pub(super) fn write(entries: &[Entry<Vec<u8>>], origin: [i32; 3]) -> Vec<u8> {
    let mut list = Vec::new();
    for entry in entries {
        match entry {
            Entry::Constant(0) => list.push(ZERO),
            Entry::Constant(bits) => {
                list.push(CONSTANT);
                put_varint(&mut list, *bits);
            }
            Entry::Shared(owner) => {
                list.push(SHARED);
                put_varint(&mut list, *owner as u64);
            }
            Entry::Blob(tag, blob) => {
                list.push(*tag as u8);
                put_varint(&mut list, blob.len() as u64);
                list.extend(crc32fast::hash(blob).to_le_bytes());
                if *tag == Tag::Lepcc {
                    origin.iter().for_each(|&least| put_varint(&mut list, fold(least).into()));
                }
            }
        }
    }
    let mut tile = vec![0; 4];
    put_varint(&mut tile, list.len() as u64);
    tile.extend(list);
    let checksum = crc32fast::hash(&tile[4..]);
    tile[..4].copy_from_slice(&checksum.to_le_bytes());
    for entry in entries {
        if let Entry::Blob(_, blob) = entry {
            tile.extend_from_slice(blob);
        }
    }
    tile
}

impl Directory {
    /// Reads the directory of a tile with this many columns.
    pub fn read(&mut self, tile: &[u8], columns: usize) -> Result<()> {
        let mut cursor = Cursor(tile);
        let checksum = u32::from_le_bytes(cursor.array()?);
        let length = cursor.count(tile.len())?;
        let mut list = Cursor(cursor.take(length)?);
        self.length = tile.len() - cursor.0.len();
        if !checksum_matches(&tile[4..self.length], checksum) {
            return Err(Error::corrupt("checksum mismatch"));
        }

        let mut at = self.length;
        self.entries.clear();
        for _ in 0..=columns {
            self.entries.push(match list.byte()? {
                ZERO => Entry::Constant(0),
                CONSTANT => Entry::Constant(list.varint()?),
                SHARED => Entry::Shared(list.count(columns - 1)?),
                byte => {
                    let tag = Tag::from_byte(byte).ok_or_else(|| {
                        Error::unsupported(format!("unknown codec {byte}; upgrade k3pc to read this archive"))
                    })?;
                    let bytes = at..at + list.count(tile.len() - at)?;
                    at = bytes.end;
                    let checksum = u32::from_le_bytes(list.array()?);
                    if tag == Tag::Lepcc {
                        for least in &mut self.origin {
                            *least = unfold(list.varint()? as u32);
                        }
                    }
                    Entry::Blob(tag, Place { bytes, checksum })
                }
            });
        }
        match at == tile.len() && list.0.is_empty() {
            true => Ok(()),
            false => Err(Error::corrupt("the blobs do not fill the tile")),
        }
    }

    /// Each blob's tag and place, and the entries that it holds: its own first.
    pub fn blobs(&self) -> impl Iterator<Item = (Tag, &Place, Vec<usize>)> {
        self.entries.iter().enumerate().filter_map(|(owner, entry)| match entry {
            Entry::Blob(tag, place) => {
                let sharers =
                    (0..self.entries.len()).filter(|&other| self.entries[other] == Entry::Shared(owner));
                Some((*tag, place, std::iter::once(owner).chain(sharers).collect()))
            }
            _ => None,
        })
    }
}
