//! From a blob, or its beginning, to points.

use std::iter::repeat_n;

use super::approximate::approximate;
use super::attribute::AttributeValue;
use super::header::{Info, info, level_of};
use super::range::RangeDecoder;
use super::tree::TreeCoder;
use crate::error::{Error, Result};
use crate::simd::Isa;

/// Decoded points, in Morton order.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cloud {
    /// x, y and z.
    pub xyz: [Vec<i32>; 3],
    /// Red, green and blue, if the blob has them and they were asked for.
    pub colour: Option<[Vec<u16>; 3]>,
    /// Intensities, if the blob has them and they were asked for.
    pub intensity: Option<Vec<u16>>,
    /// Whether these are exactly the points encoded. If not, there is one point in each occupied cell.
    pub exact: bool,
    /// The side of the largest cell that a point stands for; 1 if all positions are exact.
    pub cell_size: u64,
}

/// How much of a blob [`decode_with`] decodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    max_points: usize,
    attributes: [bool; 2],
    cell_size: u64,
    prefix: bool,
}

impl Options {
    /// Decodes everything, and refuses a blob that is cut short or has over `max_points` points.
    pub fn new(max_points: usize) -> Self {
        Self { max_points, attributes: [true; 2], cell_size: 1, prefix: false }
    }

    /// Whether to decode colour. Leaving it out saves its time.
    pub fn colour(self, colour: bool) -> Self {
        Self { attributes: [colour, self.attributes[1]], ..self }
    }

    /// Whether to decode intensity. Leaving it out saves its time.
    pub fn intensity(self, intensity: bool) -> Self {
        Self { attributes: [self.attributes[0], intensity], ..self }
    }

    /// Stops at the first level whose cells have at most this side, in steps of the grid.
    /// Only the first [`Info::size_for`] bytes are then needed.
    pub fn cell_size(self, cell_size: u64) -> Self {
        Self { cell_size, ..self }
    }

    /// Whether to accept any prefix that holds the header, and decode as far as it goes.
    /// The level that a prefix ends in cannot be checked against its checksum.
    pub fn prefix(self, prefix: bool) -> Self {
        Self { prefix, ..self }
    }
}

/// Decodes a whole blob of at most `max_points` points, exactly.
pub fn decode(blob: &[u8], max_points: usize) -> Result<Cloud> {
    decode_with(blob, Options::new(max_points))
}

/// Decodes a blob in part: without colour or intensity, down to a cell size, or as far as a prefix goes.
pub fn decode_with(bytes: &[u8], options: Options) -> Result<Cloud> {
    decode_on(Isa::best(), bytes, options)
}

pub(super) fn decode_on(isa: Isa, bytes: &[u8], options: Options) -> Result<Cloud> {
    let info = info(bytes)?;
    if info.points > options.max_points {
        let (points, limit) = (info.points, options.max_points);
        return Err(Error::limit(format!("an octree blob has {points} points, and the limit is {limit}")));
    }
    let needed = info.size_for(options.cell_size);
    if bytes.len() < needed && !options.prefix {
        return Err(Error::truncated(format!("an octree blob ends after {} of {needed} bytes", bytes.len())));
    }
    let mut chunks = info.read_chunks(bytes);
    let mut next_chunk = || {
        let (bytes, whole) = chunks.next().unwrap_or(Ok((&[], false)))?;
        Ok::<_, Error>(RangeDecoder::new(bytes, whole))
    };

    let mut tree = TreeCoder::new(isa, &info, options.attributes);
    let complete = decode_levels(&mut tree, &info, level_of(options.cell_size), &mut next_chunk)?;
    if tree.level > 0 {
        let (points, slots) = approximate(&tree, info.span);
        return Ok(cloud(&info, &points, tree.values(&slots), false, tree.level));
    }

    let leaves: Vec<_> = tree.front.order.iter().map(|&slot| tree.front.cells[slot as usize].index).collect();
    if leaves.len() != info.positions
        || leaves.iter().any(|leaf| (0..3).any(|axis| leaf[axis] > info.span[axis]))
    {
        return Err(contradiction());
    }
    let has_duplicates = info.points > info.positions;
    if !has_duplicates || bytes.len() < info.size() || options.cell_size > 1 {
        return Ok(cloud(&info, &leaves, tree.values(&tree.front.order), complete && !has_duplicates, 0));
    }
    decode_duplicates(&mut tree, &info, &leaves, next_chunk)
}

/// Descends to `last_level`, or until the bytes run out. Returns whether there were bytes enough.
fn decode_levels<'a>(
    tree: &mut TreeCoder,
    info: &Info,
    last_level: u32,
    mut next_chunk: impl FnMut() -> Result<RangeDecoder<'a>>,
) -> Result<bool> {
    let mut complete = true;
    while complete && tree.level > last_level {
        complete = tree.split(&mut next_chunk()?, &[]);
        // This limits the memory that a damaged blob can take.
        if tree.front.children() > info.positions {
            return Err(contradiction());
        }
        if complete {
            tree.descend();
            for attribute in info.attributes() {
                complete &= tree.code_attribute(attribute, &mut next_chunk()?, &[]);
            }
        }
    }
    Ok(complete)
}

/// Repeats each leaf as often as it has points, and decodes the attributes of the repeats.
fn decode_duplicates<'a>(
    tree: &mut TreeCoder,
    info: &Info,
    leaves: &[[u32; 3]],
    mut next_chunk: impl FnMut() -> Result<RangeDecoder<'a>>,
) -> Result<Cloud> {
    let counts = tree.count_duplicates(&mut next_chunk()?, &[]);
    if counts.iter().map(|&count| u64::from(count) + 1).sum::<u64>() != info.points as u64 {
        return Err(contradiction());
    }
    let points: Vec<_> =
        leaves.iter().zip(&counts).flat_map(|(&leaf, &count)| repeat_n(leaf, count as usize + 1)).collect();
    let mut values = [Vec::new(), Vec::new()];
    for attribute in info.attributes() {
        values[attribute] = tree.code_duplicate_attributes(attribute, &mut next_chunk()?, &counts, &[]);
    }
    Ok(cloud(info, &points, values, true, 0))
}

/// Undoes the origin and the attributes' factors. An attribute without values was not decoded.
fn cloud(
    info: &Info,
    points: &[[u32; 3]],
    values: [Vec<AttributeValue>; 2],
    exact: bool,
    level: u32,
) -> Cloud {
    let axis = |axis: usize| {
        points.iter().map(|point| info.origin[axis].wrapping_add_unsigned(point[axis])).collect()
    };
    let factor = |attribute: usize| {
        info.attributes[attribute].filter(|_| !values[attribute].is_empty()).map(|attribute| attribute.factor)
    };
    let channel = |attribute: usize, channel: usize, factor: u16| {
        values[attribute].iter().map(|value| value[channel].wrapping_mul(factor)).collect()
    };
    Cloud {
        xyz: [0, 1, 2].map(axis),
        colour: factor(0).map(|factor| [0, 1, 2].map(|i| channel(0, i, factor))),
        intensity: factor(1).map(|factor| channel(1, 0, factor)),
        exact,
        cell_size: 1 << level,
    }
}

fn contradiction() -> Error {
    Error::corrupt("the tree of an octree blob contradicts its header")
}
