//! Turns staged points into one layer of an archive.

use k3pc_index::Cell;

use super::cells::RootCell;
use super::options::{BuildLimits, Progress};
use super::partition::{Leaf, partition};
use super::staging::Staging;
use super::tiling;
use crate::codec::{Roles, encode_tile};
use crate::container::{ArchiveWriter, EncodedTile};
use crate::error::Result;
use crate::model::{Batch, Column, Grid};
use crate::support::parallel;

/// Cells and tiles are `2^HEIGHT_SHIFT` times as high as wide, so that land is seldom cut by height.
const HEIGHT_SHIFT: u32 = 3;
/// Leaves are coded a window at a time. A window has at least this many points and tiles for each
/// thread, so that threads seldom wait for one another at its end.
const WINDOW_POINTS: usize = 1 << 17;
const WINDOW_TILES: usize = 16;
/// A window is at most one part in this many of the points in memory, since its coded tiles are
/// held beside them.
const WINDOWS_IN_MEMORY: usize = 8;

/// Writes the layer, and returns its bytes.
pub(super) fn write_layer(
    writer: &mut ArchiveWriter,
    staging: Staging,
    roles: &Roles,
    grid: &Grid,
) -> Result<u64> {
    let (settings, total) = (staging.settings.clone(), staging.points);
    let height_shift = if settings.options.codec.wants_cubic_tiles() { 0 } else { HEIGHT_SHIFT };
    let root = RootCell::new(staging.extent, height_shift);
    let may_be_too_wide = staging.extent.iter().any(|&[least, most]| most.abs_diff(least) > tiling::MAX_SPAN);
    let encoder = LeafEncoder { settings: &settings, roles, grid, height_shift, may_be_too_wide };
    let points_per_thread = WINDOW_POINTS.max(WINDOW_TILES * settings.tile_points);
    let window_points =
        (settings.threads * points_per_thread).min(settings.capacity / WINDOWS_IN_MEMORY).max(1);

    let mut done = 0;
    writer.write_layer(roles.types.len(), |write| {
        let mut write_all = |tiles: Vec<EncodedTile>| {
            for tile in tiles {
                done += u64::from(tile.points);
                write(tile)?;
            }
            settings.options.report(Progress::Writing { done, total })
        };
        // The tiles of one window are written while those of the next are coded.
        let mut coded = Vec::new();
        partition(staging, root, &mut |points: &Batch, mut rows: &mut [u32], leaves: &[Leaf]| {
            for window in leaves.chunk_by(|(_, a), (_, b)| a.start / window_points == b.start / window_points)
            {
                let leaves = window
                    .iter()
                    .filter_map(|(cell, range)| Some((*cell, rows.split_off_mut(..range.len())?)));
                let (leaves, earlier) = (leaves.collect(), std::mem::take(&mut coded));
                let encode = || encoder.encode_leaves(points, leaves);
                coded = parallel::beside(settings.threads, encode, || write_all(earlier))?;
            }
            Ok(())
        })?;
        write_all(coded)
    })
}

/// Cuts leaves into tiles, and codes those.
struct LeafEncoder<'a> {
    settings: &'a BuildLimits,
    roles: &'a Roles,
    grid: &'a Grid,
    height_shift: u32,
    /// Whether the cloud is so wide that a tile might have to be cut again.
    may_be_too_wide: bool,
}

impl LeafEncoder<'_> {
    /// The tiles of some leaves, in order. Each leaf is its cell and its rows of `points`.
    fn encode_leaves(&self, points: &Batch, leaves: Vec<(Cell, &mut [u32])>) -> Result<Vec<EncodedTile>> {
        let BuildLimits { threads, tile_points, .. } = *self.settings;
        let tiles = parallel::map(threads, leaves, |(cell, rows): (Cell, &mut [u32])| {
            let mut tiles = Vec::new();
            tiling::cut(rows, points.xyz(), tile_points, self.height_shift, &mut tiles);
            Ok(tiles.into_iter().map(move |rows| (cell, rows)))
        })?;
        let encoded =
            parallel::map(threads, tiles.into_iter().flatten().collect(), |(cell, rows): (Cell, &[u32])| {
                self.settings.options.check_cancelled()?;
                let mut pieces = Vec::new();
                match self.may_be_too_wide {
                    true => tiling::narrow(rows.to_vec(), points.xyz(), &mut pieces),
                    false => pieces.push(rows.to_vec()),
                }
                pieces
                    .iter()
                    .map(|rows| self.encode_tile(cell, points.take(rows)))
                    .collect::<Result<Vec<_>>>()
            })?;
        Ok(encoded.into_iter().flatten().collect())
    }

    fn encode_tile(&self, cell: Cell, tile: Batch) -> Result<EncodedTile> {
        Ok(EncodedTile {
            cell,
            points: tile.len() as u32,
            ranges: tile.columns().iter().map(Column::key_range).collect(),
            classes: self.roles.class.map_or([0; 4], |class| tile.columns()[class].byte_set()),
            bytes: encode_tile(tile, self.roles, self.grid, self.settings.options.codec)?,
        })
    }
}
