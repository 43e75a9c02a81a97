//! Turns staged points into one layer of an archive.

use k3pc_index::Cell;

use super::cells::RootCell;
use super::options::Progress;
use super::partition::{Leaf, partition};
use super::staging::Staging;
use super::tiling;
use crate::codec::{Roles, encode_tile};
use crate::container::{ArchiveWriter, EncodedTile};
use crate::error::Result;
use crate::model::{Batch, Column, Grid};
use crate::support::parallel;

/// Cells and tiles are two to this power times as high as wide.
const HEIGHT_SHIFT: u32 = 3;
/// Each thread is given about this many points at a time.
const WINDOW_POINTS: usize = 1 << 17;

/// Writes the layer, and returns its bytes.
pub(super) fn write_layer(
    writer: &mut ArchiveWriter,
    staging: Staging,
    roles: &Roles,
    grid: &Grid,
) -> Result<u64> {
    let (settings, total) = (staging.settings.clone(), staging.points);
    let codec = settings.options.codec;

    let height_shift = if codec.wants_cubic_tiles() { 0 } else { HEIGHT_SHIFT };
    let root = RootCell::new(staging.extent, height_shift);
    let may_be_too_wide = staging.extent.iter().any(|&[least, most]| most.abs_diff(least) >= 1 << 30);
    let window_points =
        (settings.threads * WINDOW_POINTS.max(16 * settings.tile_points)).min(settings.capacity / 8);

    let encode = |points: &Batch, (cell, rows): (Cell, &[u32])| {
        let mut pieces = Vec::new();
        match may_be_too_wide {
            true => tiling::narrow(rows.to_vec(), points.xyz(), &mut pieces),
            false => pieces.push(rows.to_vec()),
        }
        let encode_piece = |rows: &Vec<u32>| {
            let tile = points.take(rows);
            let ranges = tile.columns().iter().map(Column::key_range).collect();
            let classes = roles.class.map_or([0; 4], |class| tile.columns()[class].byte_set());
            Ok(EncodedTile {
                cell,
                points: rows.len() as u32,
                ranges,
                classes,
                bytes: encode_tile(tile, roles, grid, codec)?,
            })
        };
        settings.options.check_cancelled()?;
        pieces.iter().map(encode_piece).collect::<Result<Vec<_>>>()
    };
    let mut done = 0;
    writer.write_layer(roles.types.len(), |write| {
        partition(staging, root, &mut |points: &Batch, mut rows: &mut [u32], leaves: &[Leaf]| {
            for window in
                leaves.chunk_by(|a, b| a.1.start / window_points.max(1) == b.1.start / window_points.max(1))
            {
                let leaves = window
                    .iter()
                    .filter_map(|(cell, range)| Some((*cell, rows.split_off_mut(..range.len())?)))
                    .collect();
                let tiles = parallel::map(settings.threads, leaves, |(cell, rows): (Cell, &mut [u32])| {
                    let mut tiles = Vec::new();
                    tiling::cut(rows, points.xyz(), settings.tile_points, height_shift, &mut tiles);
                    Ok(tiles.into_iter().map(move |rows| (cell, rows)))
                })?;
                let tiles = parallel::map(settings.threads, tiles.into_iter().flatten().collect(), |tile| {
                    encode(points, tile)
                })?;
                for tile in tiles.into_iter().flatten() {
                    done += u64::from(tile.points);
                    write(tile)?;
                }
                settings.options.report(Progress::Writing { done, total })?;
            }
            Ok(())
        })
    })
}
