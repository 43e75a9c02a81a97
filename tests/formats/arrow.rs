//! Arrow IPC and Parquet.

use std::fs::File;
use std::io::Cursor;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, UInt16Type};
use arrow_ipc::reader::{FileReader, StreamReader};
use k3pc::Format;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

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
