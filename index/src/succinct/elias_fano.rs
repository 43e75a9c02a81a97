//! A non-decreasing sequence in Elias-Fano form.

use std::ops::Range;

use sucds::bit_vectors::{BitVector, Rank9Sel};

use super::{Bitmap, IndexReader, IndexWriter, push_bits, read_bits};
use crate::Error;
use crate::error::ensure;

/// The ends of ranges that lie end to end from zero.
pub(crate) struct EliasFano {
    low_width: u32,
    low: BitVector,
    high: Rank9Sel,
}

impl EliasFano {
    pub fn write(ends: &[u64], writer: &mut IndexWriter) {
        let low_width = ends.last().and_then(|last| (last / ends.len() as u64).checked_ilog2()).unwrap_or(0);
        let (mut low, mut high) = (BitVector::new(), BitVector::new());
        for (index, &end) in ends.iter().enumerate() {
            push_bits(&mut low, end, low_width);
            while high.len() < (end >> low_width) as usize + index {
                high.push_bit(false);
            }
            high.push_bit(true);
        }
        writer.number(low_width.into());
        writer.bits(low);
        writer.bits(high);
    }

    pub fn read(reader: &mut IndexReader) -> Result<Self, Error> {
        let low_width = reader.count("the width of the offsets' low bits", 63)? as u32;
        let low = reader.bits("the offsets' low bits")?;
        let high = Rank9Sel::new(reader.bits("the offsets' high bits")?).select1_hints();
        ensure!(
            high.num_ones().checked_mul(low_width as usize) == Some(low.len())
                && high.num_zeros() as u64 <= u64::MAX >> low_width,
            Corrupt,
            "the low and high bits of the offsets do not match"
        );
        let sequence = Self { low_width, low, high };
        let ones = (0..sequence.high.len()).filter(|&position| sequence.high.bit(position));
        let sorted = ones.enumerate().map(|(index, position)| sequence.value(index, position)).is_sorted();
        ensure!(sorted, Corrupt, "the offsets decrease");
        Ok(sequence)
    }

    pub fn len(&self) -> usize {
        self.high.num_ones()
    }

    pub fn range(&self, index: usize) -> Range<u64> {
        let end = |index| self.value(index, self.high.select(index));
        index.checked_sub(1).map_or(0, end)..end(index)
    }

    /// The value at `index`, whose one in the high bits is at `position`.
    fn value(&self, index: usize, position: usize) -> u64 {
        ((position - index) as u64) << self.low_width
            | read_bits(&self.low, index * self.low_width as usize, self.low_width)
    }
}
