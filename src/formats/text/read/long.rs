//! Reads numbers as programs print doubles: with up to 19 digits, and perhaps an exponent.
//!
//! What this module declines is read by [`super::number`], which gives the same result for the rest.

use super::number::{CellValue, SAFE_DIGITS};
use super::short::{join_digits, non_digits};
use crate::formats::numbers::{Decimal, EXACT_POWERS_OF_TEN};
use crate::model::float_bits::{FRACTION_BITS, INTEGER_EXPONENT_BIAS};

/// Any number of this many digits fits in 64 bits.
const MAX_DIGITS: usize = 19;
const MAX_EXPONENT_DIGITS: usize = 3;
const WORD_BYTES: usize = 8;
const ZEROS: u64 = u64::from_le_bytes([b'0'; WORD_BYTES]);
const POWERS_OF_TEN: [u128; EXACT_POWERS_OF_TEN.len()] = {
    let mut powers = [1; EXACT_POWERS_OF_TEN.len()];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// Reads the cell from `start` to `end`, if it is such a number with a fraction. Digits that a double
/// may not keep are declined, unless the column `has_long_digits` already.
#[inline(always)]
pub(super) fn read(
    text: &[u8],
    start: usize,
    end: usize,
    mark: u8,
    has_long_digits: bool,
) -> Option<CellValue> {
    let start = start + usize::from(text[start] == b' ');
    let is_negative = text[start] == b'-';
    let whole = start + usize::from(is_negative);
    let mut digits = 0;
    let fraction = append_digits(text, whole, &mut digits).filter(|&at| at < end && text[at] == mark)? + 1;
    let mut at = append_digits(text, fraction, &mut digits).filter(|at| at - whole - 1 <= MAX_DIGITS)?;
    let mut places = (at - fraction) as i64;
    if text[at].eq_ignore_ascii_case(&b'e') {
        let sign = text[at + 1];
        let (first, mut exponent) = (at + 1 + usize::from(sign == b'-' || sign == b'+'), 0);
        at = append_digits(text, first, &mut exponent).filter(|at| at - first <= MAX_EXPONENT_DIGITS)?;
        places += if sign == b'-' { exponent as i64 } else { -(exponent as i64) };
    }
    while places > 0 && digits.is_multiple_of(10) {
        (digits, places) = (digits / 10, places - 1);
    }
    let places = usize::try_from(places).ok().filter(|&places| at == end && places < POWERS_OF_TEN.len())?;
    let estimate = digits as f64 / EXACT_POWERS_OF_TEN[places];
    let magnitude = match u128::from(digits) < POWERS_OF_TEN[SAFE_DIGITS] {
        true => estimate,
        false => {
            nearest_double(digits, places, estimate).filter(|&(_, is_kept)| is_kept || has_long_digits)?.0
        }
    };
    let (value, digits) =
        if is_negative { (-magnitude, -i128::from(digits)) } else { (magnitude, digits.into()) };
    Some(CellValue::Number {
        value,
        written: Some(Decimal { digits, places: places as u32 }),
        is_long: false,
    })
}

/// The double nearest to `digits / 10^places`, from an estimate that is about one double off. The flag
/// says that printing it to so many places gives the digits back. None in the rare close cases.
#[inline(always)]
fn nearest_double(digits: u64, places: usize, estimate: f64) -> Option<(f64, bool)> {
    let (bits, implied_bit) = (estimate.to_bits(), 1 << FRACTION_BITS);
    let fraction = bits % implied_bit;
    let shift = INTEGER_EXPONENT_BIAS.checked_sub((bits >> FRACTION_BITS) as u32)?;
    // Doubles have another spacing beyond a power of two.
    if !(2..implied_bit - 2).contains(&fraction) {
        return None;
    }
    // The estimate is `significand / 2^shift`. In units of `2^-shift / 10^places` all of these are integers.
    let (spacing, last_place) = (POWERS_OF_TEN[places] as i128, 1_i128 << shift);
    let error = (i128::from(digits) << shift) - i128::from(fraction + implied_bit) * spacing;
    let correction = i64::from(2 * error > spacing) - i64::from(2 * error < -spacing);
    let twice_error = 2 * (error - i128::from(correction) * spacing).abs();
    (twice_error < spacing)
        .then(|| (f64::from_bits(bits.wrapping_add_signed(correction)), twice_error < last_place))
}

/// Appends the digits at `start` to `number`, which wraps if they are too many, and gives the position
/// after them. None if there is no digit, or the text ends within a word.
#[inline(always)]
fn append_digits(text: &[u8], start: usize, number: &mut u64) -> Option<usize> {
    let mut at = start;
    loop {
        let values = u64::from_le_bytes(*text.get(at..)?.first_chunk()?) ^ ZEROS;
        let count = non_digits(values).trailing_zeros() as usize / 8;
        let digits = join_digits(values.unbounded_shl(8 * (WORD_BYTES - count) as u32));
        *number = number.wrapping_mul(POWERS_OF_TEN[count] as u64).wrapping_add(digits);
        if count < WORD_BYTES {
            return Some(at + count).filter(|&end| end > start);
        }
        at += WORD_BYTES;
    }
}
