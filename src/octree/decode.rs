//! From a blob, or its beginning, to points.

use std::iter::repeat_n;

use super::approximate::approximate;
use super::colour::Colour;
use super::header::{Info, info, level_of};
use super::range::Decoder;
use super::tree::Tree;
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
    /// Whether these are exactly the points encoded. If not, there is one point in each occupied cell.
    pub exact: bool,
    /// The side of the largest cell that a point stands for; 1 if all positions are exact.
    pub cell_size: u64,
}

/// How much of a blob [`decode_with`] decodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    max_points: usize,
    colour: bool,
    cell_size: u64,
    prefix: bool,
}

impl Options {
    /// Decodes everything, and refuses a blob that is cut short or has over `max_points` points.
    pub fn new(max_points: usize) -> Self {
        Self { max_points, colour: true, cell_size: 1, prefix: false }
    }

    /// Whether to decode colour. Leaving it out saves its time.
    pub fn colour(self, colour: bool) -> Self {
        Self { colour, ..self }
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

/// Decodes a blob in part: without colour, down to a cell size, or as far as a prefix goes.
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
        Ok::<_, Error>(Decoder::new(bytes, whole))
    };

    let mut tree = Tree::new(isa, &info, options.colour);
    let mut complete = true;
    while complete && tree.level > level_of(options.cell_size) {
        complete = tree.split(&mut next_chunk()?, &[]);
        if tree.front.children() > info.positions {
            return Err(contradiction());
        }
        if complete {
            tree.descend();
            complete = !info.has_colour() || tree.paint(&mut next_chunk()?, &[]);
        }
    }
    if tree.level > 0 {
        let (xyz, colours) = approximate(&tree, info.span);
        return Ok(cloud(&info, xyz, tree.colours.map(|_| colours), false, tree.level));
    }

    let leaves = || tree.front.order.iter().map(|&slot| tree.front.cells[slot as usize].index);
    if leaves().len() != info.positions
        || leaves().any(|leaf| (0..3).any(|axis| leaf[axis] > info.span[axis]))
    {
        return Err(contradiction());
    }
    let has_duplicates = info.points > info.positions;
    if !has_duplicates || bytes.len() < info.size() || options.cell_size > 1 {
        let colours = tree
            .colours
            .as_ref()
            .map(|all| tree.front.order.iter().map(|&slot| all.by_slot[slot as usize]).collect());
        return Ok(cloud(&info, leaves().collect(), colours, complete && !has_duplicates, 0));
    }
    let counts = tree.count_duplicates(&mut next_chunk()?, &[]);
    if counts.iter().map(|&count| u64::from(count) + 1).sum::<u64>() != info.points as u64 {
        return Err(contradiction());
    }
    let xyz = leaves().zip(&counts).flat_map(|(leaf, &count)| repeat_n(leaf, count as usize + 1)).collect();
    let colours = match tree.colours {
        Some(_) => Some(tree.paint_duplicates(&mut next_chunk()?, &counts, &[])),
        None => None,
    };
    Ok(cloud(&info, xyz, colours, true, 0))
}

/// Undoes the origin and the colour factor.
fn cloud(info: &Info, xyz: Vec<[u32; 3]>, colours: Option<Vec<Colour>>, exact: bool, level: u32) -> Cloud {
    let axis =
        |axis: usize| xyz.iter().map(|point| info.origin[axis].wrapping_add_unsigned(point[axis])).collect();
    let colour = colours.zip(info.colour).map(|(colours, (factor, _))| {
        [0, 1, 2].map(|channel| colours.iter().map(|colour| colour[channel].wrapping_mul(factor)).collect())
    });
    Cloud { xyz: [0, 1, 2].map(axis), colour, exact, cell_size: 1 << level }
}

fn contradiction() -> Error {
    Error::corrupt("the tree of an octree blob contradicts its header")
}
