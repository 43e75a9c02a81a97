//! Bit unpacking and running sums.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "x86_64")]
mod layout;
mod portable;

use super::{InstructionSet, Isa};

macro_rules! dispatch {
    ($isa:expr, $kernel:ident($($argument:expr),*)) => {
        match $isa.0 {
            InstructionSet::Portable => portable::$kernel($($argument),*),
            // SAFETY: `Isa::all` detected every feature that the AVX2 kernels enable.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { avx2::$kernel($($argument),*) },
            // SAFETY: `Isa::all` detected every feature that the AVX-512 kernels enable.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { avx512::$kernel($($argument),*) },
        }
    };
}

impl Isa {
    /// Fills `out` from a run of `width`-bit values, least significant bit first, adding `base` to
    /// each (wrapping). `width` is at most 32, and missing bytes read as zero.
    ///
    /// Bytes after the run are ignored, and it is faster to leave them on the slice.
    #[inline]
    pub(crate) fn unpack(self, bytes: &[u8], width: u32, base: u32, out: &mut [u32]) {
        assert!(width <= 32, "a packed value has at most 32 bits");
        dispatch!(self, unpack(bytes, width, base, out))
    }

    /// Replaces each value by `start` plus the sum of the values up to and including it (wrapping).
    #[inline]
    pub(crate) fn prefix_sum(self, values: &mut [u32], start: u32) {
        dispatch!(self, prefix_sum(values, start))
    }

    /// [`Isa::prefix_sum`] for 16 bits.
    #[inline]
    pub(crate) fn narrow_prefix_sum(self, values: &mut [u16], start: u16) {
        dispatch!(self, narrow_prefix_sum(values, start))
    }

    /// A prefix sum that begins anew from `start` wherever `marks`, of the same length, is not zero.
    #[inline]
    pub(crate) fn segmented_sum(self, values: &mut [u32], marks: &[u32], start: u32) {
        assert_eq!(values.len(), marks.len());
        dispatch!(self, segmented_sum(values, marks, start))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::Isa;

    #[test]
    fn unpacking_agrees_with_reading_bit_by_bit() {
        let mut rng = StdRng::seed_from_u64(1);
        for width in 0..=32_usize {
            for count in [0_usize, 1, 7, 8, 15, 16, 17, 100, 128, 131] {
                let needed = (count * width).div_ceil(8);
                for length in [0, needed / 2, needed, needed + 3, needed + 100] {
                    let bytes: Vec<u8> = (0..length).map(|_| rng.random()).collect();
                    let base: u32 = rng.random();
                    let bit = |p: usize| bytes.get(p / 8).map_or(0, |byte| u32::from(byte >> (p % 8) & 1));
                    let value = |i| (0..width).map(|j| bit(i * width + j) << j).sum::<u32>();
                    let expected: Vec<u32> = (0..count).map(|i| value(i).wrapping_add(base)).collect();
                    for isa in Isa::all() {
                        let mut out = vec![7; count];
                        isa.unpack(&bytes, width as u32, base, &mut out);
                        assert_eq!(
                            out, expected,
                            "{isa:?}, {count} values of {width} bits in {length} bytes"
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn sums_agree_with_a_plain_loop() {
        let mut rng = StdRng::seed_from_u64(2);
        for count in (0..70).chain([1000]) {
            for density in [0.0, 0.05, 0.5, 1.0] {
                let values: Vec<u32> = (0..count).map(|_| rng.random()).collect();
                let marks: Vec<u32> =
                    (0..count).map(|_| if rng.random_bool(density) { rng.random() } else { 0 }).collect();
                let start: u32 = rng.random();
                let total =
                    |from: usize, to: usize| values[from..=to].iter().fold(start, |a, &b| a.wrapping_add(b));
                let segment = |i: usize| marks[..=i].iter().rposition(|&mark| mark != 0).unwrap_or(0);
                for isa in Isa::all() {
                    let mut out = values.clone();
                    isa.prefix_sum(&mut out, start);
                    assert!((0..count).all(|i| out[i] == total(0, i)), "{isa:?}");
                    let mut out = values.clone();
                    isa.segmented_sum(&mut out, &marks, start);
                    assert!((0..count).all(|i| out[i] == total(segment(i), i)), "{isa:?}");
                }
            }
        }
    }

    #[test]
    fn narrow_sums_match_their_scalar_twin() {
        for length in [0, 1, 15, 16, 31, 32, 33, 100, 1000] {
            let values: Vec<u16> = (0..length).map(|at: u32| (at * at * 977 + 40_503) as u16).collect();
            let mut expected = values.clone();
            super::portable::narrow_prefix_sum(&mut expected, 65_000);
            for isa in Isa::all() {
                let mut sums = values.clone();
                isa.narrow_prefix_sum(&mut sums, 65_000);
                assert_eq!(sums, expected, "{isa:?}");
            }
        }
    }
}
