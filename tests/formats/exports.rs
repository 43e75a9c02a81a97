//! What the exporter does with projections, foreign schemas, streams and failures.

use std::io;
use std::sync::Arc;

use k3pc::{
    Batch, Column, ColumnType, ErrorKind, ExportOptions, Exporter, Field, Format, Grid, Metadata, Schema,
    Totals,
};

use crate::support::*;
use crate::synthetic::Las;

/// Two points with these attributes, from no file.
fn made(attributes: Vec<(Field, Column)>) -> Cloud {
    let grid = Grid { scale: [0.01, 0.25, 1.0], offset: [100.0, -0.5, 0.0] };
    let schema = Arc::new(Schema::new(grid, attributes.iter().map(|(field, _)| field.clone())).unwrap());
    let axes = [vec![-10_001, 5], vec![1, 2], vec![i32::MIN, i32::MAX]].map(Column::I32);
    let batch = Batch::new(
        schema.clone(),
        axes.into_iter().chain(attributes.into_iter().map(|(_, column)| column)).collect(),
    );
    Cloud { metadata: Metadata::new(schema), batches: vec![batch.unwrap()], warnings: Vec::new() }
}

fn attribute(name: &str, column: impl Into<Column>) -> (Field, Column) {
    let column = column.into();
    (Field::new(name, column.ty()), column)
}

#[test]
fn csv_has_exact_decimals() {
    let scaled = (Field::new("height", ColumnType::I16).scaled(0.1, 0.0), vec![3_i16, -3].into());
    let cloud = made(vec![scaled, attribute("id", vec![u64::MAX, 0]), attribute("f", vec![0.1_f32, -0.0])]);
    let wanted = "x,y,z,height,id,f\n-0.01,-0.25,-2147483648,0.3,18446744073709551615,0.1\n100.05,0,2147483647,-0.3,0,-0.0\n";
    assert_eq!(cloud.csv(), wanted);
    assert_eq!(load("a.csv", wanted).csv(), wanted);
}

#[test]
fn a_csv_export_builds_the_same_records_again() {
    for format in 0..=10 {
        let mut las = Las::random(format, 0, 200);
        // Text has one NaN, so the floats must be numbers.
        let floats = las.record_len - 16..las.record_len;
        for point in 0..200 {
            if format != 0 && format != 2 {
                las.set(point, if format < 6 { 27 } else { 29 }, &[0x41]);
            }
            floats
                .clone()
                .step_by(4)
                .filter(|_| matches!(format, 4 | 5 | 9 | 10))
                .for_each(|at| las.set(point, at + 3, &[0x3e]));
        }
        let cloud = load("a.las", las.bytes());
        let again = load("b.csv", cloud.csv());
        assert!(again.csv() == cloud.csv() && again.warnings.is_empty(), "format {format}");
        let rest = |records: &[u8]| {
            records.chunks(las.record_len).flat_map(|record| record[12..].to_vec()).collect::<Vec<_>>()
        };
        assert!(rest(&again.records()) == rest(&las.records), "format {format}");
    }
}

#[test]
fn points_from_no_file_export_to_las() {
    let long_name = "a name that is longer than thirty-two bytes";
    let mut cloud = made(vec![
        attribute("red", vec![1_u8, 255]),
        attribute("intensity", vec![0.5_f32, 1.0]),
        attribute(long_name, vec![-1_i64, 2]),
    ]);
    cloud.metadata.crs = Some("EPSG:2154".to_owned());
    let (file, warnings) = cloud.export_with("out.las", &ExportOptions::default()).unwrap();
    assert_eq!(warnings.len(), 2);
    let header = las::Reader::new(io::Cursor::new(file.clone())).unwrap().header().clone();
    assert_eq!(
        (header.point_format().to_u8().unwrap(), header.number_of_points(), header.bounds().min.y),
        (7, 2, -0.25)
    );
    assert!(header.has_wkt_crs());
    let again = load("a.las", file);
    assert_eq!((again.column("red"), again.column(&long_name[..32])), (vec![1.0, 255.0], vec![-1.0, 2.0]));
    assert_eq!(again.column("intensity_1"), [0.5, 1.0]);
    assert_mentions(&again.metadata.crs.unwrap(), &["Lambert-93", "2154"]);
}

#[test]
fn many_columns_and_values_too_wide_are_handled() {
    let wide =
        made((0..400).map(|number| attribute(&format!("c{number}"), vec![number as u16, 1])).collect());
    assert_eq!(load("a.laz", wide.export("out.laz")).column("c399"), [399.0, 1.0]);
    let error = made(vec![attribute("return_number", vec![1_u8, 16])])
        .export_with("out.las", &ExportOptions::default());
    assert_mentions(&error.unwrap_err().to_string(), &["out.las", "return_number is 16"]);
}

#[test]
fn a_projection_fills_the_other_fields_with_zeros() {
    let las = Las::random(3, 2, 20);
    let mut cloud = load("a.las", las.bytes());
    let schema = Arc::new(
        Schema::new(cloud.metadata.schema.grid().unwrap(), [Field::new("user_data", ColumnType::U8)])
            .unwrap(),
    );
    let columns = ["x", "y", "z", "user_data"].map(|name| cloud.batches[0].column(name).unwrap().clone());
    cloud.batches = vec![Batch::new(schema, columns.into()).unwrap()];
    let wanted = las
        .records
        .chunks(36)
        .flat_map(|record| (0..34).map(|at| if at < 12 || at == 17 { record[at] } else { 0 }));
    assert!(records_of(&cloud.verbatim()) == wanted.collect::<Vec<_>>());
}

#[test]
fn a_file_appears_only_when_finished() {
    let (folder, cloud) = (Folder::new(), made(Vec::new()));
    let path = folder.file("old.laz", "old");
    let mut options = ExportOptions::default();
    let create =
        |options: &ExportOptions| Exporter::create(&path, &cloud.metadata, &cloud.metadata.schema, options);
    assert_eq!(create(&options).unwrap_err().kind(), ErrorKind::Io(io::ErrorKind::AlreadyExists));
    options.overwrite = true;
    create(&options).unwrap().write(&cloud.batches[0]).unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn a_stream_must_match_its_summary() {
    let cloud = made(Vec::new());
    let (metadata, options) = (&cloud.metadata, ExportOptions::default());
    for format in [Format::Las, Format::Laz, Format::Ply] {
        let stream =
            |totals| Exporter::stream(io::sink(), format, metadata, &metadata.schema, totals, &options);
        assert_mentions(stream(None).unwrap_err().message(), &["totals"]);
        let totals = Totals::default();
        let mut exporter = stream(Some(&totals)).unwrap();
        exporter.write(&cloud.batches[0]).unwrap();
        assert_mentions(exporter.finish().unwrap_err().message(), &["totals"]);
    }
    let schema = load("a.las", Las::random(6, 0, 1).bytes()).metadata.schema;
    assert_eq!(Totals::columns(Format::Laz, &schema), ["x", "y", "z", "return_number", "gps_time"]);
}

#[test]
fn a_closed_pipe_shows_as_one() {
    let cloud = made(Vec::new());
    let mut totals = Totals::default();
    totals.add(&cloud.batches[0]);
    let arrow = [Format::Arrow, Format::Parquet].into_iter().filter(|_| cfg!(feature = "arrow"));
    for format in [Format::Csv, Format::Laz, Format::Ply].into_iter().chain(arrow) {
        let (_, closed) = io::pipe().unwrap();
        let exporter = Exporter::stream(
            closed,
            format,
            &cloud.metadata,
            &cloud.metadata.schema,
            Some(&totals),
            &ExportOptions::default(),
        );
        let outcome = exporter
            .and_then(|mut exporter| exporter.write(&cloud.batches[0]).and_then(|()| exporter.finish()));
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Io(io::ErrorKind::BrokenPipe), "{format}");
    }
}

#[test]
fn formats_are_known_by_name() {
    assert_eq!(Format::from_path("dir.csv/A.COPC.LAZ").unwrap(), Format::Copc);
    assert_eq!(Format::from_path("copc.laz").unwrap(), Format::Laz);
    assert_eq!("Parquet".parse::<Format>().unwrap().extension(), "parquet");
    assert!(Format::from_path("atlas").is_err() && "e57".parse::<Format>().is_err());
}
