//! What the first reading learns about a column, and the type that follows from it.

use super::heading::ColumnHeading;
use super::rows::Cells;
use crate::formats::numbers::{ToWorld, borrow_doubles, finite_range, power_of_ten};
use crate::merge::colour::COLOUR_COLUMNS;
use crate::model::float_bits::{FRACTION_BITS, INTEGER_EXPONENT_BIAS};
use crate::model::point_format::standard_fields;
use crate::model::widening::{common_type, holds};
use crate::model::{AXES, ColumnType, Field};
use crate::simd::Isa;

/// The last power of ten that a double holds exactly.
pub(super) const MAX_PLACES: u32 = 22;
/// The most steps from zero at which doubles still tell steps apart with ease.
pub(super) const MAX_STEP_BITS: u32 = 50;
/// A little less than the greatest 64-bit integer, so that rounding cannot carry a value past it.
const MAX_I64: f64 = 9.2e18;
/// Values are tested this many at a time, without branches, so that the tests are vectorised.
const CHUNK_VALUES: usize = 128;

#[derive(Clone)]
pub(super) struct ColumnStats {
    declared: Option<ColumnType>,
    /// The least and greatest finite values.
    pub(super) range: [f64; 2],
    pub(super) numbers: u64,
    pub(super) texts: u64,
    pub(super) first_text: Option<String>,
    /// The most decimal places written, if all values come from text.
    pub(super) written_places: Option<u32>,
    pub(super) has_long_digits: bool,
    /// Whether every value is finite and none is -0.0.
    is_plain: bool,
    is_whole: bool,
    /// Whether an `f32` keeps every value. It is looked at only where an `f32` is expected.
    fits_single: bool,
    /// The scale and offset that the file states, while every value agrees with them.
    pub(super) stated: Option<(f64, f64)>,
    /// Kept for coordinates only.
    pub(super) digits: Option<AxisDigits>,
}

/// The grids that all values of a coordinate lie on.
#[derive(Clone, Copy)]
pub(super) struct AxisDigits {
    /// The decimal places that give every value back. More than [`MAX_PLACES`] means none do.
    pub(super) places: u32,
    /// The decimal places that do so up to the noise of arithmetic in doubles.
    pub(super) near_places: u32,
    /// The binary places that do so. `u32::MAX` means that no usable grid has enough.
    pub(super) binary_places: u32,
    /// Whether the values are those of a binary file's `f32`.
    pub(super) is_single: bool,
    /// Whether the values are those of scans, whose last digits come from arithmetic.
    pub(super) is_scanned: bool,
}

impl ColumnStats {
    pub(super) fn new(heading: &ColumnHeading, is_scanned: bool) -> Self {
        let (name, declared) = (heading.name.as_str(), heading.ty);
        let digits = AxisDigits { places: 0, near_places: 0, binary_places: 0, is_single: true, is_scanned };
        Self {
            declared,
            range: [f64::INFINITY, f64::NEG_INFINITY],
            numbers: 0,
            texts: 0,
            first_text: None,
            written_places: Some(0),
            has_long_digits: false,
            is_plain: true,
            is_whole: true,
            fits_single: declared.or(standard(name).map(|(ty, _)| ty)) == Some(ColumnType::F32),
            stated: heading.scaling,
            digits: AXES.contains(&name).then_some(digits),
        }
    }

    pub(super) fn add(&mut self, cells: &Cells) {
        let values = borrow_doubles(&cells.values);
        let is_single = cells.values.ty() == ColumnType::F32;
        Isa::best().run(
            #[inline(always)]
            || self.add_values(&values, is_single),
        );
        self.numbers += values.len() as u64 - cells.blanks - cells.texts;
        self.texts += cells.texts;
        self.first_text = self.first_text.take().or_else(|| cells.first_text.clone());
        self.written_places = self.written_places.zip(cells.written_places).map(|(one, two)| one.max(two));
        self.has_long_digits |= cells.has_long_digits;
    }

    #[inline(always)]
    fn add_values(&mut self, values: &[f64], is_single: bool) {
        self.range = finite_range(self.range, values);
        self.is_plain &= all(values, |value| value.is_finite() & (value.to_bits() != (-0.0_f64).to_bits()));
        self.is_whole &= all(values, |value| value.trunc() == value);
        self.stated = self.stated.filter(|&(scale, offset)| {
            let to_world = ToWorld::of(&Field::new("", ColumnType::I32).scaled(scale, offset));
            all(values, |value| to_world.apply(f64::from(((value - offset) / scale).round() as i32)) == value)
        });
        match &mut self.digits {
            Some(digits) => digits.add(values, is_single),
            None => {
                self.fits_single = self.fits_single && values.iter().all(|&value| survives_as_single(value))
            }
        }
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.declared = self.declared.zip(other.declared).and_then(|(one, two)| common_type(one, two));
        self.range = [self.range[0].min(other.range[0]), self.range[1].max(other.range[1])];
        self.numbers += other.numbers;
        self.texts += other.texts;
        self.first_text = self.first_text.take().or_else(|| other.first_text.clone());
        self.written_places = self.written_places.zip(other.written_places).map(|(one, two)| one.max(two));
        self.has_long_digits |= other.has_long_digits;
        self.is_plain &= other.is_plain;
        self.is_whole &= other.is_whole;
        self.fits_single &= other.fits_single;
        self.stated = self.stated.filter(|_| self.stated == other.stated);
        self.digits = self.digits.zip(other.digits).map(|(one, two)| AxisDigits {
            places: one.places.max(two.places),
            near_places: one.near_places.max(two.near_places),
            binary_places: one.binary_places.max(two.binary_places),
            is_single: one.is_single && two.is_single,
            is_scanned: one.is_scanned && two.is_scanned,
        });
    }

    pub(super) fn magnitude(&self) -> f64 {
        if self.range[0] <= self.range[1] { self.range[0].abs().max(self.range[1].abs()) } else { 0.0 }
    }

    /// The attribute for these values: of the type that LAS has for its name, or the type that the
    /// file declares, or else the smallest type that keeps them all.
    pub(super) fn field(&self, name: &str) -> Field {
        use ColumnType::*;
        if let Some((scale, offset)) = self.stated {
            let [low, high] = self.range.map(|end| ((end - offset) / scale).round());
            let ty = if low >= 0.0 && high <= u16::MAX.into() { U16 } else { I32 };
            return Field::new(name, ty).scaled(scale, offset);
        }
        // Colours from 0 to 1 stay floats, even if they happen to be whole.
        let is_unit_colour = COLOUR_COLUMNS.contains(&name) && self.magnitude() <= 1.0;
        if let Some(ty) = self.declared.filter(|ty| is_unit_colour && ty.is_float() && self.fits(*ty)) {
            return Field::new(name, ty);
        }
        if let Some(places) =
            self.written_places.filter(|places| self.has_long_digits && (1..=MAX_PLACES).contains(places))
        {
            let fits = self.is_plain && self.magnitude() * power_of_ten(places as i32) < MAX_I64;
            return if fits {
                Field::new(name, I64).scaled(power_of_ten(-(places as i32)), 0.0)
            } else {
                Field::new(name, F64)
            };
        }
        let standard = standard(name);
        let bits = standard.map_or(0, |(_, bits)| bits);
        let wanted =
            standard.map(|(ty, _)| self.declared.filter(|&declared| holds(ty, declared)).unwrap_or(ty));
        // A value too wide for its bit field must not look like that field to a LAS export.
        let is_too_wide = bits > 0 && self.range[1] >= f64::from(1 << bits);
        let mut choices = wanted.into_iter().chain(self.declared).chain([U8, U16, I16, U32, I32, I64, U64]);
        Field::new(name, choices.find(|&ty| self.fits(ty) && !(ty == U8 && is_too_wide)).unwrap_or(F64))
    }

    fn fits(&self, ty: ColumnType) -> bool {
        let [low, high] = self.range;
        let end = 2_f64.powi(8 * ty.size() as i32 - i32::from(ty.is_signed()));
        match ty {
            ColumnType::F64 => !self.has_long_digits || !self.is_plain,
            ColumnType::F32 => self.fits_single,
            _ if !self.is_plain || !self.is_whole || (low < 0.0 && !ty.is_signed()) => false,
            // The greatest 64-bit integers round up as doubles. Their digits are checked when read.
            ColumnType::U64 if self.has_long_digits => high <= end,
            ColumnType::I64 if self.has_long_digits && low < 0.0 => -end <= low && high <= end,
            _ => -end <= low && high < end,
        }
    }
}

/// The type and the number of bits, if it shares a byte, of the LAS field with this name.
fn standard(name: &str) -> Option<(ColumnType, u8)> {
    standard_fields().find(|(known, ..)| *known == name).map(|(_, ty, bits)| (ty, bits))
}

fn survives_as_single(value: f64) -> bool {
    let single = value as f32;
    !value.is_finite()
        || f64::from(single) == value
        || zmij::Buffer::new().format(single).parse() == Ok(value)
}

impl AxisDigits {
    #[inline(always)]
    fn add(&mut self, values: &[f64], is_single: bool) {
        self.is_single &= is_single;
        self.places = least_places(values, self.places, |value, power| {
            let nearest = (value * power).round() / power;
            if is_single { nearest as f32 == value as f32 } else { nearest == value }
        });
        self.near_places = least_places(values, self.near_places, |value, power| {
            let steps = value * power;
            (steps - steps.round()).abs() <= (4.0 * f64::EPSILON * steps.abs()).max(1e-9)
        });
        for value in values.iter().filter(|value| **value != 0.0) {
            let bits = value.abs().to_bits();
            let zeros = (bits | 1 << FRACTION_BITS).trailing_zeros();
            if FRACTION_BITS - zeros >= MAX_STEP_BITS {
                self.binary_places = u32::MAX;
                break;
            }
            let lowest_bit = (bits >> FRACTION_BITS) as u32 + zeros;
            self.binary_places = self.binary_places.max(INTEGER_EXPONENT_BIAS.saturating_sub(lowest_bit));
        }
    }
}

/// Like [`Iterator::all`], but without stopping early.
#[inline(always)]
fn all(values: &[f64], test: impl Fn(f64) -> bool) -> bool {
    let mut failures = 0_u64;
    for &value in values {
        failures += u64::from(!test(value));
    }
    failures == 0
}

/// The least number of places, from `places` on, at whose power of ten every value is on the grid.
#[inline(always)]
fn least_places(values: &[f64], mut places: u32, is_on_grid: impl Fn(f64, f64) -> bool) -> u32 {
    for chunk in values.chunks(CHUNK_VALUES) {
        if places > MAX_PLACES {
            break;
        }
        let mut power = power_of_ten(places as i32);
        if all(chunk, |value| is_on_grid(value, power)) {
            continue;
        }
        for &value in chunk {
            while places <= MAX_PLACES && !is_on_grid(value, power) {
                places += 1;
                power *= 10.0;
            }
        }
    }
    places
}
