//! Chooses the grid for one coordinate of a table, and puts values on it.

use super::rows::Cells;
use super::stats::{ColumnStats, MAX_PLACES, MAX_STEP_BITS};
use crate::error::{Error, Result};
use crate::formats::numbers::{Decimal, DecimalGrid, ToWorld, borrow_doubles, power_of_ten, small_integer};
use crate::model::{Column, ColumnType, Field};
use crate::simd::Isa;

/// The steps left free at each end of a grid that values are rounded to.
const MARGIN: f64 = 2.0;
const MAX_STEPS: f64 = (1_u64 << MAX_STEP_BITS) as f64;
/// Scans are rounded to micrometres, which is far finer than any scanner measures.
const SCAN_PLACES: i32 = 6;
const FINEST_SCAN_STEP: f64 = 1e-9;
/// The decimal places of the coarsest grid, whose step is the greatest power of ten with an inverse.
const MIN_PLACES: i32 = -307;
/// The most digits that a remainder of 64 bits holds.
const MAX_REMAINDER_DIGITS: i32 = 18;

/// How the part of a value that lies between two steps is kept.
#[derive(Clone, Copy, PartialEq)]
enum Remainder {
    /// There is none, or it is rounded away.
    None,
    Double,
    /// As an integer at this many decimal places, for digits that no double holds.
    Digits(u32),
}

#[derive(Clone, Copy)]
pub(super) struct AxisGrid {
    pub(super) scale: f64,
    pub(super) offset: f64,
    /// How far a value moves at most, if values are rounded to the grid.
    pub(super) rounding: f64,
    remainder: Remainder,
}

impl AxisGrid {
    /// Adds a note unless the grid keeps every value by itself.
    pub(super) fn choose(
        name: &str,
        stats: &ColumnStats,
        asked: Option<f64>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let found = stats.digits.expect("coordinates have their digits counted");
        let [low, high] = if stats.numbers > 0 { stats.range } else { [0.0; 2] };
        let fits_with = |scale: f64, margin: f64| {
            let span = (high / scale).round() - (low / scale).round();
            span + margin <= u32::MAX.into() && stats.magnitude() / scale < MAX_STEPS
        };
        let fits = |scale: f64| fits_with(scale, 2.0 * MARGIN);
        let on = |scale: f64, remainder| Self {
            scale,
            offset: round_offset(low, high, scale),
            rounding: 0.0,
            remainder,
        };
        let rounded_to = |scale: f64| Self { rounding: scale / 2.0, ..on(scale, Remainder::None) };
        let step = |places: i32| power_of_ten(-places);
        let places =
            if stats.has_long_digits { stats.written_places.unwrap_or(u32::MAX) } else { found.places };

        if let Some(scale) = asked {
            if !fits(scale) {
                return Err(Error::input(format!(
                    "{name} runs from {low} to {high}, which passes 32 bits at a scale of {scale}"
                )));
            }
            if !Decimal::of(scale).is_some_and(|scale| scale.digits == 1 && scale.places >= places) {
                notes.push(format!("{name} is rounded to steps of {scale}, by at most {}", scale / 2.0));
                return Ok(rounded_to(scale));
            }
            return Ok(on(scale, Remainder::None));
        }
        if let Some((scale, offset)) = stats.stated {
            return Ok(Self { scale, offset, rounding: 0.0, remainder: Remainder::None });
        }
        let decimal = (places <= MAX_PLACES).then(|| step(places as i32));
        let binary = (stats.written_places.is_none() && found.binary_places < 128)
            .then(|| 0.5_f64.powi(found.binary_places as i32));
        let exact =
            [decimal, binary].into_iter().flatten().filter(|&scale| fits_with(scale, 0.0)).reduce(f64::max);
        // A few posed points can share a grid that is absurdly fine, and that no other scan would fit.
        let exact = exact.filter(|&scale| !found.is_scanned || found.is_single || scale >= FINEST_SCAN_STEP);
        if let Some(scale) = exact.filter(|_| !stats.has_long_digits || stats.written_places.is_some()) {
            return Ok(on(scale, Remainder::None));
        }

        let finest =
            (MIN_PLACES..=MAX_PLACES as i32).rev().find(|&places| fits(step(places))).unwrap_or(MIN_PLACES);
        if found.is_single {
            let precision = stats.magnitude() * f64::from(f32::EPSILON) / 2.0;
            let scale =
                step((MIN_PLACES..finest).find(|&places| step(places) <= precision).unwrap_or(finest));
            notes.push(format!(
                "{name} is in floats, and is rounded to steps of {scale:e}, by at most {:e}; --scale sets another step",
                scale / 2.0
            ));
            return Ok(rounded_to(scale));
        }
        let near = found.near_places as i32;
        let chosen = if near < finest && high - low >= step(near) { near } else { finest };
        if found.is_scanned {
            let scale = step(chosen.min(SCAN_PLACES));
            notes.push(format!(
                "{name} is rounded to steps of {scale:e}, by at most {:e}; --scale sets another step",
                scale / 2.0
            ));
            return Ok(rounded_to(scale));
        }
        let keeps_digits = stats.has_long_digits
            && places <= MAX_PLACES
            && (0..=places as i32).contains(&chosen)
            && places as i32 - chosen <= MAX_REMAINDER_DIGITS;
        let remainder = if keeps_digits { Remainder::Digits(places) } else { Remainder::Double };
        let scale = step(chosen);
        notes.push(format!(
            "{name} has more digits than a 32-bit grid holds; its step is {scale:e}, and the rest is kept in \
             {name}_remainder, which CSV, PLY and Arrow exports add back; --scale rounds instead"
        ));
        if stats.has_long_digits && !keeps_digits {
            notes.push(format!("{name} has more digits than can be kept, and is rounded to doubles"));
        }
        Ok(on(scale, remainder))
    }

    pub(super) fn needs_digits(&self) -> bool {
        matches!(self.remainder, Remainder::Digits(_))
    }

    pub(super) fn remainder_field(&self, name: &str) -> Option<Field> {
        match self.remainder {
            Remainder::None => None,
            Remainder::Double => Some(Field::new(name, ColumnType::F64)),
            Remainder::Digits(places) => {
                Some(Field::new(name, ColumnType::I64).scaled(power_of_ten(-(places as i32)), 0.0))
            }
        }
    }

    pub(super) fn extent(&self, stats: &ColumnStats) -> [i32; 2] {
        stats.range.map(|end| self.steps(end) as i32)
    }

    /// None if a value lies beyond 32 bits.
    #[inline(always)]
    fn all_steps(&self, values: &[f64]) -> Option<Vec<i32>> {
        let (mut stored, mut misfits) = (vec![0; values.len()], 0_u64);
        for (stored, &value) in stored.iter_mut().zip(values) {
            let steps = self.steps(value);
            misfits += u64::from((steps < i32::MIN.into()) | (steps > i32::MAX.into()));
            *stored = small_integer(steps);
        }
        (misfits == 0).then_some(stored)
    }

    #[inline(always)]
    fn steps(&self, value: f64) -> f64 {
        ((value - self.offset) / self.scale).round()
    }

    /// The stored coordinates and their remainders. None if they are not what the grid was made for.
    pub(super) fn store(&self, cells: &Cells) -> Option<(Column, Option<Column>)> {
        let values = borrow_doubles(&cells.values);
        let stored = Isa::best().run(
            #[inline(always)]
            || self.all_steps(&values),
        )?;
        let field = Field::new("", ColumnType::I32).scaled(self.scale, self.offset);
        let remainders = match self.remainder {
            Remainder::None => None,
            Remainder::Double => {
                let to_world = ToWorld::of(&field);
                Some(Column::F64(
                    values
                        .iter()
                        .zip(&stored)
                        .map(|(value, &stored)| value - to_world.apply(stored.into()))
                        .collect(),
                ))
            }
            Remainder::Digits(places) => {
                let grid = DecimalGrid::of(&field)?;
                let remainder = |(written, &stored): (&Decimal, &i32)| {
                    let on_grid = Decimal {
                        digits: (i64::from(stored) * grid.step + grid.origin).into(),
                        places: grid.places,
                    };
                    i64::try_from(written.digits_at(places)?.checked_sub(on_grid.digits_at(places)?)?).ok()
                };
                Some(Column::I64(cells.digits.iter().zip(&stored).map(remainder).collect::<Option<_>>()?))
            }
        };
        Some((stored.into(), remainders))
    }
}

/// The roundest multiple of `scale` from which both ends lie within 32 bits: zero, if it can be.
fn round_offset(low: f64, high: f64, scale: f64) -> f64 {
    let (low, high) = ((low / scale).round(), (high / scale).round());
    let reach = f64::from(i32::MAX) - MARGIN;
    let middle = ((low + high) / 2.0).ceil() + 0.0;
    let rounded = (0..=16).rev().map(power_of_ten).map(|unit| (middle / unit).round() * unit + 0.0);
    let origin =
        rounded.into_iter().find(|origin| origin - low <= reach && high - origin <= reach).unwrap_or(middle);
    ToWorld::of(&Field::new("", ColumnType::I32).scaled(scale, 0.0)).apply(origin)
}
