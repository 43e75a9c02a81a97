//! Finding no-data values in a column, and the range of the values that are left.

use super::column::{Column, Value, with_values};

/// The least and greatest [key](Value::key) among some values.
pub(crate) type KeyRange = (u64, u64);

pub(crate) fn union(one: Option<KeyRange>, two: Option<KeyRange>) -> Option<KeyRange> {
    one.into_iter().chain(two).reduce(|one, two| (one.0.min(two.0), one.1.max(two.1)))
}

/// Whether a value is one of the no-data values with these keys. NaN matches NaN, and the two zeros match.
#[inline]
pub(super) fn is_marker<T: Value>(value: T, markers: &[u64]) -> bool {
    let is_nan = |value: T| value.as_f64().is_nan();
    markers
        .iter()
        .map(|&key| T::from_key(key))
        .any(|marker| value == marker || (is_nan(value) && is_nan(marker)))
}

impl Column {
    /// For each value, whether it is one of the no-data values with these keys.
    pub(crate) fn missing(&self, markers: &[u64]) -> Vec<bool> {
        with_values!(self, values => values.iter().map(|&value| is_marker(value, markers)).collect())
    }

    /// The range of the values that are numbers: neither NaN nor one of the no-data values.
    pub(crate) fn range_of_numbers(&self, markers: &[u64]) -> Option<KeyRange> {
        fn typed<T: Value>(values: &[T], markers: &[u64]) -> KeyRange {
            let numbers =
                values.iter().filter(|value| !value.as_f64().is_nan() && !is_marker(**value, markers));
            numbers
                .fold((u64::MAX, 0), |(least, most), value| (least.min(value.key()), most.max(value.key())))
        }
        let is_plain = markers.is_empty() && !self.ty().is_float() && !self.is_empty();
        let (least, most) =
            if is_plain { self.key_range() } else { with_values!(self, values => typed(values, markers)) };
        (least <= most).then_some((least, most))
    }
}
