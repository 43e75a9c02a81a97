//! Conditions on columns, and their exact meaning as ranges of stored values.

use std::ops::Bound;

use crate::error::{Error, Result};
use crate::merge::Change;
use crate::model::widening::{key_of_value, value_of_key};
use crate::model::{Column, ColumnType, Field, Value, with_values};
use crate::simd::Isa;

/// A bound this close to a grid value, in steps, is that value.
pub(crate) const SNAP: f64 = 1e-3;

/// A bound of a filter. Integers and floats convert to one, and 64-bit integers stay exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Number(Exact);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Exact {
    Whole(i128),
    Real(f64),
}

macro_rules! number_from {
    ($variant:ident: $($number:ty),*) => {$(
        impl From<$number> for Number {
            fn from(value: $number) -> Self {
                Self(Exact::$variant(value.into()))
            }
        }
    )*};
}
number_from!(Whole: u8, i8, u16, i16, u32, i32, u64, i64, i128);
number_from!(Real: f32, f64);

impl From<usize> for Number {
    fn from(value: usize) -> Self {
        Self(Exact::Whole(value as i128))
    }
}

impl Number {
    /// The range that holds only this number.
    pub(super) fn as_range(self) -> (Bound<Self>, Bound<Self>) {
        (Bound::Included(self), Bound::Included(self))
    }

    pub(super) fn as_f64(self) -> f64 {
        match self.0 {
            Exact::Whole(value) => value as f64,
            Exact::Real(value) => value,
        }
    }
}

/// A column's value must lie in one of some ranges, or else in none of them.
#[derive(Clone, Debug)]
pub(super) struct Filter {
    pub column: String,
    pub ranges: Vec<(Bound<Number>, Bound<Number>)>,
    pub excludes: bool,
}

/// Sorted, separate ranges of keys, both ends included.
pub(super) type KeyRanges = Vec<(u64, u64)>;

/// A world value in steps of a field's grid, snapped to a grid value that it nearly is.
pub(super) fn to_steps(field: &Field, world: f64) -> f64 {
    let steps = (world - field.offset) / field.scale;
    if (steps - steps.round()).abs() <= SNAP { steps.round() } else { steps }
}

impl Filter {
    /// Refuses ranges that can only be mistakes.
    pub fn check(&self) -> Result<()> {
        let value = |bound: Bound<Number>, open: f64| match bound {
            Bound::Included(number) | Bound::Excluded(number) => number.as_f64(),
            Bound::Unbounded => open,
        };
        for &(low, high) in &self.ranges {
            let (low, high) = (value(low, f64::NEG_INFINITY), value(high, f64::INFINITY));
            if low.is_nan() || high.is_nan() || low > high {
                return Err(Error::argument(format!(
                    "the range {low}..{high} of {:?} is backwards or not a number",
                    self.column
                )));
            }
        }
        Ok(())
    }

    pub fn key_ranges(&self, field: &Field) -> KeyRanges {
        let mut ranges: KeyRanges =
            self.ranges.iter().filter_map(|&(low, high)| key_range(field, low, high)).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, range| {
            let touches = next.0 <= range.1.saturating_add(1);
            range.1 = if touches { range.1.max(next.1) } else { range.1 };
            touches
        });
        if self.excludes {
            let numbers = key_range(field, Bound::Unbounded, Bound::Unbounded);
            ranges = intersect(numbers.as_slice(), &complement(&ranges));
        }
        without_markers(ranges, field.ty, field.marker.as_slice())
    }

    /// The keys of the column `own` whose values match once `change` has made the column `shown` of them.
    pub fn key_ranges_before(&self, change: &Change, own: &Field, shown: &Field) -> Result<KeyRanges> {
        if let Change::Retyped { markers } = change {
            return Ok(without_markers(self.key_ranges(own), own.ty, markers));
        }
        // The other changes are made from a column of bytes, so each of its values can be tried.
        let (wanted, mut ranges) = (self.key_ranges(shown), KeyRanges::new());
        for key in 0..=u8::MAX.into() {
            let changed = change.apply(&Column::filled(own.ty, key, 1), shown)?.key_range();
            match ranges.last_mut() {
                _ if intersect(&wanted, &[changed]).is_empty() => {}
                Some(last) if last.1 + 1 == key => last.1 = key,
                _ => ranges.push((key, key)),
            }
        }
        Ok(ranges)
    }
}

/// A no-data value lies in no range.
fn without_markers(ranges: KeyRanges, ty: ColumnType, markers: &[u64]) -> KeyRanges {
    markers.iter().fold(ranges, |ranges, &marker| {
        // The two zeros of a float are equal, so if one is the marker, both are.
        let (first, last) = match value_of_key(ty, marker) == 0.0 {
            true => (key_of_value(ty, -0.0), key_of_value(ty, 0.0)),
            false => (marker, marker),
        };
        intersect(&ranges, &complement(&[(first, last)]))
    })
}

/// The keys that lie in none of the ranges.
fn complement(ranges: &[(u64, u64)]) -> KeyRanges {
    let starts = [Some(0)].into_iter().chain(ranges.iter().map(|range| range.1.checked_add(1)));
    let ends = ranges.iter().map(|range| range.0.checked_sub(1)).chain([Some(u64::MAX)]);
    starts.zip(ends).filter_map(|(start, end)| start.zip(end)).collect()
}

/// The keys of the stored values that lie between two world values, if any do.
pub(super) fn key_range(field: &Field, low: Bound<Number>, high: Bound<Number>) -> Option<(u64, u64)> {
    let (low, high) = if field.scale < 0.0 { (high, low) } else { (low, high) };
    let (least, most) = match field.ty {
        ColumnType::F32 => (
            float_key(field, low, false, |value| value as f32),
            float_key(field, high, true, |value| value as f32),
        ),
        ColumnType::F64 => {
            (float_key(field, low, false, |value| value), float_key(field, high, true, |value| value))
        }
        ty => {
            let bits = 8 * ty.size();
            let zero = if ty.is_signed() { 1 << (bits - 1) } else { 0 };
            let key =
                |bound: Bound<Number>, upper: bool| whole_bound(field, bound, upper).saturating_add(zero);
            (key(low, false).max(0), key(high, true).min((1 << bits) - 1))
        }
    };
    (least <= most).then_some((least as u64, most as u64))
}

/// The last whole stored value that a lower or upper bound lets in.
fn whole_bound(field: &Field, bound: Bound<Number>, upper: bool) -> i128 {
    let (Bound::Included(number) | Bound::Excluded(number)) = bound else {
        return if upper { i128::MAX } else { i128::MIN };
    };
    let (floor, ceiling) = match number.0 {
        Exact::Whole(value) if !field.is_scaled() => (value, value),
        _ => {
            let steps = to_steps(field, number.as_f64());
            (steps.floor() as i128, steps.ceil() as i128)
        }
    };
    match (bound, upper) {
        (Bound::Included(_), true) => floor,
        (Bound::Included(_), false) => ceiling,
        (_, true) => ceiling.saturating_sub(1),
        (_, false) => floor.saturating_add(1),
    }
}

/// The key of the last float that a bound lets in. The bound is first rounded to the column's
/// type, so that a printed value finds itself; the two zeros are equal; NaN is never let in.
fn float_key<T: Value>(field: &Field, bound: Bound<Number>, upper: bool, narrow: fn(f64) -> T) -> i128 {
    let (stored, included) = match bound {
        Bound::Unbounded => (if upper { f64::INFINITY } else { f64::NEG_INFINITY }, true),
        Bound::Included(number) | Bound::Excluded(number) => {
            ((number.as_f64() - field.offset) / field.scale, matches!(bound, Bound::Included(_)))
        }
    };
    let stored = if narrow(stored).as_f64() != 0.0 {
        stored
    } else if upper == included {
        0.0
    } else {
        -0.0
    };
    i128::from(narrow(stored).key())
        + if included {
            0
        } else if upper {
            -1
        } else {
            1
        }
}

pub(super) fn intersect(a: &[(u64, u64)], b: &[(u64, u64)]) -> KeyRanges {
    let (mut both, mut i, mut j) = (Vec::new(), 0, 0);
    while let (Some(one), Some(other)) = (a.get(i), b.get(j)) {
        both.extend(Some((one.0.max(other.0), one.1.min(other.1))).filter(|(low, high)| low <= high));
        *(if one.1 < other.1 { &mut i } else { &mut j }) += 1;
    }
    both
}

/// The first of the ranges that reaches `key`.
pub(super) fn range_reaching(ranges: &[(u64, u64)], key: u64) -> Option<(u64, u64)> {
    ranges.get(ranges.partition_point(|range| range.1 < key)).copied()
}

/// Clears `keep` where a column's value lies in none of the ranges.
pub(super) fn apply(column: &Column, ranges: &[(u64, u64)], keep: &mut [u8]) {
    #[inline(always)]
    fn typed<T: Value>(values: &[T], ranges: &[(u64, u64)], keep: &mut [u8]) {
        let ends = |&(low, high): &(u64, u64)| (T::from_key(low), T::from_key(high));
        // Comparing values, not keys, keeps the lanes narrow. Ranges never end between the zeros.
        let within = |value: T, (low, high): (T, T)| u8::from(low <= value) & u8::from(value <= high);
        match ranges {
            [only] => {
                let only = ends(only);
                keep.iter_mut().zip(values).for_each(|(keep, &value)| *keep &= within(value, only));
            }
            [first, .., last] if ranges.len() <= 4 => {
                let [a, b, c, d] = [first, &ranges[1], &ranges[ranges.len() - 2], last].map(ends);
                for (keep, &value) in keep.iter_mut().zip(values) {
                    *keep &= within(value, a) | within(value, b) | within(value, c) | within(value, d);
                }
            }
            _ => {
                for (keep, value) in keep.iter_mut().zip(values) {
                    *keep &= u8::from(
                        range_reaching(ranges, value.key()).is_some_and(|range| range.0 <= value.key()),
                    );
                }
            }
        }
    }
    Isa::best().run(
        #[inline(always)]
        || with_values!(column, values => typed(values, ranges, keep)),
    );
}
