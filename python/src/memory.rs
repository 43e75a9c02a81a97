//! The memory of results, as bytes that NumPy and Arrow can share.

use std::io;

use bytemuck::cast_slice;
use bytes::Bytes;
use k3pc::{Column, ColumnType, Field};

/// Evaluates `$body` with `$values` bound to some bytes as a slice of their type.
macro_rules! with_values {
    ($ty:expr, $bytes:expr, $values:ident => $body:expr) => {
        with_values!($ty, $bytes, $values => $body; U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64)
    };
    ($ty:expr, $bytes:expr, $values:ident => $body:expr; $($variant:ident $number:ty),*) => {
        match $ty {
            $(ColumnType::$variant => {
                let $values: &[$number] = if $bytes.is_empty() { &[] } else { cast_slice($bytes) };
                $body
            })*
        }
    };
}

struct Owned(Column);

impl AsRef<[u8]> for Owned {
    fn as_ref(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

pub fn share(column: Column) -> Bytes {
    Bytes::from_owner(Owned(column))
}

pub fn to_column(ty: ColumnType, bytes: &[u8]) -> Column {
    with_values!(ty, bytes, values => values.to_vec().into())
}

/// Collects values, or fails where collecting would abort the interpreter.
pub fn collected<T>(values: impl ExactSizeIterator<Item = T>) -> k3pc::Result<Vec<T>> {
    let mut all = Vec::new();
    all.try_reserve_exact(values.len()).map_err(io::Error::from)?;
    all.extend(values);
    Ok(all)
}

/// The values of a column with its scale and offset applied, and NaN for its no-data value.
#[allow(clippy::unnecessary_cast)]
pub fn in_world_units(field: &Field, bytes: &[u8]) -> k3pc::Result<Vec<f64>> {
    with_values!(field.ty, bytes, values => {
        let world = values.iter().map(|&value| value as f64 * field.scale + field.offset);
        match field.has_no_data() {
            true => collected(world.zip(values).map(|(world, &value)| if field.is_no_data(value) { f64::NAN } else { world })),
            false => collected(world),
        }
    })
}

/// One for each no-data value of a column, and zero for each other.
pub fn missing(field: &Field, bytes: &[u8]) -> k3pc::Result<Vec<u8>> {
    with_values!(field.ty, bytes, values => collected(values.iter().map(|&value| field.is_no_data(value).into())))
}
