//! Sets of the cubes of a lattice.

use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::support::digest::digest_of;
use crate::support::parallel;

/// Fewer cubes than this are looked up by the calling thread.
const MIN_SHARED_CUBES: usize = 4096;
const MAX_SHARDS: usize = 32;
/// Forgetting first rules cubes out on a map with this many squares along each side.
const MAP_SIDE: usize = 256;

/// The least and greatest numbers of some blocks, along each axis.
pub(super) type Reach = [[f64; 2]; 3];

/// Sets of cubes have one word of flags for each block of 4 by 4 by 4. Neighbouring points share a
/// block, so that the sets are small and stay in the processor's cache.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Block(i32, i32, i32);

const BLOCK_BITS: u32 = 2;
pub(super) const BLOCK_SIDE: i64 = 1 << BLOCK_BITS;

impl Block {
    fn numbers(self) -> [f64; 3] {
        [self.0, self.1, self.2].map(f64::from)
    }

    /// A byte that neighbouring blocks do not share.
    fn shard(self) -> u8 {
        (self.0.wrapping_add(self.1.wrapping_mul(5)).wrapping_add(self.2.wrapping_mul(11))) as u8
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Cube {
    block: Block,
    /// Its place in the block.
    flag: u8,
}

impl Cube {
    /// From its numbers, counted from the middle of the archive.
    #[inline(always)]
    pub fn new(numbers: [i64; 3]) -> Self {
        let [x, y, z] = numbers.map(|number| (number >> BLOCK_BITS) as i32);
        let flag = numbers.iter().fold(0, |flag, number| flag << BLOCK_BITS | number & (BLOCK_SIDE - 1));
        Self { block: Block(x, y, z), flag: flag as u8 }
    }

    /// A number that puts cubes in an order without any pattern.
    pub fn rank(self) -> u64 {
        let pair = |high: i32, low: i32| u64::from(high as u32) << u32::BITS | u64::from(low as u32);
        digest_of([pair(self.block.0, self.block.1), pair(self.block.2, self.flag.into())])
    }
}

#[derive(Clone, Default)]
struct CubeSet(FxHashMap<Block, u64>);

impl CubeSet {
    /// Returns whether the cube is new.
    #[inline(always)]
    fn insert(&mut self, cube: Cube) -> bool {
        let (flags, flag) = (self.0.entry(cube.block).or_default(), 1 << cube.flag);
        std::mem::replace(flags, *flags | flag) & flag == 0
    }
}

/// The rows of some points that are the first among them in their cubes, and those cubes.
#[derive(Default)]
pub(super) struct Firsts {
    pub rows: Vec<u32>,
    cubes: Vec<Cube>,
    /// For each cube a byte that chooses its shard.
    shards: Vec<u8>,
}

impl Firsts {
    /// From the cube of each of so many rows.
    pub fn of(points: impl Iterator<Item = (usize, Cube)>, count: usize) -> Self {
        let mut seen = CubeSet(FxHashMap::with_capacity_and_hasher(count / 8, Default::default()));
        // Every row is written, and only a first one moves the end on. That spares a branch.
        let (mut rows, mut cubes, mut end) = (vec![0; count], vec![Cube::new([0; 3]); count], 0);
        for (row, cube) in points {
            (rows[end], cubes[end]) = (row as u32, cube);
            end += usize::from(seen.insert(cube));
        }
        let cubes = cubes[..end].to_vec();
        Self {
            rows: rows[..end].to_vec(),
            shards: cubes.iter().map(|cube| cube.block.shard()).collect(),
            cubes,
        }
    }
}

/// The cubes in which a point has been kept. Each thread looks after a shard of them.
pub(super) struct SeenCubes {
    shards: Vec<CubeSet>,
    threads: usize,
}

impl SeenCubes {
    pub fn new(threads: usize) -> Self {
        let shards = parallel::thread_count(threads).next_power_of_two().min(MAX_SHARDS);
        Self { shards: vec![CubeSet::default(); shards], threads }
    }

    /// The number of blocks that have any.
    pub fn blocks(&self) -> usize {
        self.shards.iter().map(|shard| shard.0.len()).sum()
    }

    /// Takes in pieces in their order, and gives for each the rows whose cubes were new.
    pub fn admit(&mut self, pieces: &[Firsts]) -> Result<Vec<Vec<u32>>> {
        let (cubes, shards) = (pieces.iter().map(|piece| piece.rows.len()).sum::<usize>(), self.shards.len());
        let is_old: Vec<Vec<AtomicBool>> =
            pieces.iter().map(|piece| piece.rows.iter().map(|_| AtomicBool::new(false)).collect()).collect();
        let threads = if cubes < MIN_SHARED_CUBES { 1 } else { self.threads };
        parallel::map(threads, self.shards.iter_mut().enumerate().collect(), |(number, seen)| {
            for (piece, is_old) in pieces.iter().zip(&is_old) {
                let own = piece
                    .shards
                    .iter()
                    .enumerate()
                    .filter(|(_, shard)| usize::from(**shard) & (shards - 1) == number);
                own.for_each(|(at, _)| is_old[at].store(!seen.insert(piece.cubes[at]), Ordering::Relaxed));
            }
            Ok(())
        })?;
        parallel::map(threads, pieces.iter().zip(is_old).collect(), |(piece, is_old)| {
            let rows = piece
                .rows
                .iter()
                .zip(is_old)
                .filter_map(|(&row, is_old)| (!is_old.into_inner()).then_some(row));
            Ok(rows.collect())
        })
    }

    /// Forgets the cubes that lie in none of these.
    pub fn forget(&mut self, reaches: &[Reach]) -> Result<()> {
        parallel::map(self.threads, self.shards.iter_mut().collect(), |seen| {
            forget_beyond(seen, reaches);
            Ok(())
        })?;
        Ok(())
    }
}

/// A data set can have thousands of boxes ahead, so each block is tried only against those near all
/// blocks, and only if its square of a map is marked.
fn forget_beyond(CubeSet(seen): &mut CubeSet, reaches: &[Reach]) {
    let hull = seen.keys().fold([[f64::INFINITY, f64::NEG_INFINITY]; 2], |hull, block| {
        [0, 1]
            .map(|axis| [hull[axis][0].min(block.numbers()[axis]), hull[axis][1].max(block.numbers()[axis])])
    });
    let is_near = |reach: &&Reach| {
        (0..2).all(|axis| reach[axis][0] <= hull[axis][1] && hull[axis][0] <= reach[axis][1])
    };
    let near: Vec<_> = reaches.iter().filter(is_near).collect();
    let squares_per_block = hull.map(|[low, high]| MAP_SIDE as f64 / (high - low + 1.0));
    let square = |axis: usize, number: f64| {
        (((number - hull[axis][0]) * squares_per_block[axis]) as usize).min(MAP_SIDE - 1)
    };
    let mut map = vec![[false; MAP_SIDE]; MAP_SIDE];
    for [x, y, _] in &near {
        let rows = &mut map[square(1, y[0])..=square(1, y[1])];
        rows.iter_mut().for_each(|row| row[square(0, x[0])..=square(0, x[1])].fill(true));
    }
    seen.retain(|block, _| {
        let numbers = block.numbers();
        let holds =
            |reach: &&Reach| (0..3).all(|axis| (reach[axis][0]..=reach[axis][1]).contains(&numbers[axis]));
        map[square(1, numbers[1])][square(0, numbers[0])] && near.iter().any(holds)
    });
}
