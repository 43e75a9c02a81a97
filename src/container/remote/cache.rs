//! Keeps the ranges that were read last, up to a number of bytes.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;

/// What an entry takes beside its bytes.
const ENTRY_BYTES: usize = 96;
/// A read is kept only if it takes at most one part in this many of the cache.
const LARGEST_READ_PARTS: u64 = 8;

/// One version of an object, and a range of it.
type Key = (u64, Range<u64>);

/// When the newer of two generations has half of the room, the older is dropped. An entry that is
/// used moves to the newer.
pub(super) struct RangeCache {
    most_bytes: usize,
    generations: Mutex<Generations>,
}

#[derive(Default)]
struct Generations {
    newer: HashMap<Key, Bytes>,
    newer_bytes: usize,
    older: HashMap<Key, Bytes>,
}

impl Generations {
    fn insert(&mut self, key: Key, bytes: Bytes, most_bytes: usize) {
        let size = bytes.len() + ENTRY_BYTES;
        if self.newer_bytes + size > most_bytes / 2 {
            (self.older, self.newer_bytes) = (std::mem::take(&mut self.newer), 0);
        }
        self.newer_bytes += size;
        self.newer.insert(key, bytes);
    }
}

impl RangeCache {
    pub fn new(most_bytes: usize) -> Self {
        Self { most_bytes, generations: Mutex::default() }
    }

    /// Whether a read of these ranges is small enough to keep. A long scan would only push out all else.
    pub fn has_room_for(&self, ranges: &[Range<u64>]) -> bool {
        let bytes: u64 = ranges.iter().map(|range| range.end - range.start + ENTRY_BYTES as u64).sum();
        bytes <= self.most_bytes as u64 / LARGEST_READ_PARTS
    }

    pub fn get(&self, object: u64, range: &Range<u64>) -> Option<Bytes> {
        let mut generations = self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (object, range.clone());
        generations.newer.get(&key).cloned().or_else(|| {
            let bytes = generations.older.remove(&key)?;
            generations.insert(key, bytes.clone(), self.most_bytes);
            Some(bytes)
        })
    }

    /// The bytes are copied, because a slice would keep all of its reply in memory.
    pub fn insert(&self, object: u64, range: &Range<u64>, bytes: &[u8]) {
        let bytes = Bytes::copy_from_slice(bytes);
        let mut generations = self.generations.lock().unwrap_or_else(PoisonError::into_inner);
        generations.insert((object, range.clone()), bytes, self.most_bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_within_its_room_and_keeps_what_is_used() {
        let (cache, range) = (RangeCache::new(20_000), |number: u64| number * 1000..number * 1000 + 1000);
        for number in 0..100 {
            cache.insert(7, &range(number), &[number as u8; 1000]);
            assert_eq!(cache.get(7, &range(0)).unwrap(), [0; 1000][..]);
        }
        let generations = cache.generations.lock().unwrap();
        assert!(generations.newer.len() + generations.older.len() <= 20);
        drop(generations);
        assert!(cache.get(7, &range(1)).is_none() && cache.get(8, &range(99)).is_none());
    }
}
