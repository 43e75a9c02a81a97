//! Reads plainly written numbers straight from the bytes of a file, eight digits at a time.
//!
//! Nearly every cell of a point cloud is such a number. Whatever this module declines is read by
//! [`super::number`], which gives the same result for those that it accepts.

use super::number::{SAFE_DIGITS, is_nearest};
use crate::formats::numbers::{Decimal, EXACT_POWERS_OF_TEN};

/// Any number of this many digits fits in 64 bits.
const MAX_DIGITS: usize = 19;
const MAX_EXPONENT_DIGITS: usize = 3;
/// The digits in a word.
const WORD_BYTES: usize = 8;
const EACH_BYTE: u64 = u64::MAX / 0xff;
const INTEGER_POWERS_OF_TEN: [u64; MAX_DIGITS + 1] = {
    let mut powers = [1; MAX_DIGITS + 1];
    let mut exponent = 1;
    while exponent <= MAX_DIGITS {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// The number `digits / 10^places`, with the sign of `value`.
#[derive(Clone, Copy)]
pub(super) struct PlainNumber {
    pub(super) value: f64,
    digits: u64,
    places: u32,
    /// False only if the double is certain to keep every digit.
    pub(super) may_lose_digits: bool,
}

impl PlainNumber {
    /// Reads the number at `start`, and gives the position after it.
    #[inline(always)]
    pub(super) fn read(text: &[u8], start: usize, mark: u8) -> Option<(Self, usize)> {
        let is_negative = *text.get(start)? == b'-';
        let first = start + usize::from(is_negative);
        let mut digits = 0;
        let (mut end, mut next) = append_digits(text, first, &mut digits)?;
        let (whole_len, mut places) = (end - first, 0);
        if next == mark {
            let fraction = end + 1;
            (end, next) = append_digits(text, fraction, &mut digits)?;
            places = end - fraction;
        }
        let has_exponent = next.eq_ignore_ascii_case(&b'e');
        let (mut number, end) = if whole_len + places <= SAFE_DIGITS && !has_exponent {
            (Self::short(digits, places as u32), end)
        } else if whole_len + places <= MAX_DIGITS && places > 0 && mark == b'.' {
            Self::long(text, first..end, digits, places as i64, has_exponent)?
        } else {
            return None;
        };
        if is_negative {
            number.value = -number.value;
        }
        Some((number, end))
    }

    /// Both the digits and the power are exact as doubles, so their quotient is correctly rounded.
    #[inline(always)]
    fn short(digits: u64, places: u32) -> Self {
        let whole = digits as i64 as f64;
        let value = if places == 0 { whole } else { whole / EXACT_POWERS_OF_TEN[places as usize] };
        Self { value, digits, places, may_lose_digits: false }
    }

    /// A number with an exponent or many digits, as programs print doubles.
    #[inline(never)]
    fn long(
        text: &[u8],
        mantissa: std::ops::Range<usize>,
        mut digits: u64,
        mut places: i64,
        has_exponent: bool,
    ) -> Option<(Self, usize)> {
        let mut end = mantissa.end;
        if has_exponent {
            let sign = *text.get(end + 1)?;
            let first = end + 1 + usize::from(sign == b'-' || sign == b'+');
            let mut exponent = 0;
            (end, _) = append_digits(text, first, &mut exponent)?;
            if end - first > MAX_EXPONENT_DIGITS {
                return None;
            }
            places += if sign == b'-' { exponent as i64 } else { -(exponent as i64) };
        }
        while places > 0 && digits.is_multiple_of(10) {
            (digits, places) = (digits / 10, places - 1);
        }
        let places =
            u32::try_from(places).ok().filter(|&places| (places as usize) < EXACT_POWERS_OF_TEN.len())?;
        if digits < INTEGER_POWERS_OF_TEN[SAFE_DIGITS] {
            return Some((Self::short(digits, places), end));
        }
        let value = std::str::from_utf8(&text[mantissa.start..end]).ok()?.parse().ok()?;
        Some((Self { value, digits, places, may_lose_digits: !is_nearest(digits, places, value) }, end))
    }

    /// Whether all of its decimal places after so many are zeros.
    #[inline(always)]
    pub(super) fn has_at_most(self, places: u32) -> bool {
        self.places <= places
            || INTEGER_POWERS_OF_TEN
                .get((self.places - places) as usize)
                .is_some_and(|&power| self.digits.is_multiple_of(power))
    }

    /// The number as written, without zeros at the end of its fraction.
    pub(super) fn written(self) -> Decimal {
        let (mut digits, mut places) = (self.digits, self.places);
        while places > 0 && digits.is_multiple_of(10) {
            (digits, places) = (digits / 10, places - 1);
        }
        Decimal { digits: if self.value < 0.0 { -i128::from(digits) } else { digits.into() }, places }
    }
}

/// Appends the digits at `start` to `number`, which wraps if they are too many. Gives the position
/// after them and the byte there. None if there is no digit, or the text ends within a word.
#[inline(always)]
fn append_digits(text: &[u8], start: usize, number: &mut u64) -> Option<(usize, u8)> {
    let mut at = start;
    loop {
        let word = u64::from_le_bytes(text.get(at..at + WORD_BYTES)?.try_into().ok()?);
        // A digit becomes its value. Any other byte is then above nine, and gets its top bit set.
        let values = word ^ (EACH_BYTE * u64::from(b'0'));
        let others = (values.wrapping_add(EACH_BYTE * (0x80 - 10)) | values) & (EACH_BYTE * 0x80);
        if others == 0 {
            *number =
                number.wrapping_mul(INTEGER_POWERS_OF_TEN[WORD_BYTES]).wrapping_add(join_digits(values));
            at += WORD_BYTES;
            continue;
        }
        let count = others.trailing_zeros() as usize / 8;
        let next = (word >> (8 * count)) as u8;
        if count == 0 {
            return (at > start).then_some((at, next));
        }
        let digits = join_digits(values << (8 * (WORD_BYTES - count)));
        *number = number.wrapping_mul(INTEGER_POWERS_OF_TEN[count]).wrapping_add(digits);
        return Some((at + count, next));
    }
}

/// The number whose eight digits are the bytes of a word, the lowest byte first. Each step joins
/// neighbours: digits into pairs, pairs into fours, and those into the whole.
#[inline(always)]
fn join_digits(digits: u64) -> u64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}
