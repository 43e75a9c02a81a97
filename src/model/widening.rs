//! Which types hold the values of others, and the conversion to them.

use super::column::{Column, ColumnType, Value, with_values};

/// Whether `wide` holds every value of `narrow` exactly.
pub(crate) fn holds(wide: ColumnType, narrow: ColumnType) -> bool {
    let is_wider = wide.size() > narrow.size();
    wide == narrow
        || (is_wider && (wide.is_float() || !narrow.is_float()) && (wide.is_signed() || !narrow.is_signed()))
}

/// The smallest type that holds every value of both.
pub(crate) fn common_type(one: ColumnType, two: ColumnType) -> Option<ColumnType> {
    ColumnType::ALL.into_iter().filter(|&ty| holds(ty, one) && holds(ty, two)).min_by_key(|ty| ty.size())
}

/// The values as doubles, without scale or offset.
pub(crate) fn doubles(column: &Column) -> Vec<f64> {
    with_values!(column, values => values.iter().map(|value| value.as_f64()).collect())
}

/// A column of type `ty`, which the caller knows to hold every one of the values.
pub(crate) fn from_doubles(values: Vec<f64>, ty: ColumnType) -> Column {
    macro_rules! cast {
        ($number:ty) => {
            values.iter().map(|&value| value as $number).collect::<Vec<_>>().into()
        };
    }
    match ty {
        ColumnType::U8 => cast!(u8),
        ColumnType::I8 => cast!(i8),
        ColumnType::U16 => cast!(u16),
        ColumnType::I16 => cast!(i16),
        ColumnType::U32 => cast!(u32),
        ColumnType::I32 => cast!(i32),
        ColumnType::U64 => cast!(u64),
        ColumnType::I64 => cast!(i64),
        ColumnType::F32 => cast!(f32),
        ColumnType::F64 => values.into(),
    }
}

/// The same values in a wider type. A type that has a wider one fits in a double.
pub(crate) fn widen(column: &Column, ty: ColumnType) -> Column {
    from_doubles(doubles(column), ty)
}

/// The value with this [key](Value::key), as a double.
pub(crate) fn value_of_key(ty: ColumnType, key: u64) -> f64 {
    doubles(&Column::filled(ty, key, 1))[0]
}

/// The key of the value of type `ty` that is nearest to `value`.
pub(crate) fn key_of_value(ty: ColumnType, value: f64) -> u64 {
    from_doubles(vec![value], ty).key_range().0
}

/// The key of the same value in a type that holds it.
pub(crate) fn key_in_type(own: ColumnType, key: u64, wide: ColumnType) -> u64 {
    if own == wide { key } else { key_of_value(wide, value_of_key(own, key)) }
}
