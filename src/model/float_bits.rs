//! The layout of a double, for code that works on its bits.

pub(crate) const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// A double is its significand, as an integer, times two to the power of its exponent field less this.
#[cfg(feature = "formats")]
pub(crate) const INTEGER_EXPONENT_BIAS: u32 = 1023 + FRACTION_BITS;

/// The greatest power of two that is not above a positive number.
pub(crate) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() >> FRACTION_BITS << FRACTION_BITS)
}
