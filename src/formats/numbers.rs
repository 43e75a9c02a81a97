//! Numbers as short decimals, which text files hold and people expect to see.

use std::borrow::Cow;

use crate::model::widening::doubles;
use crate::model::{Column, Field};

/// The values as doubles, without a copy if the column holds doubles.
pub(crate) fn borrow_doubles(column: &Column) -> Cow<'_, [f64]> {
    column.values().map_or_else(|| Cow::Owned(doubles(column)), Cow::Borrowed)
}

/// Widens a range to hold the finite values.
#[inline(always)]
pub(crate) fn finite_range([low, high]: [f64; 2], values: &[f64]) -> [f64; 2] {
    /// So many ranges grow side by side, without branches, so that the loop is vectorised.
    const LANES: usize = 16;
    let (mut lows, mut highs) = ([low; LANES], [high; LANES]);
    let (chunks, rest) = values.as_chunks::<LANES>();
    let mut last = [f64::NAN; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for chunk in chunks.iter().chain([&last]) {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(chunk) {
            let value = if value.abs() < f64::INFINITY { value } else { f64::NAN };
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    }
    [lows.into_iter().fold(low, f64::min), highs.into_iter().fold(high, f64::max)]
}

/// The number `digits / 10^places`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Decimal {
    pub(crate) digits: i128,
    pub(crate) places: u32,
}

impl Decimal {
    /// Reads a plain or scientific number, if it fits. Zeros at the end of a fraction are dropped.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, exponent.parse::<i16>().ok()?),
            None => (text, 0),
        };
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let fraction = fraction.trim_end_matches('0');
        let mut digits: i128 = 0;
        for digit in whole.chars().chain(fraction.chars()) {
            digits = digits.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())?;
        }
        let mut places = if digits == 0 { 0 } else { fraction.len() as i64 - i64::from(exponent) };
        while places > 0 && digits % 10 == 0 {
            (digits, places) = (digits / 10, places - 1);
        }
        let digits = digits.checked_mul(10_i128.checked_pow((-places).max(0) as u32)?)?;
        Some(Self {
            digits: if mantissa.starts_with('-') { -digits } else { digits },
            places: places.max(0) as u32,
        })
    }

    /// The shortest decimal that reads back as `value`.
    pub(crate) fn of(value: f64) -> Option<Self> {
        Self::parse(zmij::Buffer::new().format(value))
    }

    /// The digits with as many or more places.
    pub(crate) fn digits_at(self, places: u32) -> Option<i128> {
        self.digits.checked_mul(10_i128.checked_pow(places.checked_sub(self.places)?)?)
    }
}

/// A whole multiple of a decimal, without the noise of multiplying doubles: 3 times 0.1 is 0.3.
pub(crate) fn multiple_of(size: f64, times: i64) -> f64 {
    let exact =
        |Decimal { digits, places }| format!("{}e-{places}", digits.checked_mul(times.into())?).parse().ok();
    Decimal::of(size).and_then(exact).unwrap_or(size * times as f64)
}

/// The powers of ten that a double holds exactly.
pub(crate) const EXACT_POWERS_OF_TEN: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
    1e19, 1e20, 1e21, 1e22,
];

/// From here to twice as much, the doubles are the whole numbers. So an integer can be put into the
/// bits of one, or taken from them, which is vectorised where a cast is not.
pub(crate) const WHOLE_DOUBLES: f64 = (1_u64 << 52) as f64;

/// The low 32 bits of a whole number below 2^51 in size.
#[inline(always)]
pub(crate) fn small_integer(whole: f64) -> i32 {
    (whole + 1.5 * WHOLE_DOUBLES).to_bits() as i32
}

/// The double nearest to `10^exponent`.
pub(crate) fn power_of_ten(exponent: i32) -> f64 {
    match usize::try_from(exponent).ok().and_then(|at| EXACT_POWERS_OF_TEN.get(at)) {
        Some(&power) => power,
        None => format!("1e{exponent}").parse().expect("a number in scientific form"),
    }
}

/// A scale and an offset that are short decimals: `n` means `(n * step + origin) / 10^places`.
#[derive(Clone, Copy)]
pub(crate) struct DecimalGrid {
    pub(crate) step: i64,
    pub(crate) origin: i64,
    pub(crate) places: u32,
}

impl DecimalGrid {
    /// With no greater step, any 32-bit value times the step is exact in a double.
    const MAX_STEP: u64 = 1_000_000;

    /// None for floats, and for a scale or offset whose many digits are only a double's noise.
    pub(crate) fn of(field: &Field) -> Option<Self> {
        let (scale, offset) = (Decimal::of(field.scale)?, Decimal::of(field.offset)?);
        let places = scale.places.max(offset.places);
        let step = i64::try_from(scale.digits_at(places)?).ok()?;
        let origin = i64::try_from(offset.digits_at(places)?).ok()?;
        let is_short = step.unsigned_abs() <= Self::MAX_STEP
            && origin.unsigned_abs() < WHOLE_DOUBLES as u64
            && (places as usize) < EXACT_POWERS_OF_TEN.len();
        (is_short && !field.ty.is_float()).then_some(Self { step, origin, places })
    }
}

/// Gives the double that a stored value means. On a decimal grid that is the double nearest to
/// the decimal, which `n * scale + offset` can miss by a bit.
#[derive(Clone, Copy)]
pub(crate) struct ToWorld {
    step: f64,
    origin: f64,
    divisor: f64,
}

impl ToWorld {
    pub(crate) fn of(field: &Field) -> Self {
        match DecimalGrid::of(field) {
            Some(grid) => Self {
                step: grid.step as f64,
                origin: grid.origin as f64,
                divisor: power_of_ten(grid.places as i32),
            },
            None => Self { step: field.scale, origin: field.offset, divisor: 1.0 },
        }
    }

    #[inline]
    pub(crate) fn apply(self, stored: f64) -> f64 {
        (stored * self.step + self.origin) / self.divisor
    }
}
