//! From points to a blob.

use std::array;

use super::attribute::AttributeValue;
use super::geometry::CellSplit;
use super::header::{AttributeInfo, Info, MAX_POINTS};
use super::range::RangeEncoder;
use super::tree::TreeCoder;
use crate::error::{Error, Result};
use crate::simd::Isa;

/// A sort key is a point's Morton code, above this many bits for its number.
const NUMBER_BITS: u32 = 32;

/// An octree blob, and the order that it holds the points in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Encoded {
    /// The complete blob.
    pub blob: Vec<u8>,
    /// Decoded point `i` is input point `order[i]`. This is Morton order; duplicates keep theirs.
    pub order: Vec<u32>,
}

/// Encodes points, and their red, green and blue if given, without loss.
///
/// # Errors
/// There are no points or over 2³¹ − 1, or the slices differ in length.
pub fn encode(xyz: [&[i32]; 3], colour: Option<[&[u16]; 3]>) -> Result<Encoded> {
    encode_with_intensity(xyz, colour, None)
}

/// As [`encode`], with intensities too if given. Predicted from neighbours in space, they take less
/// room than differences in Morton order do, and coarse clouds have them.
pub fn encode_with_intensity(
    xyz: [&[i32]; 3],
    colour: Option<[&[u16]; 3]>,
    intensity: Option<&[u16]>,
) -> Result<Encoded> {
    encode_on(Isa::best(), xyz, [colour.as_ref().map_or(&[], |rgb| rgb), intensity.as_slice()])
}

/// Encodes with the channels of each attribute; an absent attribute has none.
pub(super) fn encode_on(isa: Isa, xyz: [&[i32]; 3], attributes: [&[&[u16]]; 2]) -> Result<Encoded> {
    let points = xyz[0].len();
    if xyz.iter().any(|axis| axis.len() != points)
        || attributes.concat().iter().any(|channel| channel.len() != points)
    {
        return Err(Error::argument("the columns of an octree differ in length"));
    }
    if points == 0 {
        return Err(Error::argument("an octree needs at least one point"));
    }
    if points > MAX_POINTS {
        return Err(Error::limit(format!("{points} points are too many for one octree")));
    }
    let origin = xyz.map(|axis| axis.iter().fold(i32::MAX, |least, &value| least.min(value)));
    let span =
        array::from_fn(|axis| xyz[axis].iter().fold(0, |span, value| value.abs_diff(origin[axis]).max(span)));

    let code =
        |i: usize| (0..3).fold(0, |code, axis| code | spread(xyz[axis][i].abs_diff(origin[axis])) << axis);
    let mut keys: Vec<u128> = (0..points).map(|i| code(i) << NUMBER_BITS | i as u128).collect();
    keys.sort_unstable();
    let order: Vec<u32> = keys.iter().map(|&key| key as u32).collect();
    let duplicates: Vec<u32> = cells(&keys, 0).map(|leaf| leaf.len() as u32 - 1).collect();

    let mut info =
        Info { points, positions: duplicates.len(), origin, span, attributes: [None; 2], ends: Vec::new() };
    let mut values = [Vec::new(), Vec::new()];
    for (attribute, channels) in
        attributes.into_iter().enumerate().filter(|(_, channels)| !channels.is_empty())
    {
        let factor = common_factor(channels);
        let value = |&i: &u32| {
            array::from_fn(|channel| channels.get(channel).map_or(0, |all| all[i as usize] / factor))
        };
        values[attribute] = order.iter().map(value).collect();
        info.attributes[attribute] = Some(AttributeInfo { factor, root: values[attribute][0] });
    }
    let blob = info.write(&chunks(isa, &info, &keys, &duplicates, &values))?;
    Ok(Encoded { blob, order })
}

fn chunks(
    isa: Isa,
    info: &Info,
    keys: &[u128],
    duplicates: &[u32],
    values: &[Vec<AttributeValue>; 2],
) -> Vec<Vec<u8>> {
    let mut tree = TreeCoder::new(isa, info, [true; 2]);
    let mut chunks = Vec::new();
    while tree.level > 0 {
        let splits: Vec<CellSplit> = cells(keys, tree.level).map(|cell| split(cell, tree.level)).collect();
        chunks.push(chunk(|coder| tree.split(coder, &splits)));
        tree.descend();
        for attribute in info.attributes() {
            let mut by_slot = vec![[0; 3]; tree.front.order.len()];
            let mut first = 0;
            for (cell, &slot) in cells(keys, tree.level).zip(&tree.front.order) {
                by_slot[slot as usize] = values[attribute][first];
                first += cell.len();
            }
            chunks.push(chunk(|coder| tree.code_attribute(attribute, coder, &by_slot)));
        }
    }
    if info.points > info.positions {
        chunks.push(chunk(|coder| tree.count_duplicates(coder, duplicates)));
        for attribute in info.attributes() {
            chunks.push(chunk(|coder| {
                tree.code_duplicate_attributes(attribute, coder, duplicates, &values[attribute])
            }));
        }
    }
    chunks
}

fn chunk<R>(step: impl FnOnce(&mut RangeEncoder) -> R) -> Vec<u8> {
    let mut coder = RangeEncoder::new();
    step(&mut coder);
    coder.finish()
}

/// The keys of each occupied cell of a level.
fn cells(keys: &[u128], level: u32) -> impl Iterator<Item = &[u128]> {
    let within = u128::MAX >> (u128::BITS - NUMBER_BITS - 3 * level);
    keys.chunk_by(move |a, b| a ^ b <= within)
}

fn split(cell: &[u128], level: u32) -> CellSplit {
    let children = cell.iter().fold(0, |mask, key| mask | 1 << (key >> (NUMBER_BITS + 3 * (level - 1)) & 7));
    CellSplit { children, single: cell[0] >> NUMBER_BITS == cell[cell.len() - 1] >> NUMBER_BITS }
}

/// Moves bit `i` to bit `3i`.
fn spread(value: u32) -> u128 {
    let half = |bits: u32| {
        let mut bits = u64::from(bits);
        for (shift, mask) in
            [(16, 0xff00_00ff), (8, 0xf0_0f00_f00f), (4, 0x0c30_c30c_30c3), (2, 0x2492_4924_9249)]
        {
            bits = (bits | bits << shift) & mask;
        }
        u128::from(bits)
    };
    half(value >> 16) << 48 | half(value & 0xffff)
}

/// The greatest common divisor of all channels, such as 256 or 257 for 8-bit colour held in 16 bits.
fn common_factor(channels: &[&[u16]]) -> u16 {
    let mut factor = 0;
    for mut value in channels.iter().copied().flatten().copied() {
        while value != 0 {
            (factor, value) = (value, factor % value);
        }
        if factor == 1 {
            break;
        }
    }
    factor.max(1)
}
