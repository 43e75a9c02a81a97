//! Choosing the levels of a DAC and writing them.

use sucds::bit_vectors::BitVector;

use super::MAX_LEVELS;
use crate::succinct::{IndexWriter, bit_length, push_bits};

#[derive(Default)]
pub(crate) struct DacsBuilder {
    descriptors: Vec<u64>,
    chunks: BitVector,
    flags: BitVector,
}

impl DacsBuilder {
    /// Adds the next array.
    pub fn push(&mut self, values: impl Iterator<Item = u64> + Clone) {
        let base = values.clone().min().unwrap_or(0);
        let used_bits = values.clone().fold(0, |bits, value| bits | (value - base));
        if used_bits == 0 {
            self.descriptors.extend([base, 0]);
            return;
        }
        let shift = used_bits.trailing_zeros();
        let codes = values.map(|value| (value - base) >> shift);
        let mut lengths = [0; 65];
        codes.clone().for_each(|code| lengths[bit_length(code) as usize] += 1);
        let (_, widths) = cheapest_widths(&lengths, None, MAX_LEVELS);
        self.descriptors.extend([base, widths.len() as u64, shift.into()]);
        self.descriptors.extend(widths.iter().map(|&width| u64::from(width)));

        let mut done = 0;
        for (level, &width) in widths.iter().enumerate() {
            let (mut chunks, mut flags) = (Appender::new(&mut self.chunks), Appender::new(&mut self.flags));
            for rest in codes.clone().map(|code| code >> done).filter(|&rest| level == 0 || rest != 0) {
                chunks.push(rest, width);
                if level + 1 < widths.len() {
                    flags.push((rest >> width != 0).into(), 1);
                }
            }
            done += width;
        }
    }

    pub fn write(self, writer: &mut IndexWriter) {
        self.descriptors.into_iter().for_each(|number| writer.number(number));
        writer.bits(self.chunks);
        writer.bits(self.flags);
    }
}

/// The cost in quarter bits and the widths of the best levels for the bits above the first `done`,
/// given how many codes have each bit length. `done` is `None` on the first level, which holds all.
fn cheapest_widths(lengths: &[u64; 65], done: Option<u32>, levels: usize) -> (u64, Vec<u32>) {
    /// A flag and its share of the rank directory.
    const FLAG_COST: u64 = 5;
    const DESCRIPTOR_COST: u64 = 32;
    let longest = lengths.iter().rposition(|&count| count > 0).unwrap_or(0) as u32;
    let count: u64 = lengths[done.map_or(0, |done| done as usize + 1)..].iter().sum();
    let start = done.unwrap_or(0);
    let mut best = (count * 4 * u64::from(longest - start), vec![longest - start]);
    if levels > 1 {
        // A cut can only be best just above the length of some code.
        for end in (start + u32::from(done.is_some())..longest).filter(|&end| lengths[end as usize] > 0) {
            let here = count * (4 * u64::from(end - start) + FLAG_COST) + DESCRIPTOR_COST;
            if here >= best.0 {
                break;
            }
            let (rest, mut widths) = cheapest_widths(lengths, Some(end), levels - 1);
            if here + rest < best.0 {
                widths.insert(0, end - start);
                best = (here + rest, widths);
            }
        }
    }
    best
}

/// Appends to a bit vector a word at a time, since each call to `sucds` is costly.
struct Appender<'a> {
    bits: &'a mut BitVector,
    pending: u64,
    pending_width: u32,
}

impl<'a> Appender<'a> {
    fn new(bits: &'a mut BitVector) -> Self {
        Self { bits, pending: 0, pending_width: 0 }
    }

    /// Appends the low `width` bits of `value`.
    #[inline]
    fn push(&mut self, value: u64, width: u32) {
        if self.pending_width + width >= 64 {
            self.flush();
        }
        self.pending |= (value & !u64::MAX.unbounded_shl(width)) << self.pending_width;
        self.pending_width += width;
    }

    fn flush(&mut self) {
        push_bits(self.bits, self.pending, self.pending_width);
        (self.pending, self.pending_width) = (0, 0);
    }
}

impl Drop for Appender<'_> {
    fn drop(&mut self) {
        self.flush();
    }
}
