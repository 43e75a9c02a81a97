//! A small table as Parquet, with a type for each column that holds all of its values.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;

use crate::error::{Error, Result};
use crate::features::Property;

/// Each column has a name, whether it is text if it has no values, and its values.
pub(super) fn encode<'a>(columns: impl Iterator<Item = (&'a str, bool, Vec<Property>)>) -> Result<Vec<u8>> {
    let write = || -> Result<Vec<u8>, ParquetError> {
        let arrays = columns.map(|(name, is_text, values)| (name, array(&values, is_text), true));
        let table = RecordBatch::try_from_iter_with_nullable(arrays)?;
        let settings = WriterProperties::builder().set_compression(Compression::ZSTD(ZstdLevel::default()));
        let mut writer = ArrowWriter::try_new(Vec::new(), table.schema(), Some(settings.build()))?;
        writer.write(&table)?;
        writer.into_inner()
    };
    write().map_err(|cause| Error::argument(cause.to_string()))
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
