//! The structures that the indexes are made of, all on `sucds` bit vectors.
//!
//! Only the bits are stored. The composite types of `sucds` are not, because their headers would
//! outweigh a small index and their loaders do not check that the parts agree. Each `read` here
//! checks everything that the structure's accessors rely on.

mod dac;
mod elias_fano;
mod serial;
mod tree;

pub(crate) use dac::{DacCode, Dacs, DacsBuilder};
pub(crate) use elias_fano::EliasFano;
pub(crate) use serial::{IndexReader, IndexWriter, push_varint, take_varint};
pub(crate) use tree::{K3Tree, SlotCursor, TreeBuilder, TreeSlot};

use sucds::bit_vectors::{BitVector, Rank, Rank9Sel, Select};

/// Reads of a bitmap at positions that have been checked.
pub(crate) trait Bitmap {
    /// The bit at `position`.
    fn bit(&self, position: usize) -> bool;
    /// The number of ones before `position`.
    fn rank(&self, position: usize) -> usize;
    /// The position of the one that has `rank` ones before it.
    fn select(&self, rank: usize) -> usize;
}

impl Bitmap for Rank9Sel {
    #[inline]
    fn bit(&self, position: usize) -> bool {
        self.bit_vector().words()[position / 64] >> (position % 64) & 1 == 1
    }

    #[inline]
    fn rank(&self, position: usize) -> usize {
        self.rank1(position).expect("the position is within the bitmap")
    }

    #[inline]
    fn select(&self, rank: usize) -> usize {
        self.select1(rank).expect("the bitmap has that many ones")
    }
}

/// Appends the low `width` bits of `value`.
#[inline]
fn push_bits(bits: &mut BitVector, value: u64, width: u32) {
    bits.push_bits(value, width as usize).expect("a width is at most 64");
}

/// The `width` bits at `position`, least significant first.
#[inline]
fn read_bits(bits: &BitVector, position: usize, width: u32) -> u64 {
    bits.get_bits(position, width as usize).expect("the bits are within the vector")
}

/// The number of bits that `value` needs: none for zero.
fn bit_length(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}
