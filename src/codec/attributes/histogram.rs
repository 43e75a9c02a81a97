//! Counts the distinct keys of a column, as long as they are few.

/// The most keys in a histogram, whose slots number them with a byte from 1.
pub(super) const MAX_KEYS: usize = u8::MAX as usize;
/// The hash table is at most a quarter full, so that probes are short.
const SLOT_BITS: u32 = 10;
const SLOTS: usize = 1 << SLOT_BITS;
/// Fibonacci hashing multiplies by 2⁶⁴ over the golden ratio, and keeps the top bits.
const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// Counts up to [`MAX_KEYS`] distinct keys in a small hash table.
pub(super) struct KeyHistogram {
    /// The number of each slot's key, from 1.
    slots: [u8; SLOTS],
    pub counts: Vec<(u64, u32)>,
}

impl KeyHistogram {
    pub fn new() -> Self {
        Self { slots: [0; SLOTS], counts: Vec::new() }
    }

    /// The key's place in `counts`, or else the free slot for it.
    #[inline(always)]
    fn find(&self, key: u64) -> Result<usize, usize> {
        let mut slot = (key.wrapping_mul(HASH_FACTOR) >> (u64::BITS - SLOT_BITS)) as usize;
        loop {
            match usize::from(self.slots[slot]).checked_sub(1) {
                None => return Err(slot),
                Some(place) if self.counts[place].0 == key => return Ok(place),
                Some(_) => slot = (slot + 1) % SLOTS,
            }
        }
    }

    /// Counts a key and returns its place, unless it is new and there are `most` already.
    #[inline(always)]
    pub fn add(&mut self, key: u64, most: usize) -> Option<usize> {
        let place = match self.find(key) {
            Ok(place) => place,
            Err(_) if self.counts.len() >= most => return None,
            Err(slot) => {
                self.counts.push((key, 0));
                self.slots[slot] = self.counts.len() as u8;
                self.counts.len() - 1
            }
        };
        self.counts[place].1 += 1;
        Some(place)
    }

    /// The places in `counts`, the most frequent key's first.
    pub fn ranking(&self) -> Vec<usize> {
        let mut places: Vec<usize> = (0..self.counts.len()).collect();
        places.sort_by_key(|&place| std::cmp::Reverse(self.counts[place].1));
        places
    }
}
