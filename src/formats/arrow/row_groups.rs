//! Writes the row groups of a Parquet file, with each column coded by a job of its own.

use std::io::Write;
use std::sync::Arc;

use arrow_schema::SchemaRef;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};

use super::CRS_KEY;
use super::parquet_columns::{ColumnChunk, ParquetBuffer, TakeArray};
use crate::error::Result;
use crate::formats::writing::ExportOptions;
use crate::formats::writing::destination::Destination;
use crate::model::Schema;
use crate::support::pipeline::Pipeline;

/// Room for the distinct values of a coordinate in a row group. Beyond it they are written plainly.
const DICTIONARY_BYTES: usize = 4 << 20;

/// The settings that plain Parquet and GeoParquet share.
pub(super) fn parquet_properties(schema: &SchemaRef, columns: &Schema) -> WriterPropertiesBuilder {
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

/// The points of one row group, in whatever form is cheapest to hand over.
pub(super) trait RowGroup: Send + Sync + 'static {
    /// The bytes that it holds.
    fn bytes(&self) -> usize;

    /// Passes on the values of one column of the file, a piece at a time. Each field of a struct is a column.
    fn column(&self, column: usize, take: TakeArray) -> Result<()>;
}

pub(super) struct RowGroupWriter<'a> {
    pipeline: Pipeline<ColumnChunk>,
    file: ParquetFile<'a>,
}

/// The `parquet` crate writes into memory, and the bytes are passed on from there, so that a closed
/// pipe or a full disk shows as one.
struct ParquetFile<'a> {
    destination: Destination<'a>,
    buffer: ParquetBuffer,
    /// The coded columns of the next row group, and how many it needs.
    coded: Vec<ColumnChunk>,
    columns: usize,
}

impl<'a> RowGroupWriter<'a> {
    pub fn new(
        destination: Destination<'a>,
        schema: &SchemaRef,
        properties: WriterProperties,
        options: &ExportOptions,
    ) -> Result<Self> {
        let buffer = ParquetBuffer::new(schema, properties)?;
        let columns = buffer.coders().len();
        Ok(Self {
            pipeline: Pipeline::new(options.threads, options.memory / 2),
            file: ParquetFile { destination, buffer, coded: Vec::new(), columns },
        })
    }

    pub fn write(&mut self, group: impl RowGroup) -> Result<()> {
        // A job holds its share of the points, and about half as much again as coded pages.
        let (cost, group) = (group.bytes() * 3 / 2 / self.file.columns, Arc::new(group));
        for (column, coder) in self.file.buffer.coders().into_iter().enumerate() {
            let group = group.clone();
            let job = move || coder.code(&|take| group.column(column, take));
            self.pipeline.submit(cost, job, &mut |chunk| self.file.append(chunk))?;
        }
        Ok(())
    }

    /// Writes the last row groups. Returns the destination, and the end of the file for it.
    pub fn finish(mut self, metadata: Option<KeyValue>) -> Result<(Destination<'a>, Vec<u8>)> {
        self.pipeline.drain(&mut |chunk| self.file.append(chunk))?;
        Ok((self.file.destination, self.file.buffer.finish(metadata)?))
    }
}

impl ParquetFile<'_> {
    fn append(&mut self, chunk: ColumnChunk) -> Result<()> {
        self.coded.push(chunk);
        if self.coded.len() < self.columns {
            return Ok(());
        }
        self.buffer.append_row_group(std::mem::take(&mut self.coded))?;
        self.destination.write_all(self.buffer.bytes())?;
        self.buffer.bytes().clear();
        Ok(())
    }
}
