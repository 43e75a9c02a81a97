//! One attribute of many points, in its stored type.

use std::fmt::{Debug, Display};
use std::ops::Range;

use crate::simd::Isa;

/// The stored type of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum ColumnType {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// The values of one column. The ten types are those of LAS, and the list will not grow.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub enum Column {
    U8(Vec<u8>),
    I8(Vec<i8>),
    U16(Vec<u16>),
    I16(Vec<i16>),
    U32(Vec<u32>),
    I32(Vec<i32>),
    U64(Vec<u64>),
    I64(Vec<i64>),
    F32(Vec<f32>),
    F64(Vec<f64>),
}

/// Evaluates `$body` with `$values` bound to the vector inside a column, whatever its type.
macro_rules! with_values {
    ($column:expr, $values:ident => $body:expr) => {
        match $column {
            $crate::model::Column::U8($values) => $body,
            $crate::model::Column::I8($values) => $body,
            $crate::model::Column::U16($values) => $body,
            $crate::model::Column::I16($values) => $body,
            $crate::model::Column::U32($values) => $body,
            $crate::model::Column::I32($values) => $body,
            $crate::model::Column::U64($values) => $body,
            $crate::model::Column::I64($values) => $body,
            $crate::model::Column::F32($values) => $body,
            $crate::model::Column::F64($values) => $body,
        }
    };
}
pub(crate) use with_values;

mod sealed {
    pub trait Sealed {}
}

/// A number type that a column can hold.
pub trait Value:
    sealed::Sealed + bytemuck::Pod + Default + Debug + Display + PartialOrd + Send + Sync
{
    /// The type of a column of these.
    const TYPE: ColumnType;

    #[doc(hidden)]
    fn vec(column: &Column) -> Option<&Vec<Self>>;
    #[doc(hidden)]
    fn vec_mut(column: &mut Column) -> Option<&mut Vec<Self>>;
    #[doc(hidden)]
    fn wrap(values: Vec<Self>) -> Column;
    #[doc(hidden)]
    fn as_f64(self) -> f64;
    /// An unsigned number of the same width that sorts as the value does and keeps every bit.
    /// -0.0 comes just before +0.0, and NaNs lie beyond the infinities.
    #[doc(hidden)]
    fn key(self) -> u64;
    #[doc(hidden)]
    fn from_key(key: u64) -> Self;
}

macro_rules! impl_value {
    ($($number:ty, $bits:ty, $variant:ident;)*) => {$(
        impl sealed::Sealed for $number {}

        impl Value for $number {
            const TYPE: ColumnType = ColumnType::$variant;

            fn vec(column: &Column) -> Option<&Vec<Self>> {
                if let Column::$variant(values) = column { Some(values) } else { None }
            }

            fn vec_mut(column: &mut Column) -> Option<&mut Vec<Self>> {
                if let Column::$variant(values) = column { Some(values) } else { None }
            }

            fn wrap(values: Vec<Self>) -> Column {
                Column::$variant(values)
            }

            #[inline(always)]
            fn as_f64(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn key(self) -> u64 {
                const SIGN: $bits = 1 << (<$bits>::BITS - 1);
                let bits: $bits = bytemuck::cast(self);
                u64::from(match Self::TYPE {
                    ty if ty.is_float() && bits & SIGN != 0 => !bits,
                    ty if ty.is_signed() => bits ^ SIGN,
                    _ => bits,
                })
            }

            #[inline(always)]
            fn from_key(key: u64) -> Self {
                const SIGN: $bits = 1 << (<$bits>::BITS - 1);
                let key = key as $bits;
                bytemuck::cast(match Self::TYPE {
                    ty if ty.is_float() && key & SIGN == 0 => !key,
                    ty if ty.is_signed() => key ^ SIGN,
                    _ => key,
                })
            }
        }
    )*};
}

impl_value! {
    u8, u8, U8; i8, u8, I8; u16, u16, U16; i16, u16, I16; u32, u32, U32; i32, u32, I32;
    u64, u64, U64; i64, u64, I64; f32, u32, F32; f64, u64, F64;
}

impl ColumnType {
    /// Every type, in the order of the LAS extra bytes codes 1 to 10.
    pub const ALL: [Self; 10] = {
        use ColumnType::*;
        [U8, I8, U16, I16, U32, I32, U64, I64, F32, F64]
    };

    /// Bytes in one value.
    #[inline(always)]
    pub const fn size(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::U32 | Self::I32 | Self::F32 => 4,
            Self::U64 | Self::I64 | Self::F64 => 8,
        }
    }

    /// Whether values are floating-point numbers.
    #[inline(always)]
    pub const fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// Whether values can be negative.
    #[inline(always)]
    pub const fn is_signed(self) -> bool {
        !matches!(self, Self::U8 | Self::U16 | Self::U32 | Self::U64)
    }

    /// The type's name in Rust, such as `u16`.
    pub const fn name(self) -> &'static str {
        ["u8", "i8", "u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64"][self as usize]
    }
}

impl Column {
    /// An empty column.
    pub fn new(ty: ColumnType) -> Self {
        match ty {
            ColumnType::U8 => Self::U8(Vec::new()),
            ColumnType::I8 => Self::I8(Vec::new()),
            ColumnType::U16 => Self::U16(Vec::new()),
            ColumnType::I16 => Self::I16(Vec::new()),
            ColumnType::U32 => Self::U32(Vec::new()),
            ColumnType::I32 => Self::I32(Vec::new()),
            ColumnType::U64 => Self::U64(Vec::new()),
            ColumnType::I64 => Self::I64(Vec::new()),
            ColumnType::F32 => Self::F32(Vec::new()),
            ColumnType::F64 => Self::F64(Vec::new()),
        }
    }

    /// A column with the value of one [key](Value::key), so many times.
    pub(crate) fn filled(ty: ColumnType, key: u64, len: usize) -> Self {
        let mut column = Self::new(ty);
        column.pad(key, len);
        column
    }

    /// Lengthens the column to `len` with the value of a key.
    pub(crate) fn pad(&mut self, key: u64, len: usize) {
        with_values!(self, values => values.resize(len, Value::from_key(key)))
    }

    /// The type of the values.
    pub fn ty(&self) -> ColumnType {
        fn of<T: Value>(_: &[T]) -> ColumnType {
            T::TYPE
        }
        with_values!(self, values => of(values))
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        with_values!(self, values => values.len())
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The values, if they are of type `T`.
    pub fn values<T: Value>(&self) -> Option<&[T]> {
        T::vec(self).map(Vec::as_slice)
    }

    /// The values as bytes, in this machine's byte order.
    pub fn as_bytes(&self) -> &[u8] {
        with_values!(self, values => bytemuck::cast_slice(values))
    }

    pub(crate) fn as_bytes_mut(&mut self) -> &mut [u8] {
        with_values!(self, values => bytemuck::cast_slice_mut(values))
    }

    /// Cuts the column, or pads it with zeros.
    pub(crate) fn resize(&mut self, len: usize) {
        with_values!(self, values => values.resize(len, Default::default()))
    }

    /// Appends a range of `other`, which has the same type.
    pub(crate) fn extend_range(&mut self, other: &Self, rows: Range<usize>) {
        with_values!(self, values => values.extend_from_slice(&other.same_as(values)[rows]))
    }

    /// Appends the given rows of `other`, which has the same type.
    pub(crate) fn extend_rows(&mut self, other: &Self, rows: &[u32]) {
        with_values!(self, values => {
            let from = other.same_as(values);
            values.extend(rows.iter().map(|&row| from[row as usize]));
        })
    }

    /// Removes all rows but these, which ascend.
    pub(crate) fn keep_rows(&mut self, rows: &[u32]) {
        with_values!(self, values => {
            rows.iter().enumerate().for_each(|(to, &from)| values[to] = values[from as usize]);
            values.truncate(rows.len());
        })
    }

    /// The [key](Value::key) of every value.
    pub(crate) fn keys(&self) -> Vec<u64> {
        let mut keys = vec![0; self.len()];
        Isa::best().run(#[inline(always)] || {
            with_values!(self, values => keys.iter_mut().zip(values).for_each(|(key, value)| *key = value.key()))
        });
        keys
    }

    /// The least and greatest key of a column that is not empty.
    pub(crate) fn key_range(&self) -> (u64, u64) {
        self.key_range_of(0..self.len())
    }

    /// The same for some of its rows.
    pub(crate) fn key_range_of(&self, rows: Range<usize>) -> (u64, u64) {
        #[inline(always)]
        fn typed<T: Value>(values: &[T]) -> (u64, u64) {
            if T::TYPE.is_float() {
                return values
                    .iter()
                    .fold((u64::MAX, 0), |(least, most), v| (least.min(v.key()), most.max(v.key())));
            }
            // Comparing values, not keys, keeps the lanes narrow.
            let (mut least, mut most) = (T::from_key(u64::MAX), T::from_key(0));
            for &value in values {
                (least, most) =
                    (if value < least { value } else { least }, if value > most { value } else { most });
            }
            (least.key(), most.key())
        }
        Isa::best().run(
            #[inline(always)]
            || with_values!(self, values => typed(&values[rows])),
        )
    }

    /// One bit for each value that a column of bytes holds.
    pub(crate) fn byte_set(&self) -> [u64; 4] {
        let mut present = [false; 256];
        self.as_bytes().iter().for_each(|&byte| present[usize::from(byte)] = true);
        std::array::from_fn(|word| (0..64).map(|bit| u64::from(present[64 * word + bit]) << bit).sum())
    }

    fn same_as<T: Value>(&self, _: &[T]) -> &[T] {
        self.values().expect("columns of one field have one type")
    }
}

impl<T: Value> From<Vec<T>> for Column {
    fn from(values: Vec<T>) -> Self {
        T::wrap(values)
    }
}

/// Columns are equal when their bits are: NaN equals itself, and -0.0 differs from +0.0.
impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        self.ty() == other.ty() && self.as_bytes() == other.as_bytes()
    }
}
