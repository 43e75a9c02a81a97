//! Turns batches into Arrow record batches, which the writers of Arrow IPC and Parquet share.

pub(crate) mod geoparquet;
pub(crate) mod ipc;
pub(crate) mod parquet_columns;
pub(crate) mod plain_parquet;
mod row_groups;

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;

use arrow_array::{ArrayRef, PrimitiveArray, RecordBatch, types};
use arrow_schema::{DataType, SchemaRef};

use super::writing::world::WorldColumn;
use crate::crs::text_as_wkt;
use crate::error::{Error, Result};
use crate::model::{Batch, Column, ColumnType, Schema};

/// The key of the CRS in a schema's metadata.
const CRS_KEY: &str = "crs";
const RECORD_BATCH_BYTES: usize = 2 << 20;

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

fn failure(cause: impl Display) -> Error {
    Error::argument(cause.to_string())
}
