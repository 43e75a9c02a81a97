//! What lanes can do.

use std::ops::{Add, Div, Mul, Sub};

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

    /// The wrapping sum of integers.
    fn int_add(self, other: Self) -> Self;
    /// The signed integers nearest to floats, the even one of two. NaN, and what does not fit, gives `i32::MIN`.
    fn float_to_int(self) -> Self;
    fn shift_right_signed(self, bits: u32) -> Self;
    /// Bytes as integers.
    fn from_bytes(bytes: [u8; 8]) -> Self;
    /// Each lane as the wrapping sum of the integers up to and including it.
    fn running_sum(self) -> Self;
    /// Each lane as the one before it. The first takes the last lane of `before`.
    fn after(self, before: Self) -> Self;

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
        self.and(Self::splat_bits(!(-0.0_f32).to_bits()))
    }
}

/// Work that is generic over the implementation of [`Lanes`].
///
/// Mark `run`, and all that it calls with lanes, `#[inline(always)]`: otherwise every operation is a call.
pub(crate) trait LaneWork {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}
