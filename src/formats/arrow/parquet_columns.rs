//! Codes Arrow arrays as Parquet columns.
//!
//! The `parquet` crate has a feature for this, but that takes longer to compile than any other
//! dependency. k3pc needs few types, and no nesting but a struct that is never null.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type, UInt32Type,
    UInt64Type,
};
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{DataType, Field, Schema};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use parquet::basic::{LogicalType, Repetition, Type as PhysicalType};
use parquet::column::writer::{ColumnCloseResult, ColumnWriter, ColumnWriterImpl, get_column_writer};
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type, TypePtr};

use super::failure;
use crate::error::Result;

/// Arrow's readers look for the schema under this key, and so get the metadata of its fields too.
const ARROW_SCHEMA_KEY: &str = "ARROW:schema";
const ROOT_NAME: &str = "arrow_schema";
/// Values are converted this many at a time, so that they stay in the processor's cache.
const PIECE_ROWS: usize = 4096;

/// Is given the values of a column, an array at a time.
pub(crate) type TakeArray<'a> = &'a mut dyn FnMut(&dyn Array) -> Result<()>;

/// A Parquet file that is written to memory.
pub(crate) struct ParquetBuffer(SerializedFileWriter<Vec<u8>>);

/// Codes one column of one row group, on any thread. Each field of a struct is a column.
pub(crate) struct ColumnCoder(ColumnDescPtr, WriterPropertiesPtr);

/// The pages of one column of one row group, and what the footer says about them.
pub(crate) struct ColumnChunk(Bytes, ColumnCloseResult);

impl ParquetBuffer {
    pub fn new(schema: &Schema, properties: WriterProperties) -> Result<Self> {
        let root = Type::group_type_builder(ROOT_NAME).with_fields(parquet_types(schema.fields())?);
        let root = Arc::new(root.build().map_err(failure)?);
        let mut writer =
            SerializedFileWriter::new(Vec::new(), root, Arc::new(properties)).map_err(failure)?;
        // An IPC stream begins with its schema, and this one has nothing else yet.
        let stream = StreamWriter::try_new(Vec::new(), schema).map_err(failure)?;
        let encoded = BASE64_STANDARD.encode(stream.get_ref());
        writer.append_key_value_metadata(KeyValue::new(ARROW_SCHEMA_KEY.to_owned(), encoded));
        Ok(Self(writer))
    }

    /// A coder for each column of the next row group.
    pub fn coders(&self) -> Vec<ColumnCoder> {
        let columns = self.0.schema_descr().columns().iter();
        columns.map(|column| ColumnCoder(column.clone(), self.0.properties().clone())).collect()
    }

    pub fn append_row_group(&mut self, chunks: Vec<ColumnChunk>) -> Result<()> {
        let mut group = self.0.next_row_group().map_err(failure)?;
        for ColumnChunk(pages, description) in chunks {
            group.append_column(&pages, description).map_err(failure)?;
        }
        group.close().map(drop).map_err(failure)
    }

    /// The bytes written so far. They may be taken away.
    pub fn bytes(&mut self) -> &mut Vec<u8> {
        self.0.inner_mut()
    }

    /// The bytes that were not taken away, up to the end of the file.
    pub fn finish(mut self, metadata: Option<KeyValue>) -> Result<Vec<u8>> {
        metadata.into_iter().for_each(|pair| self.0.append_key_value_metadata(pair));
        self.0.into_inner().map_err(failure)
    }
}

fn parquet_types(fields: &[Arc<Field>]) -> Result<Vec<TypePtr>> {
    fields.iter().map(|field| parquet_type(field).map(Arc::new)).collect()
}

fn parquet_type(field: &Field) -> Result<Type> {
    let integer = |bits, is_signed| Some(LogicalType::integer(bits, is_signed));
    let (physical, logical) = match field.data_type() {
        DataType::Boolean => (PhysicalType::BOOLEAN, None),
        DataType::UInt8 => (PhysicalType::INT32, integer(8, false)),
        DataType::Int8 => (PhysicalType::INT32, integer(8, true)),
        DataType::UInt16 => (PhysicalType::INT32, integer(16, false)),
        DataType::Int16 => (PhysicalType::INT32, integer(16, true)),
        DataType::UInt32 => (PhysicalType::INT32, integer(32, false)),
        DataType::Int32 => (PhysicalType::INT32, None),
        DataType::UInt64 => (PhysicalType::INT64, integer(64, false)),
        DataType::Int64 => (PhysicalType::INT64, None),
        DataType::Float32 => (PhysicalType::FLOAT, None),
        DataType::Float64 => (PhysicalType::DOUBLE, None),
        DataType::Binary => (PhysicalType::BYTE_ARRAY, None),
        DataType::Utf8 => (PhysicalType::BYTE_ARRAY, Some(LogicalType::String)),
        DataType::Struct(fields) if !field.is_nullable() => {
            let group = Type::group_type_builder(field.name()).with_fields(parquet_types(fields)?);
            return group.with_repetition(Repetition::REQUIRED).build().map_err(failure);
        }
        other => return Err(failure(format!("k3pc writes no Parquet column of type {other}"))),
    };
    let repetition = if field.is_nullable() { Repetition::OPTIONAL } else { Repetition::REQUIRED };
    let column = Type::primitive_type_builder(field.name(), physical).with_logical_type(logical);
    column.with_repetition(repetition).build().map_err(failure)
}

impl ColumnCoder {
    /// Codes the arrays that `values` passes on, which have the column's type.
    pub fn code(self, values: &dyn Fn(TakeArray) -> Result<()>) -> Result<ColumnChunk> {
        let mut pages = TrackedWrite::new(Vec::new());
        let mut writer = get_column_writer(self.0, self.1, Box::new(SerializedPageWriter::new(&mut pages)));
        values(&mut |array| {
            (0..array.len()).step_by(PIECE_ROWS).try_for_each(|start| {
                let piece = array.slice(start, PIECE_ROWS.min(array.len() - start));
                write_array(&mut writer, &piece).map_err(failure)
            })
        })?;
        let description = writer.close().map_err(failure)?;
        Ok(ColumnChunk(pages.into_inner().map_err(failure)?.into(), description))
    }
}

/// Parquet keeps an unsigned integer as the signed one with the same bits.
fn write_array(writer: &mut ColumnWriter, array: &dyn Array) -> Result<(), ParquetError> {
    use ColumnWriter::*;
    match (writer, array.data_type()) {
        (BoolColumnWriter(writer), DataType::Boolean) => {
            write(writer, array, array.as_boolean().values().iter().collect())
        }
        (Int32ColumnWriter(writer), data_type) => {
            let values = match data_type {
                DataType::UInt8 => converted::<UInt8Type, _>(array, i32::from),
                DataType::Int8 => converted::<Int8Type, _>(array, i32::from),
                DataType::UInt16 => converted::<UInt16Type, _>(array, i32::from),
                DataType::Int16 => converted::<Int16Type, _>(array, i32::from),
                DataType::UInt32 => converted::<UInt32Type, _>(array, u32::cast_signed),
                _ => numbers::<Int32Type>(array).to_vec(),
            };
            write(writer, array, values)
        }
        (Int64ColumnWriter(writer), DataType::UInt64) => {
            write(writer, array, converted::<UInt64Type, _>(array, u64::cast_signed))
        }
        (Int64ColumnWriter(writer), _) => write(writer, array, numbers::<Int64Type>(array).to_vec()),
        (FloatColumnWriter(writer), _) => write(writer, array, numbers::<Float32Type>(array).to_vec()),
        (DoubleColumnWriter(writer), _) => write(writer, array, numbers::<Float64Type>(array).to_vec()),
        (ByteArrayColumnWriter(writer), DataType::Utf8) => {
            let texts = array.as_string::<i32>();
            write(writer, array, byte_arrays(texts.value_offsets(), texts.value_data()))
        }
        (ByteArrayColumnWriter(writer), DataType::Binary) => {
            let blobs = array.as_binary::<i32>();
            write(writer, array, byte_arrays(blobs.value_offsets(), blobs.value_data()))
        }
        (_, other) => Err(ParquetError::General(format!("an array of {other} does not fit its column"))),
    }
}

fn numbers<T: ArrowPrimitiveType>(array: &dyn Array) -> &[T::Native] {
    array.as_primitive::<T>().values()
}

fn converted<T: ArrowPrimitiveType, U>(array: &dyn Array, convert: impl Fn(T::Native) -> U) -> Vec<U> {
    numbers::<T>(array).iter().map(|&value| convert(value)).collect()
}

/// The values between each offset and the next. They share one copy of their bytes.
fn byte_arrays(offsets: &[i32], data: &[u8]) -> Vec<ByteArray> {
    let mut rest = Bytes::copy_from_slice(&data[offsets[0] as usize..offsets[offsets.len() - 1] as usize]);
    offsets.windows(2).map(|ends| rest.split_to((ends[1] - ends[0]) as usize).into()).collect()
}

/// Writes a value for each row of `array`, or a null where that has one.
fn write<T: parquet::data_type::DataType>(
    writer: &mut ColumnWriterImpl<T>,
    array: &dyn Array,
    mut values: Vec<T::T>,
) -> Result<(), ParquetError> {
    if writer.get_descriptor().max_def_level() == 0 {
        return writer.write_batch(&values, None, None).map(drop);
    }
    let levels: Vec<i16> = match array.nulls() {
        Some(nulls) => {
            let mut is_valid = nulls.iter();
            values.retain(|_| is_valid.next() == Some(true));
            nulls.iter().map(i16::from).collect()
        }
        None => vec![1; values.len()],
    };
    writer.write_batch(&values, Some(&levels), None).map(drop)
}
