//! Eight `f32` lanes, for code that compilers do not vectorise well by themselves.
//!
//! Every operation is specified to the bit, so results are the same on every instruction set.

use std::array;
use std::ops::{Add, Div, Mul, Sub};

use super::{Isa, Level};

/// Eight 32-bit lanes. They are floats, except to the methods that speak of bits or integers.
pub(crate) trait Lanes:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f32, Output = Self>
    + Sub<f32, Output = Self>
    + Mul<f32, Output = Self>
{
    fn from_bits(bits: [u32; 8]) -> Self;
    fn to_bits(self) -> [u32; 8];
    fn splat_bits(bits: u32) -> Self;
    /// Every lane set to lane `i`, which is below 8.
    fn lane(self, i: usize) -> Self;

    /// `self` where it is less than `other`, and otherwise `other`.
    fn min(self, other: Self) -> Self;
    /// `self` where it is greater than `other`, and otherwise `other`.
    fn max(self, other: Self) -> Self;
    /// All bits set where `self` is less than `other`, and none elsewhere.
    fn less(self, other: Self) -> Self;
    /// `yes` where `self`, a result of [`Lanes::less`], is set, and `no` elsewhere.
    fn select(self, yes: Self, no: Self) -> Self;

    fn and(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;
    /// The wrapping difference of integers.
    fn int_sub(self, other: Self) -> Self;
    /// The floats nearest to signed integers.
    fn int_to_float(self) -> Self;

    /// `((a + b) + (c + d)) + ((e + f) + (g + h))`.
    fn sum(self) -> f32;
    /// The [`Lanes::sum`] of each row.
    fn sums(rows: [Self; 8]) -> Self;
    /// The least lane, if none is NaN or -0.0.
    fn least(self) -> f32;
    fn transpose(rows: [Self; 8]) -> [Self; 8];

    /// Hints that an item, if it exists, will be read soon.
    #[inline(always)]
    fn prefetch<T>(_items: &[T], _i: usize) {}

    #[inline(always)]
    fn new(values: [f32; 8]) -> Self {
        Self::from_bits(bytemuck::cast(values))
    }

    #[inline(always)]
    fn to_array(self) -> [f32; 8] {
        bytemuck::cast(self.to_bits())
    }

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self::splat_bits(value.to_bits())
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and(Self::splat_bits(0x7fff_ffff))
    }
}

/// Work that is generic over the implementation of [`Lanes`].
///
/// Mark `run`, and all that it calls with lanes, `#[inline(always)]`: otherwise every operation is a call.
pub(crate) trait LaneWork {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}

impl Isa {
    /// Does the work with this instruction set's lanes.
    pub(crate) fn with_lanes<W: LaneWork>(self, work: W) -> W::Output {
        match self.0 {
            Level::Portable => work.run::<Portable>(),
            // SAFETY: `Isa::all` offers either level only if it detected AVX2, BMI, LZCNT and POPCNT.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 | Level::Avx512 => unsafe { super::lepcc_lanes_avx2::run(work) },
        }
    }
}

#[derive(Clone, Copy)]
struct Portable([u32; 8]);

impl Portable {
    #[inline(always)]
    fn zip_bits(mut self, other: Self, combine: impl Fn(u32, u32) -> u32) -> Self {
        for i in 0..8 {
            self.0[i] = combine(self.0[i], other.0[i]);
        }
        self
    }

    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        self.zip_bits(other, |a, b| combine(f32::from_bits(a), f32::from_bits(b)).to_bits())
    }
}

macro_rules! operators {
    ($($name:ident $method:ident),*) => {$(
        impl $name for Portable {
            type Output = Self;
            #[inline]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f32::$method)
            }
        }

        impl $name<f32> for Portable {
            type Output = Self;
            #[inline]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl Lanes for Portable {
    #[inline]
    fn from_bits(bits: [u32; 8]) -> Self {
        Self(bits)
    }

    #[inline]
    fn to_bits(self) -> [u32; 8] {
        self.0
    }

    #[inline]
    fn splat_bits(bits: u32) -> Self {
        Self([bits; 8])
    }

    #[inline]
    fn lane(self, i: usize) -> Self {
        Self([self.0[i]; 8])
    }

    #[inline]
    fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline]
    fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline]
    fn less(self, other: Self) -> Self {
        self.zip_bits(other, |a, b| if f32::from_bits(a) < f32::from_bits(b) { u32::MAX } else { 0 })
    }

    #[inline]
    fn select(self, yes: Self, no: Self) -> Self {
        self.and(yes).zip_bits(self.zip_bits(no, |mask, no| !mask & no), |a, b| a | b)
    }

    #[inline]
    fn and(self, other: Self) -> Self {
        self.zip_bits(other, |a, b| a & b)
    }

    #[inline]
    fn shift_left(self, bits: u32) -> Self {
        self.zip_bits(self, |a, _| a << bits)
    }

    #[inline]
    fn shift_right(self, bits: u32) -> Self {
        self.zip_bits(self, |a, _| a >> bits)
    }

    #[inline]
    fn int_sub(self, other: Self) -> Self {
        self.zip_bits(other, u32::wrapping_sub)
    }

    #[inline]
    fn int_to_float(self) -> Self {
        self.zip_bits(self, |a, _| (a as i32 as f32).to_bits())
    }

    #[inline]
    fn sum(self) -> f32 {
        let [a, b, c, d, e, f, g, h] = self.to_array();
        ((a + b) + (c + d)) + ((e + f) + (g + h))
    }

    #[inline]
    fn sums(rows: [Self; 8]) -> Self {
        Self::new(rows.map(Self::sum))
    }

    #[inline]
    fn least(self) -> f32 {
        self.to_array().into_iter().fold(f32::INFINITY, |a, b| if a < b { a } else { b })
    }

    #[inline]
    fn transpose(rows: [Self; 8]) -> [Self; 8] {
        array::from_fn(|i| Self(array::from_fn(|j| rows[j].0[i])))
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    struct Everything([[f32; 8]; 8]);

    impl LaneWork for Everything {
        type Output = Vec<[u32; 8]>;

        fn run<V: Lanes>(self) -> Self::Output {
            let rows = self.0.map(V::new);
            let [a, b, c, ..] = rows;
            let zero = V::splat(0.0);
            let floats = [a + b, a - b, a * b, a / b, a.min(b), a.max(b), zero.min(zero * -1.0), a.abs()];
            let bits = [a.and(b), a.shift_left(8), a.shift_right(23), a.int_sub(b), a.int_to_float()];
            let across = [a.lane(5), V::splat(a.sum()), V::splat(a.least()), V::sums(rows)];
            let all = [&floats[..], &bits, &across, &V::transpose(rows), &[a.less(b).select(b, c)]];
            all.concat().into_iter().map(V::to_bits).collect()
        }
    }

    #[test]
    fn every_instruction_set_gives_the_portable_bits() {
        let mut rng = StdRng::seed_from_u64(7);
        for _ in 0..200 {
            let rows = array::from_fn(|_| array::from_fn(|_| rng.random_range(-9.0_f32..9.0).powi(5)));
            for isa in Isa::all() {
                assert_eq!(isa.with_lanes(Everything(rows)), Everything(rows).run::<Portable>());
            }
        }
    }
}
