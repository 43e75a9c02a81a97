//! Turns batches into Arrow record batches, and writes those as Arrow IPC.

pub(crate) mod geoparquet;
pub(crate) mod plain_parquet;
mod row_groups;

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt::Display;
use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, PrimitiveArray, RecordBatch, types};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{DataType, SchemaRef};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};

use super::writing::destination::Destination;
use super::writing::encoder::{Encoder, Setup};
use super::writing::regroup::Regrouper;
use super::writing::world::WorldColumn;
use crate::crs::text_as_wkt;
use crate::error::{Error, Result};
use crate::model::{Batch, Column, ColumnType, Schema};
use crate::support::pipeline::Pipeline;

/// The key of the CRS in a schema's metadata.
const CRS_KEY: &str = "crs";
const RECORD_BATCH_BYTES: usize = 2 << 20;
const ROW_GROUP_BYTES: usize = 32 << 20;
/// Room for the distinct values of a coordinate in a row group. Beyond it they are written plainly.
const DICTIONARY_BYTES: usize = 4 << 20;

impl Schema {
    /// The Arrow schema of [`Batch::to_arrow`]. The CRS is under the metadata key `crs`, as WKT
    /// where that is known. Columns that were on a grid have the keys `scale` and `offset`.
    pub fn to_arrow(&self, crs: Option<&str>) -> SchemaRef {
        let field = |column: WorldColumn| {
            let grid = [("scale", column.field.scale), ("offset", column.field.offset)];
            let grid = grid.into_iter().filter(|_| column.field.is_scaled() && column.remainder.is_none());
            let metadata: HashMap<_, _> =
                grid.map(|(key, value)| (key.to_owned(), value.to_string())).collect();
            arrow_schema::Field::new(&column.field.name, data_type(column.ty()), column.field.has_no_data())
                .with_metadata(metadata)
        };
        let fields: Vec<_> = WorldColumn::all(self).into_iter().map(field).collect();
        let crs = crs.map(|crs| (CRS_KEY.to_owned(), text_as_wkt(crs).unwrap_or_else(|| crs.to_owned())));
        Arc::new(arrow_schema::Schema::new_with_metadata(fields, crs.into_iter().collect::<HashMap<_, _>>()))
    }
}

impl Batch {
    /// The points as an Arrow record batch. Coordinates and scaled columns become `f64` in world
    /// units, with their remainders added. No-data values become nulls. `schema` comes from [`Schema::to_arrow`].
    pub fn to_arrow(&self, schema: &SchemaRef) -> Result<RecordBatch> {
        into_arrow(self.clone(), schema)
    }
}

/// Columns that need no conversion are moved, not copied.
fn into_arrow(batch: Batch, schema: &SchemaRef) -> Result<RecordBatch> {
    let convert = |column: WorldColumn| match column.values(&batch) {
        Cow::Owned(values) => Ok(values),
        Cow::Borrowed(_) => Err(column.at),
    };
    let converted: Vec<_> = WorldColumn::all(batch.schema()).into_iter().map(convert).collect();
    let missing: Vec<_> =
        WorldColumn::all(batch.schema()).iter().map(|column| column.missing(&batch)).collect();
    let mut stored = batch.into_columns();
    let mut take = |at: usize| std::mem::replace(&mut stored[at], Column::new(ColumnType::U8));
    let arrays = converted
        .into_iter()
        .zip(missing)
        .map(|(values, missing)| array(values.unwrap_or_else(&mut take), missing));
    RecordBatch::try_new(schema.clone(), arrays.collect()).map_err(failure)
}

fn data_type(ty: ColumnType) -> DataType {
    array(Column::new(ty), None).data_type().clone()
}

fn array(column: Column, missing: Option<Vec<bool>>) -> ArrayRef {
    let valid = missing.map(|missing| missing.into_iter().map(|is_missing| !is_missing).collect());
    match column {
        Column::U8(values) => Arc::new(PrimitiveArray::<types::UInt8Type>::new(values.into(), valid)),
        Column::I8(values) => Arc::new(PrimitiveArray::<types::Int8Type>::new(values.into(), valid)),
        Column::U16(values) => Arc::new(PrimitiveArray::<types::UInt16Type>::new(values.into(), valid)),
        Column::I16(values) => Arc::new(PrimitiveArray::<types::Int16Type>::new(values.into(), valid)),
        Column::U32(values) => Arc::new(PrimitiveArray::<types::UInt32Type>::new(values.into(), valid)),
        Column::I32(values) => Arc::new(PrimitiveArray::<types::Int32Type>::new(values.into(), valid)),
        Column::U64(values) => Arc::new(PrimitiveArray::<types::UInt64Type>::new(values.into(), valid)),
        Column::I64(values) => Arc::new(PrimitiveArray::<types::Int64Type>::new(values.into(), valid)),
        Column::F32(values) => Arc::new(PrimitiveArray::<types::Float32Type>::new(values.into(), valid)),
        Column::F64(values) => Arc::new(PrimitiveArray::<types::Float64Type>::new(values.into(), valid)),
    }
}

/// The Arrow crates write into memory, and the bytes are passed on from there, so that a closed
/// pipe or a full disk shows as one.
enum Writer {
    File(FileWriter<Vec<u8>>),
    Stream(StreamWriter<Vec<u8>>),
}

pub(crate) struct ArrowEncoder<'a> {
    destination: Destination<'a>,
    writer: Writer,
    schema: SchemaRef,
    groups: Regrouper,
    converting: Pipeline<RecordBatch>,
}

impl<'a> ArrowEncoder<'a> {
    pub(crate) fn new(destination: Destination<'a>, setup: &Setup) -> Result<Self> {
        let schema = setup.columns.to_arrow(setup.metadata.crs.as_deref());
        let writer = if destination.is_stream() {
            Writer::Stream(StreamWriter::try_new(Vec::new(), &schema).map_err(failure)?)
        } else {
            Writer::File(FileWriter::try_new(Vec::new(), &schema).map_err(failure)?)
        };
        Ok(Self {
            destination,
            writer,
            schema,
            groups: Regrouper::of_bytes(setup.columns, RECORD_BATCH_BYTES),
            converting: Pipeline::new(setup.options.threads, setup.options.memory / 2),
        })
    }
}

fn parquet_properties(schema: &SchemaRef, columns: &Schema) -> WriterPropertiesBuilder {
    let crs = schema.metadata().get(CRS_KEY).map(|crs| vec![KeyValue::new(CRS_KEY.to_owned(), crs.clone())]);
    let mut builder = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .set_key_value_metadata(crs);
    // Values on a grid repeat, so a dictionary suits them. Other floats share only their high bytes.
    for field in columns.fields().iter().filter(|field| field.ty.is_float()) {
        builder = builder
            .set_column_dictionary_enabled(field.name.as_str().into(), false)
            .set_column_encoding(field.name.as_str().into(), Encoding::BYTE_STREAM_SPLIT);
    }
    builder
}

fn failure(cause: impl Display) -> Error {
    Error::argument(cause.to_string())
}

impl Writer {
    fn write(&mut self, batch: &RecordBatch, destination: &mut Destination) -> Result<()> {
        let bytes = match self {
            Self::File(writer) => writer.write(batch).map(|()| writer.get_mut()).map_err(failure),
            Self::Stream(writer) => writer.write(batch).map(|()| writer.get_mut()).map_err(failure),
        }?;
        destination.write_all(bytes)?;
        bytes.clear();
        Ok(())
    }

    /// The last bytes.
    fn finish(self) -> Result<Vec<u8>> {
        match self {
            Self::File(writer) => writer.into_inner().map_err(failure),
            Self::Stream(writer) => writer.into_inner().map_err(failure),
        }
    }
}

impl Encoder for ArrowEncoder<'_> {
    fn write(&mut self, batch: &Batch) -> Result<()> {
        self.groups.push(batch, |group| {
            let schema = self.schema.clone();
            self.converting.submit(2 * RECORD_BATCH_BYTES, move || into_arrow(group, &schema), &mut |rows| {
                self.writer.write(&rows, &mut self.destination)
            })
        })
    }

    fn finish(mut self: Box<Self>, _: &mut Vec<String>) -> Result<()> {
        self.converting.drain(&mut |rows| self.writer.write(&rows, &mut self.destination))?;
        if let Some(rest) = self.groups.rest() {
            self.writer.write(&into_arrow(rest, &self.schema)?, &mut self.destination)?;
        }
        self.destination.write_all(&self.writer.finish()?)?;
        self.destination.finish()
    }
}
