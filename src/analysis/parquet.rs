//! A small table as Parquet, with a type for each column that holds all of its values.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringArray};
use arrow_schema::{Field, Schema};
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::WriterProperties;

use crate::error::Result;
use crate::features::Property;
use crate::formats::arrow::parquet_columns::ParquetBuffer;

/// Each column has a name, whether it is text if it has no values, and its values.
pub(super) fn encode<'a>(columns: impl Iterator<Item = (&'a str, bool, Vec<Property>)>) -> Result<Vec<u8>> {
    let (fields, arrays): (Vec<Field>, Vec<ArrayRef>) = columns
        .map(|(name, is_text, values)| {
            let array = array(&values, is_text);
            (Field::new(name, array.data_type().clone(), true), array)
        })
        .unzip();
    let settings = WriterProperties::builder().set_compression(Compression::ZSTD(ZstdLevel::default()));
    let mut file = ParquetBuffer::new(&Schema::new(fields), settings.build())?;
    if arrays.iter().any(|array| !array.is_empty()) {
        let coded =
            file.coders().into_iter().zip(&arrays).map(|(coder, array)| coder.code(&|take| take(array)));
        file.append_row_group(coded.collect::<Result<_>>()?)?;
    }
    file.finish(None)
}

fn array(values: &[Property], is_text: bool) -> ArrayRef {
    /// None unless `convert` takes every value that is not null.
    fn all<T>(values: &[Property], convert: impl Fn(&Property) -> Option<T>) -> Option<Vec<Option<T>>> {
        values
            .iter()
            .map(|value| if *value == Property::Null { Some(None) } else { convert(value).map(Some) })
            .collect()
    }
    let integer = |value: &Property| if let Property::Integer(value) = value { Some(*value) } else { None };
    let boolean = |value: &Property| if let Property::Boolean(value) = value { Some(*value) } else { None };
    let real = |value: &Property| match *value {
        Property::Real(value) => Some(value),
        Property::Integer(value) if value.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => Some(value as f64),
        _ => None,
    };
    let has_values = values.iter().any(|value| *value != Property::Null);
    if let Some(values) = all(values, integer).filter(|_| has_values) {
        Arc::new(Int64Array::from(values))
    } else if let Some(values) = all(values, real).filter(|_| has_values || !is_text) {
        Arc::new(Float64Array::from(values))
    } else if let Some(values) = all(values, boolean).filter(|_| has_values) {
        Arc::new(BooleanArray::from(values))
    } else {
        Arc::new(StringArray::from(all(values, |value| Some(value.to_string())).unwrap_or_default()))
    }
}
