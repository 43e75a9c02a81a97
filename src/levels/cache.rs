//! Keeps work that may be asked for again, within a number of bytes.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use memmap2::MmapMut;

use super::tree::LevelKey;
use crate::error::Result;

/// What an item costs beyond its own bytes.
const BOOKKEEPING_BYTES: usize = 512;
/// Fewer bytes than this are not worth pages of their own.
const OWN_PAGES_BYTES: usize = 64 << 10;

/// The number of a shelf, and a key on it.
type ItemKey = (u64, LevelKey);
/// It is locked while the item is made, so that others who want the item wait and do not make it too.
type ItemSlot = Arc<Mutex<Option<Arc<dyn Any + Send + Sync>>>>;

/// The items of all shelves. Those that were used longest ago go first.
pub(crate) struct WorkCache {
    limit: usize,
    shelves: AtomicU64,
    contents: Mutex<CacheContents>,
}

#[derive(Default)]
struct CacheContents {
    items: HashMap<ItemKey, CacheItem>,
    by_last_use: BTreeMap<u64, ItemKey>,
    bytes: usize,
    uses: u64,
}

struct CacheItem {
    slot: ItemSlot,
    bytes: usize,
    last_use: u64,
}

/// Items of one type in a [`WorkCache`], one for each cell.
pub(super) struct CacheShelf<T> {
    cache: Arc<WorkCache>,
    number: u64,
    size_of: fn(&T) -> usize,
    item: PhantomData<T>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A copy of some bytes, for the cache.
///
/// Large ones get pages of their own, which go back to the system when they are dropped. On the
/// heap they would leave gaps among the short-lived buffers of many threads, and the process would
/// grow to twice the size of its cache.
pub(super) fn kept_bytes(bytes: &[u8]) -> Bytes {
    match (bytes.len() >= OWN_PAGES_BYTES).then(|| MmapMut::map_anon(bytes.len())) {
        Some(Ok(mut pages)) => {
            pages.copy_from_slice(bytes);
            Bytes::from_owner(pages)
        }
        _ => Bytes::copy_from_slice(bytes),
    }
}

impl WorkCache {
    pub(crate) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, shelves: AtomicU64::new(0), contents: Mutex::default() })
    }

    /// A new shelf. `size_of` gives the bytes that an item holds.
    pub(super) fn shelf<T>(self: &Arc<Self>, size_of: fn(&T) -> usize) -> CacheShelf<T> {
        let number = self.shelves.fetch_add(1, Ordering::Relaxed);
        CacheShelf { cache: self.clone(), number, size_of, item: PhantomData }
    }
}

impl CacheContents {
    /// Takes an item out.
    fn remove(&mut self, key: ItemKey) -> Option<CacheItem> {
        let item = self.items.remove(&key)?;
        self.by_last_use.remove(&item.last_use);
        self.bytes -= item.bytes;
        Some(item)
    }

    /// Puts an item in as the one used last, and makes room for it.
    fn insert(&mut self, key: ItemKey, slot: ItemSlot, bytes: usize, limit: usize) {
        self.remove(key);
        if bytes > limit {
            return;
        }
        while self.bytes + bytes > limit
            && let Some((_, &oldest)) = self.by_last_use.first_key_value()
        {
            self.remove(oldest);
        }
        self.uses += 1;
        self.bytes += bytes;
        self.by_last_use.insert(self.uses, key);
        self.items.insert(key, CacheItem { slot, bytes, last_use: self.uses });
    }
}

impl<T: Send + Sync + 'static> CacheShelf<T> {
    /// The item, if it is there or is being made.
    pub fn get(&self, key: LevelKey) -> Option<Arc<T>> {
        let (key, mut contents) = ((self.number, key), lock(&self.cache.contents));
        let CacheItem { slot, bytes, .. } = contents.remove(key)?;
        contents.insert(key, slot.clone(), bytes, self.cache.limit);
        drop(contents);
        let item = lock(&slot).clone();
        item?.downcast().ok()
    }

    /// The item, which is made unless it is there or another thread is making it.
    pub fn get_or_make(&self, key: LevelKey, make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let (key, limit) = ((self.number, key), self.cache.limit);
        let mut contents = lock(&self.cache.contents);
        let found = contents.remove(key).map(|item| (item.slot, item.bytes));
        let (slot, bytes) = found.unwrap_or_else(|| (ItemSlot::default(), BOOKKEEPING_BYTES));
        contents.insert(key, slot.clone(), bytes, limit);
        drop(contents);

        let mut held = lock(&slot);
        if let Some(item) = held.clone().and_then(|item| item.downcast().ok()) {
            return Ok(item);
        }
        let item = Arc::new(make()?);
        *held = Some(item.clone());
        let bytes = BOOKKEEPING_BYTES + (self.size_of)(&item);
        lock(&self.cache.contents).insert(key, slot.clone(), bytes, limit);
        Ok(item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    fn key(number: u32) -> LevelKey {
        LevelKey::parse(&format!("9-{number}-0-0")).unwrap()
    }

    #[test]
    fn the_items_used_longest_ago_make_room() {
        let cache = WorkCache::new(35_000);
        let (shelf, other) = (cache.shelf(Vec::<u8>::len), cache.shelf(Vec::<u8>::len));
        for number in [1, 2, 3, 1, 4] {
            shelf.get_or_make(key(number), || Ok(vec![0; 10_000])).unwrap();
        }
        assert_eq!(shelf.get_or_make(key(5), || Ok(vec![0; 40_000])).unwrap().len(), 40_000);
        assert_eq!([1, 2, 3, 4, 5].map(|n| shelf.get(key(n)).is_some()), [true, false, true, true, false]);
        assert!(other.get(key(1)).is_none());
    }

    #[test]
    fn an_item_is_made_once_for_all_threads_and_a_failure_is_not_kept() {
        let (shelf, made) = (WorkCache::new(1 << 20).shelf(|_: &u64| 8), AtomicU64::new(0));
        assert!(shelf.get_or_make(key(1), || Err(Error::corrupt("damaged"))).is_err());
        let make = || {
            std::thread::sleep(std::time::Duration::from_millis(20));
            Ok(made.fetch_add(1, Ordering::Relaxed))
        };
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(*shelf.get_or_make(key(1), make).unwrap(), 0));
            }
        });
    }
}
