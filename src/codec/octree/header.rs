//! The header of a blob, and the chunks that it locates.

use super::attribute::{AttributeValue, CHANNELS};
use crate::codec::entropy::put_varint;
use crate::codec::math::{unzigzag, zigzag};
use crate::error::{Error, Result};

const VERSION: u8 = 1;
const CRC_SIZE: usize = 4;
/// The most points in one blob.
pub(super) const MAX_POINTS: usize = i32::MAX as usize;

/// What the header of a blob declares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Info {
    pub(super) points: usize,
    /// The number of distinct positions.
    pub(super) positions: usize,
    pub(super) origin: [i32; 3],
    /// The greatest coordinate on each axis, less the least.
    pub(super) span: [u32; 3],
    /// Colour and intensity, if present.
    pub(super) attributes: [Option<AttributeInfo>; 2],
    /// Where the header ends, and then each chunk with its checksum.
    pub(super) ends: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct AttributeInfo {
    /// The greatest divisor common to all channels.
    pub factor: u16,
    /// The value of the first point.
    pub root: AttributeValue,
}

/// Reads the header of a blob, or of a prefix of one. No header is longer than 600 bytes.
pub fn info(bytes: &[u8]) -> Result<Info> {
    let mut rest = bytes;
    let version = read_number(&mut rest)?;
    if version != u32::from(VERSION) {
        let advice = if version > u32::from(VERSION) { "; upgrade k3pc to read it" } else { "" };
        return Err(Error::unsupported(format!(
            "an octree blob has version {version}, not {VERSION}{advice}"
        )));
    }
    let mut fields = [0; 8];
    for field in &mut fields {
        *field = read_number(&mut rest)?;
    }
    let [positions, duplicates, x, y, z, span @ ..] = fields;
    let attributes =
        [read_attribute(&mut rest, CHANNELS[0].len())?, read_attribute(&mut rest, CHANNELS[1].len())?];
    let origin = [x, y, z].map(unzigzag);
    let points = (positions as usize).saturating_add(duplicates as usize);
    let mut info = Info { points, positions: positions as usize, origin, span, attributes, ends: Vec::new() };
    let sizes = (0..info.chunks()).map(|_| read_number(&mut rest)).collect::<Result<Vec<u32>>>()?;

    let mut end = bytes.len() - rest.len() + CRC_SIZE;
    verified(bytes.get(..end).ok_or_else(short_header)?)?;
    info.ends.push(end);
    for size in sizes {
        end = end.checked_add(size as usize).ok_or_else(bad_header)?;
        info.ends.push(end);
    }
    let fits = (0..3).all(|axis| origin[axis].checked_add_unsigned(span[axis]).is_some());
    if positions == 0 || points > MAX_POINTS || !fits {
        return Err(bad_header());
    }
    Ok(info)
}

/// Reads an attribute's factor and, unless that is 0 for an absent one, its first value.
fn read_attribute(bytes: &mut &[u8], channels: usize) -> Result<Option<AttributeInfo>> {
    let mut read = || u16::try_from(read_number(bytes)?).map_err(|_| bad_header());
    let (factor, mut root) = (read()?, [0; 3]);
    if factor == 0 {
        return Ok(None);
    }
    for channel in &mut root[..channels] {
        *channel = read()?;
    }
    Ok(Some(AttributeInfo { factor, root }))
}

impl Info {
    /// The number of points, duplicates included.
    pub fn points(&self) -> usize {
        self.points
    }

    /// Whether the points have colour.
    pub fn has_colour(&self) -> bool {
        self.attributes[0].is_some()
    }

    /// Whether the points have intensity.
    pub fn has_intensity(&self) -> bool {
        self.attributes[1].is_some()
    }

    /// The length of the whole blob in bytes.
    pub fn size(&self) -> usize {
        self.ends[self.chunks()]
    }

    /// The length of the prefix that decoding down to cells of this side reads.
    pub fn size_for(&self, cell_size: u64) -> usize {
        match level_of(cell_size) {
            0 => self.size(),
            level => self.ends[self.depth().saturating_sub(level) as usize * self.chunks_per_level()],
        }
    }

    /// The level of the root, whose side is `2^depth`.
    pub(super) fn depth(&self) -> u32 {
        u32::BITS - (self.span[0] | self.span[1] | self.span[2]).leading_zeros()
    }

    /// The numbers of the attributes present.
    pub(super) fn attributes(&self) -> impl Iterator<Item = usize> {
        (0..2).filter(|&attribute| self.attributes[attribute].is_some())
    }

    fn chunks_per_level(&self) -> usize {
        1 + self.attributes().count()
    }

    /// The duplicates come last, like one more level.
    fn chunks(&self) -> usize {
        (self.depth() as usize + usize::from(self.points > self.positions)) * self.chunks_per_level()
    }

    /// The bytes of each chunk that `bytes` has, and whether they are all. Whole chunks are verified.
    pub(super) fn read_chunks<'a>(
        &'a self,
        bytes: &'a [u8],
    ) -> impl Iterator<Item = Result<(&'a [u8], bool)>> {
        self.ends.windows(2).map(move |ends| {
            let (start, end) = (ends[0], ends[1]);
            match bytes.get(start..end) {
                Some([]) => Ok((&[][..], true)),
                Some(chunk) => Ok((verified(chunk)?, true)),
                None => Ok((
                    bytes.get(start..bytes.len().min(end.saturating_sub(CRC_SIZE))).unwrap_or_default(),
                    false,
                )),
            }
        })
    }

    /// The blob of this header and these chunks.
    pub(super) fn write(&self, chunks: &[Vec<u8>]) -> Result<Vec<u8>> {
        let mut numbers = vec![VERSION.into(), self.positions as u32, (self.points - self.positions) as u32];
        numbers.extend(self.origin.map(zigzag));
        numbers.extend(self.span);
        for (attribute, channels) in self.attributes.iter().zip(CHANNELS) {
            numbers.push(attribute.map_or(0, |attribute| attribute.factor.into()));
            numbers.extend(
                attribute
                    .iter()
                    .flat_map(|attribute| &attribute.root[..channels.len()])
                    .map(|&channel| u32::from(channel)),
            );
        }
        for chunk in chunks {
            let size = if chunk.is_empty() { 0 } else { chunk.len() + CRC_SIZE };
            numbers
                .push(u32::try_from(size).map_err(|_| Error::limit("a level of an octree exceeds 4 GiB"))?);
        }
        let mut blob = Vec::new();
        numbers.into_iter().for_each(|number| put_varint(&mut blob, number.into()));
        blob.extend(crc32fast::hash(&blob).to_le_bytes());
        for chunk in chunks.iter().filter(|chunk| !chunk.is_empty()) {
            blob.extend(chunk);
            blob.extend(crc32fast::hash(chunk).to_le_bytes());
        }
        Ok(blob)
    }
}

/// The highest level whose cells are no larger than this.
pub(super) fn level_of(cell_size: u64) -> u32 {
    cell_size.max(1).ilog2()
}

/// The bytes before the checksum that a part ends with.
fn verified(part: &[u8]) -> Result<&[u8]> {
    match part.split_last_chunk() {
        Some((bytes, &stored)) if cfg!(fuzzing) || crc32fast::hash(bytes) == u32::from_le_bytes(stored) => {
            Ok(bytes)
        }
        _ => Err(Error::corrupt("a part of an octree blob fails its checksum")),
    }
}

/// Reads an unsigned LEB128 number.
fn read_number(bytes: &mut &[u8]) -> Result<u32> {
    let mut number = 0u64;
    for shift in (0..35).step_by(7) {
        let byte = bytes.split_off_first().ok_or_else(short_header)?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte & 0x80 == 0 {
            return u32::try_from(number).map_err(|_| bad_header());
        }
    }
    Err(bad_header())
}

fn short_header() -> Error {
    Error::truncated("an octree blob ends within its header")
}

fn bad_header() -> Error {
    Error::corrupt("the header of an octree blob has an impossible value")
}
