//! The settings of a build, and the limits that follow from them.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::codec::{Codec, Roles};
use crate::container::{MAX_TILE_BYTES, MAX_TILE_POINTS};
use crate::error::{Error, Result};
use crate::support::atomic_file::folder_of;
use crate::support::parallel;

const DEFAULT_MEMORY: usize = 1 << 30;
/// Reading the inputs takes at most one part in this many of the memory, and gains nothing from
/// more than the maximum.
const INPUT_PARTS: usize = 8;
const MAX_INPUT_MEMORY: usize = 64 << 20;
/// One part in this many of the memory is left for the index, the allocator and the program itself.
const SPARE_PARTS: usize = 4;
/// Threads beyond the first take at most one part in this many of the free memory.
const THREAD_PARTS: usize = 4;
/// A leaf has up to this many tiles. It can then be cut into even tiles, which cells alone cannot give.
const TILES_PER_LEAF: usize = 8;
/// If points have very many columns, a default tile has at most one part in this many of the largest
/// tile allowed, so that it still fits a usual memory budget.
const WIDE_TILE_PARTS: usize = 16;
/// The same for a leaf.
const WIDE_LEAF_PARTS: usize = 4;
/// The memory that a coding thread takes whatever its tile is.
const THREAD_BYTES: usize = 2 << 20;
/// It also holds this many copies of its tile.
const TILE_COPIES: usize = 4;
/// Its codec needs this much more for each point.
const CODEC_BYTES_PER_POINT: usize = 300;
/// Sorting a point takes its cell's code and its row, each twice.
const SORT_BYTES_PER_POINT: usize = 16;
/// The rows of the points in memory are numbered with 32 bits.
const MAX_CAPACITY: usize = 1 << 31;
/// A chunk of a temporary file is a small part of the memory, since it is copied on its way.
const CHUNK_PARTS: usize = 16;
const MAX_CHUNK_POINTS: usize = 1 << 16;

/// How far a build has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// Points are being read. The total is what the inputs claim.
    Reading {
        /// The points read.
        done: u64,
        /// The points expected.
        total: u64,
    },
    /// Tiles are being coded and written.
    Writing {
        /// The points written.
        done: u64,
        /// The points read.
        total: u64,
    },
}

/// The settings of a build. Start from the default, and set what differs.
#[derive(Clone)]
#[non_exhaustive]
pub struct BuildOptions {
    /// How tiles are coded.
    pub codec: Codec,
    /// The most points in a tile; by default the codec's own choice. Smaller tiles make small
    /// queries faster, and `scan` and `octree` archives larger.
    pub tile_points: Option<usize>,
    /// Keeps the order of the points, so that queries and exports return them in it.
    pub keep_order: bool,
    /// Lets coordinates move by up to this much on each axis, in world units, to a coarser grid.
    pub max_error: Option<[f64; 3]>,
    /// Moves coordinates to the centres of `2^bits` cells along each side of their bounding cube.
    pub grid_bits: Option<u8>,
    /// The bytes of memory to use, 1 GiB by default. Beyond it points go to temporary files.
    pub memory: usize,
    /// Where temporary files go; by default beside the output.
    pub temp_dir: Option<PathBuf>,
    /// The number of threads. The default, zero, means one for each core.
    pub threads: usize,
    /// Replaces an output that exists.
    pub overwrite: bool,
    /// Is called now and then with the progress of the build.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    /// Ends the build with [`ErrorKind::Cancelled`](crate::ErrorKind) soon after it is set.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for BuildOptions {
    fn default() -> Self {
        Self {
            codec: Codec::default(),
            tile_points: None,
            keep_order: false,
            max_error: None,
            grid_bits: None,
            memory: DEFAULT_MEMORY,
            temp_dir: None,
            threads: 0,
            overwrite: false,
            progress: None,
            cancel: None,
        }
    }
}

impl fmt::Debug for BuildOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut options = f.debug_struct("BuildOptions");
        options
            .field("codec", &self.codec)
            .field("tile_points", &self.tile_points)
            .field("memory", &self.memory);
        options.finish_non_exhaustive()
    }
}

impl BuildOptions {
    /// Refuses settings that no input could be built with.
    pub(crate) fn check(&self) -> Result<()> {
        let fault = match *self {
            Self { tile_points: Some(points), .. } if !(1..=MAX_TILE_POINTS).contains(&points) => {
                format!("a tile can have from 1 to {MAX_TILE_POINTS} points, not {points}")
            }
            Self { max_error: Some(errors), .. }
                if !errors.iter().all(|error| error.is_finite() && *error >= 0.0) =>
            {
                "the maximum error must be a number of zero or more".into()
            }
            Self { grid_bits: Some(bits), .. } if !(1..=31).contains(&bits) => {
                format!("the grid can have from 1 to 31 bits, not {bits}")
            }
            Self { max_error: Some(_), grid_bits: Some(_), .. } => {
                "give a maximum error or grid bits, not both".into()
            }
            _ => return Ok(()),
        };
        Err(Error::argument(fault))
    }

    /// The part of the memory that reading the inputs may take.
    pub(crate) fn input_memory(&self) -> usize {
        (self.memory / INPUT_PARTS).min(MAX_INPUT_MEMORY)
    }

    pub(crate) fn report(&self, progress: Progress) -> Result<()> {
        self.progress.iter().for_each(|report| report(progress));
        self.check_cancelled()
    }

    pub(super) fn check_cancelled(&self) -> Result<()> {
        crate::error::check_cancelled(self.cancel.as_deref())
    }
}

/// The settings of a build, resolved for its columns.
#[derive(Clone)]
pub(super) struct BuildLimits {
    pub options: BuildOptions,
    pub tile_points: usize,
    /// A cell of the tree with more points than this splits.
    pub leaf_points: usize,
    /// The most points held in memory.
    pub capacity: usize,
    /// No more than the memory has room for.
    pub threads: usize,
    pub temp_dir: PathBuf,
}

impl BuildLimits {
    /// `reserved` bytes of the memory are taken already.
    pub fn new(options: &BuildOptions, roles: &Roles, output: &Path, reserved: usize) -> Result<Self> {
        options.check()?;
        let most = roles.max_tile_points(MAX_TILE_POINTS, MAX_TILE_BYTES);
        let tile_points =
            options.tile_points.unwrap_or(options.codec.default_tile_points().min(most / WIDE_TILE_PARTS));
        if tile_points > most {
            return Err(Error::limit(format!(
                "a tile of these columns can have at most {most} points, not {tile_points}"
            )));
        }

        let leaf_points = (TILES_PER_LEAF * tile_points).min(most / WIDE_LEAF_PARTS).max(tile_points);

        let per_thread =
            THREAD_BYTES + tile_points * (TILE_COPIES * roles.point_size() + CODEC_BYTES_PER_POINT);
        let per_point = roles.point_size() + SORT_BYTES_PER_POINT;
        let room = (options.memory - options.memory / SPARE_PARTS)
            .saturating_sub(reserved.saturating_add(options.input_memory()));
        let least = per_thread + leaf_points * per_point;
        if room < least {
            // The spare part and the inputs' part leave five eighths.
            let needed = ((least + reserved) * 8 / 5).div_ceil(1 << 20);
            return Err(Error::limit(format!(
                "this build needs at least {needed} MiB of memory, but may use {} bytes; raise --memory",
                options.memory
            )));
        }
        let threads =
            parallel::thread_count(options.threads).min((room - least) / THREAD_PARTS / per_thread + 1);
        let capacity = ((room - threads * per_thread) / per_point).min(MAX_CAPACITY);
        let temp_dir = options.temp_dir.clone().unwrap_or_else(|| folder_of(output).into());
        if !temp_dir.is_dir() && options.temp_dir.is_some() {
            return Err(Error::argument("the folder for temporary files does not exist").in_file(temp_dir));
        }
        Ok(Self { options: options.clone(), tile_points, leaf_points, capacity, threads, temp_dir })
    }

    /// The most points that go to a temporary file, or come from it, in one piece.
    pub fn chunk_points(&self) -> usize {
        (self.capacity / CHUNK_PARTS).clamp(1, MAX_CHUNK_POINTS)
    }
}
