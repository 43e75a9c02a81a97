//! Fetches the tiles of a remote archive ahead of their decoding, and only in part where that pays.

use std::ops::Range;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use bytes::Bytes;

use super::projection::schema_of;
use super::stage::{Hit, Stage, Target};
use super::stats::Stats;
use crate::codec::Directory;
use crate::error::{InFile, Result};
use crate::model::Batch;

/// Parts of tiles take more round trips and requests than whole ones, so they are fetched only from
/// this many bytes of tiles on, and only if each request spares this many.
const MIN_BYTES: u64 = 2 << 20;
const MIN_SPARED_BYTES: usize = 64 << 10;
/// The first request for a tile takes this much more than the first tile would have needed.
const HEAD_MARGIN: f64 = 1.1;

/// The bytes of a tile. If it is not whole, zeros stand for blobs that the query should not need.
pub(super) struct FetchedTile {
    pub bytes: Bytes,
    pub is_whole: bool,
}

/// Tiles that another thread is waiting for.
pub(super) struct Fetch {
    pub stage: Arc<Stage>,
    hits: Vec<Hit>,
    pub bytes: u64,
    thread: JoinHandle<Result<Vec<FetchedTile>>>,
}

impl Fetch {
    pub fn start(stage: Arc<Stage>, hits: Vec<Hit>, columns: Arc<[usize]>) -> Result<Self> {
        let bytes = places(stage.target(), &hits).iter().map(|place| place.end - place.start).sum();
        let (own_stage, own_hits) = (stage.clone(), hits.clone());
        let fetch = move || fetch(own_stage.target(), &own_hits, &columns, bytes);
        Ok(Self { stage, hits, bytes, thread: thread::Builder::new().spawn(fetch)? })
    }

    pub fn wait(self) -> Result<Vec<(Hit, FetchedTile)>> {
        let tiles = self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(self.hits.into_iter().zip(tiles).collect())
    }
}

fn places(target: Target, hits: &[Hit]) -> Vec<Range<u64>> {
    hits.iter().filter_map(|hit| hit.tile.tile()).map(|tile| target.layer.place(tile)).collect()
}

fn fetch(target: Target, hits: &[Hit], columns: &[usize], bytes: u64) -> Result<Vec<FetchedTile>> {
    let whole = |hits: &[Hit]| -> Result<Vec<FetchedTile>> {
        let tiles = target.file.read_tiles(target.layer, hits.iter().map(|hit| hit.tile))?;
        Ok(tiles.into_iter().map(|bytes| FetchedTile { bytes, is_whole: true }).collect())
    };
    let is_large = bytes >= MIN_BYTES && bytes / hits.len() as u64 >= 2 * MIN_SPARED_BYTES as u64;
    if !is_large || columns.len() >= target.part.columns.len() {
        return whole(hits);
    }
    let mut tiles = whole(&hits[..1])?;
    tiles.extend(match NeededBlobs::learn(target, hits[0], &tiles[0].bytes, columns) {
        Some(needs) => needs.fetch(target, &hits[1..]).in_file(&target.file.name)?,
        None => whole(&hits[1..])?,
    });
    Ok(tiles)
}

/// What a query has needed of one tile. Codecs predict columns from others, so only decoding tells.
struct NeededBlobs {
    /// For each column of the file, whether its blob is needed.
    columns: Vec<bool>,
    /// The share of a tile that lies before its first long run of blobs that are not.
    head: f64,
}

impl NeededBlobs {
    /// None if too little would be spared. Damage is left for the query's own decoding to report.
    fn learn(target: Target, hit: Hit, tile: &[u8], columns: &[usize]) -> Option<Self> {
        let schema = &target.part.conversion.schema;
        let (mut out, mut stats) =
            (Batch::empty(schema_of(schema, columns)), Stats::new(schema.fields().len()));
        target.scan_tile(hit, tile, columns, &mut out, &mut stats).ok()?;
        let mut needs =
            Self { columns: vec![false; target.file.description.schema.fields().len()], head: 1.0 };
        let shown = target.part.columns.iter().enumerate();
        let used = shown.filter(|(column, _)| columns.contains(column) || stats.column_decodes[*column] > 0);
        for column in used
            .filter_map(|(_, own)| *own)
            .chain(target.plan.tests.iter().map(|test| test.column))
            .chain(0..3)
        {
            needs.columns.get_mut(column).into_iter().for_each(|is_needed| *is_needed = true);
        }
        let ranges = needs.ranges(target, tile)?;
        let ends = ranges.iter().map(|range| range.end);
        let next_starts = ranges.iter().skip(1).map(|range| range.start).chain([tile.len()]);
        let (head, _) = ends.zip(next_starts).find(|(end, next)| next - end >= MIN_SPARED_BYTES)?;
        needs.head = (HEAD_MARGIN * head as f64 / tile.len() as f64).min(1.0);
        Some(needs)
    }

    /// The directory of a tile and the blobs that are needed, in order. Only the first need be there.
    fn ranges(&self, target: Target, tile: &[u8]) -> Option<Vec<Range<usize>>> {
        let mut directory = Directory::default();
        directory.read(tile, target.layer.roles.types.len()).ok()?;
        // An entry beyond the columns holds an order of the points.
        let is_needed = |entry: &usize| self.columns.get(*entry).is_none_or(|&is_needed| is_needed);
        let blobs = directory.blobs().filter(|(_, _, entries)| entries.iter().any(is_needed));
        let mut ranges: Vec<_> = blobs
            .map(|(_, place, _)| place.bytes.clone())
            .chain(std::iter::once(0..directory.length))
            .collect();
        ranges.sort_by_key(|range| (range.start, range.end));
        Some(ranges)
    }

    /// Fetches the heads of some tiles, and then whatever their directories show to be missing.
    fn fetch(&self, target: Target, hits: &[Hit]) -> Result<Vec<FetchedTile>> {
        let (storage, places) = (&target.file.storage, places(target, hits));
        let head_of = |place: &Range<u64>| {
            place.start..place.start + ((place.end - place.start) as f64 * self.head) as u64
        };
        let heads = storage.read_sparingly(&places.iter().map(head_of).collect::<Vec<_>>())?;
        let (mut tiles, mut missing) = (Vec::new(), Vec::new());
        for (place, head) in places.iter().zip(heads) {
            let mut tile = vec![0; (place.end - place.start) as usize];
            tile[..head.len()].copy_from_slice(&head);
            let ranges =
                self.ranges(target, &tile).unwrap_or_else(|| Vec::from_iter(std::iter::once(0..tile.len())));
            let rest = ranges.into_iter().map(|range| range.start.max(head.len())..range.end);
            missing.extend(rest.filter(|range| !range.is_empty()).map(|range| (tiles.len(), range)));
            tiles.push(tile);
        }
        let in_file = |(tile, range): &(usize, Range<usize>)| {
            places[*tile].start + range.start as u64..places[*tile].start + range.end as u64
        };
        for ((tile, range), bytes) in
            missing.iter().zip(storage.read_sparingly(&missing.iter().map(in_file).collect::<Vec<_>>())?)
        {
            tiles[*tile][range.clone()].copy_from_slice(&bytes);
        }
        Ok(tiles.into_iter().map(|tile| FetchedTile { bytes: tile.into(), is_whole: false }).collect())
    }
}
