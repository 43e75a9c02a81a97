//! Arrow IPC and Parquet.

use std::fs::File;
use std::io::Cursor;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, UInt16Type};
use arrow_ipc::reader::{FileReader, StreamReader};
use k3pc::{Batch, Column, ColumnType, Field, Format, Grid, Metadata, Schema};
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use crate::support::*;

#[test]
fn files_and_streams_hold_the_points_and_the_crs() {
    let mut cloud = load("a.csv", "x,y,z,intensity\n0.3,500000.123456789,1,7\n0.7,600000.5,2,65535\n");
    cloud.metadata.crs = Some("EPSG:25832".to_owned());
    let schema = cloud.metadata.schema.to_arrow(cloud.metadata.crs.as_deref());
    assert_mentions(&schema.metadata()["crs"], &["ETRS89 / UTM zone 32N"]);
    let wanted = cloud.batches[0].to_arrow(&schema).unwrap();
    assert_eq!(wanted.num_columns(), 4);
    assert_eq!(wanted["x"].as_primitive::<Float64Type>().values(), &[0.3, 0.7]);
    assert_eq!(wanted["y"].as_primitive::<Float64Type>().values(), &[500_000.123_456_789, 600_000.5]);
    assert_eq!(wanted["intensity"].as_primitive::<UInt16Type>().values(), &[7, 65535]);

    let file: Vec<RecordBatch> =
        FileReader::try_new(Cursor::new(cloud.export("out.arrow")), None).unwrap().flatten().collect();
    let stream: Vec<RecordBatch> =
        StreamReader::try_new(Cursor::new(cloud.stream(Format::Arrow)), None).unwrap().flatten().collect();
    assert_eq!((&file[..], &stream[..]), (std::slice::from_ref(&wanted), std::slice::from_ref(&wanted)));

    assert!(cloud.stream(Format::Parquet) == cloud.export("out.parquet"));
    let folder = Folder::new();
    let parquet = File::open(folder.file("a.parquet", cloud.export("out.parquet"))).unwrap();
    let builder = ParquetRecordBatchReaderBuilder::try_new(parquet).unwrap();
    assert_eq!(builder.schema(), &schema);
    assert_eq!(builder.build().unwrap().next().unwrap().unwrap().columns(), wanted.columns());
}

#[test]
fn parquet_holds_every_type_with_its_extremes_and_nulls() {
    const ROWS: usize = 10_000;
    let (mut fields, mut columns) = (Vec::new(), vec![Column::from(vec![0_i32; ROWS]); 3]);
    macro_rules! add {
        ($($name:ident $ty:ty),*) => {$(
            let values: Vec<$ty> = (0..ROWS).map(|row| [<$ty>::MIN, <$ty>::MAX, 7 as $ty][row % 3]).collect();
            fields.push(Field::new(stringify!($ty), ColumnType::$name));
            fields.push(Field::new(concat!(stringify!($ty), " or null"), ColumnType::$name).with_no_data(7 as $ty));
            columns.extend([Column::from(values.clone()), Column::from(values)]);
        )*};
    }
    add!(U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64);
    let schema = Arc::new(Schema::new(Grid { scale: [0.01; 3], offset: [0.0; 3] }, fields).unwrap());
    let points = Batch::new(schema.clone(), columns).unwrap();
    let wanted = points.to_arrow(&schema.to_arrow(None)).unwrap();
    assert_eq!(wanted["u64 or null"].null_count(), ROWS / 3);

    let cloud = Cloud { metadata: Metadata::new(schema), batches: vec![points], warnings: Vec::new() };
    let file = bytes::Bytes::from(cloud.export("out.parquet"));
    // Without the stored Arrow schema, the types come from Parquet's own.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options).unwrap();
    let found = builder.with_batch_size(ROWS).build().unwrap().next().unwrap().unwrap();
    assert!(found.columns() == wanted.columns());
}
