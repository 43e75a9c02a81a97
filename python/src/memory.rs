//! The memory of results, as bytes that NumPy and Arrow can share.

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

/// The values of a column with its scale and offset applied.
#[allow(clippy::unnecessary_cast)]
pub fn in_world_units(field: &Field, bytes: &[u8]) -> Vec<f64> {
    with_values!(field.ty, bytes, values => values.iter().map(|&value| value as f64 * field.scale + field.offset).collect())
}
