//! Writes the row groups of a Parquet file, with each column coded by a job of its own.

use std::collections::VecDeque;
use std::io::Write;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;

use super::{CRS_KEY, failure};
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

    /// Passes on the values of one field of the file's schema, a piece at a time.
    fn column(&self, field: usize, take: &mut dyn FnMut(ArrayRef) -> Result<()>) -> Result<()>;
}

pub(super) struct RowGroupWriter<'a> {
    schema: SchemaRef,
    factory: ArrowRowGroupWriterFactory,
    begun: usize,
    pipeline: Pipeline<Vec<ArrowColumnChunk>>,
    file: ParquetFile<'a>,
}

/// The `parquet` crate writes into memory, and the bytes are passed on from there, so that a closed
/// pipe or a full disk shows as one.
struct ParquetFile<'a> {
    destination: Destination<'a>,
    writer: SerializedFileWriter<Vec<u8>>,
    /// The coded fields of the next row group, and how many it needs.
    coded: Vec<Vec<ArrowColumnChunk>>,
    fields: usize,
}

impl<'a> RowGroupWriter<'a> {
    pub fn new(
        destination: Destination<'a>,
        schema: SchemaRef,
        properties: WriterProperties,
        options: &ExportOptions,
    ) -> Result<Self> {
        let (writer, factory) = ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties))
            .and_then(ArrowWriter::into_serialized_writer)
            .map_err(failure)?;
        let file = ParquetFile { destination, writer, coded: Vec::new(), fields: schema.fields().len() };
        Ok(Self {
            schema,
            factory,
            begun: 0,
            pipeline: Pipeline::new(options.threads, options.memory / 2),
            file,
        })
    }

    pub fn write(&mut self, group: impl RowGroup) -> Result<()> {
        let mut writers: VecDeque<_> =
            self.factory.create_column_writers(self.begun).map_err(failure)?.into();
        self.begun += 1;
        // A job holds its share of the points, and about half as much again as coded pages.
        let (cost, group) = (group.bytes() * 3 / 2 / self.file.fields, Arc::new(group));
        for (number, field) in self.schema.fields().iter().enumerate() {
            let leaves = if let DataType::Struct(fields) = field.data_type() { fields.len() } else { 1 };
            let (group, field, writers) = (group.clone(), field.clone(), writers.drain(..leaves).collect());
            let job = move || code(&*group, number, &field, writers);
            self.pipeline.submit(cost, job, &mut |chunks| self.file.append(chunks))?;
        }
        Ok(())
    }

    /// Writes the last row groups. Returns the destination, and the end of the file for it.
    pub fn finish(mut self, metadata: Option<KeyValue>) -> Result<(Destination<'a>, Vec<u8>)> {
        self.pipeline.drain(&mut |chunks| self.file.append(chunks))?;
        let ParquetFile { destination, mut writer, .. } = self.file;
        metadata.into_iter().for_each(|pair| writer.append_key_value_metadata(pair));
        Ok((destination, writer.into_inner().map_err(failure)?))
    }
}

fn code(
    group: &impl RowGroup,
    number: usize,
    field: &Field,
    mut writers: Vec<ArrowColumnWriter>,
) -> Result<Vec<ArrowColumnChunk>> {
    group.column(number, &mut |values| {
        let leaves = compute_leaves(field, &values).map_err(failure)?;
        writers.iter_mut().zip(&leaves).try_for_each(|(writer, leaf)| writer.write(leaf)).map_err(failure)
    })?;
    writers.into_iter().map(|writer| writer.close().map_err(failure)).collect()
}

impl ParquetFile<'_> {
    fn append(&mut self, chunks: Vec<ArrowColumnChunk>) -> Result<()> {
        self.coded.push(chunks);
        if self.coded.len() < self.fields {
            return Ok(());
        }
        let mut group = self.writer.next_row_group().map_err(failure)?;
        let mut chunks = self.coded.drain(..).flatten();
        chunks.try_for_each(|chunk| chunk.append_to_row_group(&mut group)).map_err(failure)?;
        group.close().map_err(failure)?;
        self.destination.write_all(self.writer.inner_mut())?;
        self.writer.inner_mut().clear();
        Ok(())
    }
}
