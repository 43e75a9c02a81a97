//! Keeps decoded tiles for programs that return to one place.

use std::fmt;
use std::sync::Arc;

use quick_cache::Weighter;
use quick_cache::sync::Cache;

use crate::error::Result;
use crate::model::Column;

/// About what a tile, and each of its columns, takes besides its values.
const TILE_OVERHEAD_BYTES: usize = 128;
const COLUMN_OVERHEAD_BYTES: usize = 64;
/// About the size of a decoded tile. It only sizes the cache's tables.
const USUAL_TILE_BYTES: usize = 64 << 10;

/// The [identity](crate::container::Layer::identity) of a layer, and the number of one of its tiles.
type TileKey = (u64, usize);
type DecodedTile = Arc<[Column]>;

#[derive(Clone)]
struct BytesInMemory;

impl Weighter<TileKey, DecodedTile> for BytesInMemory {
    fn weight(&self, _: &TileKey, columns: &DecodedTile) -> u64 {
        let of_columns = columns.iter().map(|column| column.as_bytes().len() + COLUMN_OVERHEAD_BYTES);
        (TILE_OVERHEAD_BYTES + of_columns.sum::<usize>()) as u64
    }
}

/// Decoded tiles, kept within a budget for the queries that are [given it](crate::Query::cache).
///
/// A tile is decoded whole the first time, and later queries only pick their points from it. That
/// pays where many small queries fall close together. Clones share their tiles, and one cache can
/// serve any number of archives and threads.
///
/// ```no_run
/// use k3pc::{Archive, Bounds, TileCache};
///
/// let (archive, cache) = (Archive::open("survey.k3pc")?, TileCache::new(64 << 20));
/// for step in 0..100 {
///     let x = 500_010.0 + f64::from(step) / 10.0;
///     let plot = Bounds::xy([x, 4_800_010.0], [x + 1.0, 4_800_011.0]);
///     println!("{}", archive.query().cache(&cache).within(plot).collect()?.len());
/// }
/// # Ok::<(), k3pc::Error>(())
/// ```
#[derive(Clone)]
pub struct TileCache(Arc<Cache<TileKey, DecodedTile, BytesInMemory>>);

impl TileCache {
    /// A cache that holds at most about so many bytes.
    pub fn new(bytes: usize) -> Self {
        Self(Arc::new(Cache::with_weighter(
            (bytes / USUAL_TILE_BYTES).clamp(1, 1 << 20),
            bytes as u64,
            BytesInMemory,
        )))
    }

    /// The bytes that it holds now.
    pub fn bytes(&self) -> usize {
        self.0.weight() as usize
    }

    /// The columns of a tile, from the cache or else from `decode`.
    pub(super) fn get(
        &self,
        key: TileKey,
        decode: impl FnOnce() -> Result<Vec<Column>>,
    ) -> Result<DecodedTile> {
        if let Some(columns) = self.0.get(&key) {
            return Ok(columns);
        }
        let columns = DecodedTile::from(decode()?);
        self.0.insert(key, columns.clone());
        Ok(columns)
    }
}

impl fmt::Debug for TileCache {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TileCache").field("bytes", &self.bytes()).field("budget", &self.0.capacity()).finish()
    }
}
