//! Where every contender delivers its result: batches of typed columns.

use std::hint::black_box;
use std::time::{Duration, Instant};

use k3pc::Column;

/// The points of a result, whatever their order.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Digest {
    pub points: u64,
    pub checksum: u64,
}

impl Digest {
    /// Adds a point by its hash. The mixing is not linear, so values swapped between points show.
    #[inline]
    pub fn add(&mut self, hash: u32) {
        let mixed = (u64::from(hash) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.checksum = self.checksum.wrapping_add(mixed ^ mixed >> 29);
        self.points += 1;
    }
}

/// Fills `hashes` with one for each point, which depends on every value and on its column's place.
pub fn hash_points<'a>(columns: impl Iterator<Item = &'a [u8]>, hashes: &mut [u32]) {
    fn add<T: bytemuck::Pod + Into<u64>>(bytes: &[u8], factor: u32, hashes: &mut [u32]) {
        for (hash, &value) in hashes.iter_mut().zip(bytemuck::cast_slice::<u8, T>(bytes)) {
            let value: u64 = value.into();
            let folded = (value as u32).wrapping_add(((value >> 32) as u32).wrapping_mul(0x85eb_ca6b));
            *hash = hash.wrapping_add(folded.wrapping_add(size_of::<T>() as u32).wrapping_mul(factor));
        }
    }
    hashes.fill(0);
    let mut factor = 1u32;
    for bytes in columns {
        factor = factor.wrapping_mul(0x9e37_79b1);
        match bytes.len() / hashes.len() {
            1 => add::<u8>(bytes, factor, hashes),
            2 => add::<u16>(bytes, factor, hashes),
            4 => add::<u32>(bytes, factor, hashes),
            _ => add::<u64>(bytes, factor, hashes),
        }
    }
}

/// Receives one query's result. It counts the points, and in a checking run also hashes them.
#[derive(Default)]
pub struct Answer {
    pub digest: Digest,
    /// The time spent on hashing, which is not the contender's.
    pub checking_time: Duration,
    is_checking: bool,
    hashes: Vec<u32>,
}

impl Answer {
    pub fn checking() -> Self {
        Self { is_checking: true, ..Self::default() }
    }

    /// Takes a batch as the bytes of each column.
    pub fn take<'a>(&mut self, points: usize, columns: impl Iterator<Item = &'a [u8]>) {
        if !self.is_checking {
            self.digest.points += points as u64;
            columns.for_each(|column| _ = black_box(column));
        } else if points > 0 {
            let start = Instant::now();
            self.hashes.resize(points, 0);
            hash_points(columns, &mut self.hashes);
            self.hashes.iter().for_each(|&hash| self.digest.add(hash));
            self.checking_time += start.elapsed();
        }
    }

    pub fn take_columns(&mut self, columns: &[Column]) {
        self.take(columns[0].len(), columns.iter().map(Column::as_bytes));
    }
}
