//! Writing Parquet for queries: sorted in space, with small pages, a page index and zstd.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use k3pc::{Column, ColumnType};
use k3pc_datasets::Cloud;
use parquet::basic::{Compression, Encoding, Repetition, Type as Physical, ZstdLevel};
use parquet::column::writer::ColumnWriter;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use super::order;
use crate::columns::{Slot, slots};
use crate::error::Result;

const PAGE_ROWS: u32 = 2048;
const GROUP_PAGES: usize = 32;
const ZSTD_LEVEL: i32 = 3;

/// The encodings tried for each column. The first is for any type.
const ENCODINGS: [Encoding; 4] =
    [Encoding::PLAIN, Encoding::DELTA_BINARY_PACKED, Encoding::BYTE_STREAM_SPLIT, Encoding::RLE_DICTIONARY];

pub fn build(input: &Path, path: &Path, page_rows: Option<u32>) -> Result<()> {
    let page_rows = page_rows.unwrap_or(PAGE_ROWS) as usize;
    let cloud = order::sorted(&Cloud::read(input)?, 3, page_rows, page_rows * GROUP_PAGES);
    let table = Table { slots: slots(&cloud.layout), record_len: cloud.layout.record_len, page_rows };
    let encodings = table.smallest_encodings(&cloud.bytes)?;
    table.write(&cloud.bytes, &encodings, BufWriter::new(File::create(path)?))?;
    Ok(())
}

/// The type that a column is stored as. Those that Parquet lacks, or that no query tests, keep their bits.
fn physical(ty: ColumnType) -> Physical {
    match ty {
        ColumnType::F64 => Physical::DOUBLE,
        ColumnType::U64 | ColumnType::I64 => Physical::INT64,
        _ => Physical::INT32,
    }
}

struct Table {
    slots: Vec<Slot>,
    record_len: usize,
    page_rows: usize,
}

impl Table {
    /// Tries every encoding on pages from all over the survey.
    fn smallest_encodings(&self, records: &[u8]) -> Result<Vec<Encoding>> {
        let pages = records.chunks(self.page_rows * self.record_len);
        let step = pages.len().div_ceil(GROUP_PAGES / 2);
        let sample = pages.step_by(step).collect::<Vec<_>>().concat();
        let mut best = vec![(i64::MAX, Encoding::PLAIN); self.slots.len()];
        for encoding in ENCODINGS {
            let suits = |slot: &Slot| match encoding {
                Encoding::DELTA_BINARY_PACKED => slot.ty != ColumnType::F64,
                // Every query would have to decode a large dictionary.
                Encoding::RLE_DICTIONARY => slot.ty.size() == 1,
                _ => true,
            };
            let tried: Vec<_> =
                self.slots.iter().map(|slot| if suits(slot) { encoding } else { ENCODINGS[0] }).collect();
            let metadata = self.write(&sample, &tried, Vec::new())?;
            for ((best, column), encoding) in best.iter_mut().zip(metadata.row_group(0).columns()).zip(tried)
            {
                if column.compressed_size() < best.0 {
                    *best = (column.compressed_size(), encoding);
                }
            }
        }
        Ok(best.into_iter().map(|(_, encoding)| encoding).collect())
    }

    fn write(
        &self,
        records: &[u8],
        encodings: &[Encoding],
        output: impl Write + Send,
    ) -> Result<ParquetMetaData> {
        let mut properties = WriterProperties::builder()
            .set_writer_version(WriterVersion::PARQUET_2_0)
            .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
            .set_statistics_enabled(EnabledStatistics::Page)
            .set_data_page_size_limit(1 << 30)
            .set_data_page_row_count_limit(self.page_rows)
            .set_write_batch_size(self.page_rows)
            .set_dictionary_enabled(false);
        let mut fields = Vec::new();
        for (slot, &encoding) in self.slots.iter().zip(encodings) {
            let field = Type::primitive_type_builder(&slot.name, physical(slot.ty));
            fields.push(Arc::new(field.with_repetition(Repetition::REQUIRED).build()?));
            properties = match encoding {
                Encoding::RLE_DICTIONARY => {
                    properties.set_column_dictionary_enabled(slot.name.as_str().into(), true)
                }
                _ => properties.set_column_encoding(slot.name.as_str().into(), encoding),
            };
        }
        let schema = Type::group_type_builder("points").with_fields(fields).build()?;
        let mut writer = SerializedFileWriter::new(output, Arc::new(schema), Arc::new(properties.build()))?;
        for records in records.chunks(GROUP_PAGES * self.page_rows * self.record_len) {
            let mut group = writer.next_row_group()?;
            for slot in &self.slots {
                let mut values = Column::new(slot.ty);
                slot.unpack(records, self.record_len, &mut values);
                let mut column = group.next_column()?.ok_or("the schema has too few columns")?;
                write_column(&values, column.untyped())?;
                column.close()?;
            }
            group.close()?;
        }
        Ok(writer.close()?)
    }
}

fn write_column(values: &Column, writer: &mut ColumnWriter<'_>) -> Result<usize> {
    fn widen<T: Copy + Into<i32>>(values: &[T]) -> Vec<i32> {
        values.iter().map(|&value| value.into()).collect()
    }
    Ok(match writer {
        ColumnWriter::DoubleColumnWriter(writer) => {
            writer.write_batch(bytemuck::cast_slice(values.as_bytes()), None, None)?
        }
        ColumnWriter::Int64ColumnWriter(writer) => {
            writer.write_batch(bytemuck::cast_slice(values.as_bytes()), None, None)?
        }
        ColumnWriter::Int32ColumnWriter(writer) => {
            let widened = match values {
                Column::U8(values) => widen(values),
                Column::I8(values) => widen(values),
                Column::U16(values) => widen(values),
                Column::I16(values) => widen(values),
                _ => bytemuck::cast_slice(values.as_bytes()).to_vec(),
            };
            writer.write_batch(&widened, None, None)?
        }
        _ => return Err("no column has this type".into()),
    })
}
