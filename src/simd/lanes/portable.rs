//! Eight `f32` lanes in an array: the twin that defines every operation.

use std::array;
use std::ops::{Add, Div, Mul, Sub};

use super::interface::Lanes;

#[derive(Clone, Copy)]
pub(super) struct Portable([u32; 8]);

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
    fn int_add(self, other: Self) -> Self {
        self.zip_bits(other, u32::wrapping_add)
    }

    #[inline]
    fn float_to_int(self) -> Self {
        const LIMIT: f32 = -(i32::MIN as f32);
        let nearest =
            |value: f32| if value.abs() < LIMIT { value.round_ties_even() as i32 } else { i32::MIN };
        self.zip_bits(self, |a, _| nearest(f32::from_bits(a)) as u32)
    }

    #[inline]
    fn shift_right_signed(self, bits: u32) -> Self {
        self.zip_bits(self, |a, _| (a as i32 >> bits) as u32)
    }

    #[inline]
    fn from_bytes(bytes: [u8; 8]) -> Self {
        Self(bytes.map(u32::from))
    }

    #[inline]
    fn running_sum(self) -> Self {
        let mut sum = 0_u32;
        Self(self.0.map(|value| {
            sum = sum.wrapping_add(value);
            sum
        }))
    }

    #[inline]
    fn after(self, before: Self) -> Self {
        Self(array::from_fn(|i| if i == 0 { before.0[7] } else { self.0[i - 1] }))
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
