//! E57 and PTX.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_6};

use e57::RecordValue::{Double, Integer, ScaledInteger, Single};
use e57::{E57Writer, Quaternion, RawValues, Record, RecordDataType, RecordName, Transform, Translation};
use k3pc::{ColumnType, ErrorKind, InputOptions};

use crate::support::*;

const XYZ: [Record; 3] = [Record::CARTESIAN_X_F64, Record::CARTESIAN_Y_F64, Record::CARTESIAN_Z_F64];
const UNMOVED: &str = "0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n";
/// A quarter turn about z, and then a move to (100, 200, 300).
const TURNED: &str = "100 200 300\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n100 200 300 1\n";

/// Its fields, its records and its pose.
type TestScan = (Vec<Record>, Vec<RawValues>, Option<Transform>);

fn e57_with(scans: Vec<TestScan>, change_xml: impl Fn(String) -> String) -> Vec<u8> {
    let mut file = std::io::Cursor::new(Vec::new());
    let mut writer = E57Writer::new(&mut file, "file").unwrap();
    for (fields, records, pose) in scans {
        let mut scan = writer.add_pointcloud("scan", fields).unwrap();
        scan.set_transform(pose);
        records.into_iter().for_each(|record| scan.add_point(record).unwrap());
        scan.finalize().unwrap();
    }
    writer.finalize_customized_xml(|xml| Ok(change_xml(xml))).unwrap();
    drop(writer);
    file.into_inner()
}

fn e57(scans: Vec<TestScan>) -> Vec<u8> {
    e57_with(scans, |xml| xml)
}

fn scaled(name: RecordName, scale: f64, offset: f64) -> Record {
    Record { name, data_type: RecordDataType::ScaledInteger { min: -1000, max: 1000, scale, offset } }
}

fn line_of(points: u32) -> TestScan {
    (XYZ.to_vec(), (0..points).map(|at| vec![Double(at.into()), Double(0.5), Double(0.25)]).collect(), None)
}

#[track_caller]
fn assert_near(found: Vec<f64>, wanted: &[f64]) {
    assert_eq!(found.len(), wanted.len());
    assert!(found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 5.1e-7), "{found:?}");
}

#[test]
fn e57_scans_are_posed_numbered_and_rounded() {
    let cartesian = (
        [&XYZ[..], &[Record::CARTESIAN_INVALID_STATE, Record::INTENSITY_UNIT_F32]].concat(),
        [0, 2, 1]
            .map(|state| vec![Double(1.0), Double(2.0), Double(3.0), Integer(state), Single(0.25)])
            .to_vec(),
        Some(Transform {
            rotation: Quaternion { w: FRAC_1_SQRT_2, x: 0.0, y: 0.0, z: FRAC_1_SQRT_2 },
            translation: Translation { x: 500_000.0, y: 5_400_000.0, z: 100.0 },
        }),
    );
    let spherical = (
        vec![Record::SPHERICAL_RANGE_F64, Record::SPHERICAL_AZIMUTH_F64, Record::SPHERICAL_ELEVATION_F64],
        vec![vec![Double(2.0), Double(FRAC_PI_2), Double(FRAC_PI_6)]],
        Some(Transform {
            translation: Translation { x: 500_010.0, y: 5_400_000.0, z: 0.0 },
            ..Transform::default()
        }),
    );
    let file = e57(vec![cartesian, spherical]);
    let cloud = load("a.dat", &file);
    assert_eq!(cloud.names(), ["x", "y", "z", "scan", "intensity"]);
    assert_near(cloud.column("x"), &[499_998.0, 500_010.0]);
    assert_near(cloud.column("y"), &[5_400_001.0, 5_400_000.0 + 3_f64.sqrt()]);
    assert_near(cloud.column("z"), &[103.0, 1.0]);
    assert_eq!((cloud.column("scan"), cloud.column("intensity")), (vec![0.0, 1.0], vec![0.25, 0.0]));
    cloud.assert_warns(&["left out: 2 of 4", "y is rounded to steps of 1e-6, by at most 5e-7", "poses"]);
    cloud.assert_warns(&["\"intensity\" is missing from 1 of its 2 scans"]);

    let folder = Folder::new();
    let both =
        read_with(&[folder.file("a.e57", &file), folder.file("b.e57", &file)], &InputOptions::default());
    assert_eq!(both.unwrap().column("scan"), [0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn e57_integers_stay_as_they_are_stored() {
    let scan = |intensity_scale| {
        let axes = [RecordName::CartesianX, RecordName::CartesianY, RecordName::CartesianZ];
        let mut fields = axes.map(|name| scaled(name, 0.00025, 7.0)).to_vec();
        fields.push(scaled(RecordName::Intensity, intensity_scale, 0.0));
        fields.extend([Record::COLOR_RED_U8, Record::COLOR_GREEN_U8, Record::COLOR_BLUE_U8]);
        fields.extend(
            [RecordName::RowIndex, RecordName::ColumnIndex]
                .map(|name| Record { name, data_type: RecordDataType::U16 }),
        );
        let record =
            [[-999, 1, 3, 333].map(ScaledInteger).to_vec(), [255, 7, 0, 4, 900].map(Integer).to_vec()]
                .concat();
        e57(vec![(fields, vec![record], None)])
    };
    let cloud = load("a.e57", scan(1.0 / 32767.0));
    let (batch, schema) = (&cloud.batches[0], &cloud.metadata.schema);
    assert_eq!((schema.grid().unwrap().scale, schema.grid().unwrap().offset), ([0.00025; 3], [7.0; 3]));
    assert_eq!(
        (batch.values::<i32>("x").unwrap(), batch.values::<u16>("intensity").unwrap()),
        (&[-999][..], &[333][..])
    );
    assert_eq!(schema.fields()[4].scale, 1.0 / 32767.0);
    assert_eq!(["red", "green", "row", "column"].map(|name| cloud.column(name)[0]), [255.0, 7.0, 4.0, 900.0]);
    assert_eq!(cloud.warnings, [""; 0]);

    // Scanners scale intensity differently, and their files still merge.
    let folder = Folder::new();
    let paths = [folder.file("a.e57", scan(0.5)), folder.file("b.e57", scan(0.25))];
    assert_eq!(read_with(&paths, &InputOptions::default()).unwrap().column("intensity"), [166.5, 83.25]);
}

#[test]
fn damaged_e57_is_refused_or_salvaged() {
    let file = e57(vec![line_of(10_000), line_of(5)]);
    assert_mentions(&refusal("a.e57", &file[..file.len() - 1024]), &["it is cut"]);
    assert_mentions(&refusal("a.e57", "1 2 3\n"), &["ASTM-E57"]);
    let mut damaged = file.clone();
    damaged[100_000] ^= 1;
    assert_mentions(&refusal("a.e57", &damaged), &["scan 0", "checksum", "--salvage"]);
    let cloud = read_bytes("a.e57", &damaged, &salvage()).unwrap();
    cloud.assert_warns(&["salvaged", "checksum"]);
    let (x, kept) = (cloud.column("x"), cloud.len() - 5);
    assert!((1000..10_000).contains(&kept) && x.into_iter().eq((0..kept).chain(0..5).map(|at| at as f64)));

    let nested = format!("{}{}</e57Root>", "<a b='/>'>".repeat(100_000), "</a>".repeat(100_000));
    let deep = e57_with(vec![line_of(1)], |xml| xml.replace("</e57Root>", &nested));
    assert_eq!(read_bytes("a.e57", deep, &salvage()).unwrap_err().kind(), ErrorKind::LimitExceeded);
}

#[test]
fn an_e57_scan_of_constants_takes_no_bytes() {
    let constant =
        |xml: String| xml.replace("type=\"Float\"", "type=\"Integer\" minimum=\"4\" maximum=\"4\"");
    let only_fields = |xml: String| {
        let (before, fields) = xml.split_once("<prototype").unwrap();
        format!("{before}<prototype{}", constant(fields.to_owned()))
    };
    assert_eq!(load("a.e57", e57_with(vec![line_of(2)], only_fields)).column("z"), [4.0, 4.0]);
}

#[test]
fn ptx_scans_are_moved_by_their_matrices() {
    let text = format!(
        "2\n2\n{TURNED}1 2 3 0.5 10 20 30\n0 0 0 0.5\n4 5 6 0.25 1 2 3\n7 8 9.5 1 0 0 255\n\n1\n1\n{UNMOVED}1 1 1 0.125\n"
    );
    let wanted = "x,y,z,scan,row,column,intensity,red,green,blue\n98,201,303,0,0,0,0.5,10,20,30\n\
        95,204,306,0,0,1,0.25,1,2,3\n92,207,309.5,0,1,1,1.0,0,0,255\n1,1,1,1,0,0,0.125,0,0,0\n";
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (name, bytes) in
        [("a.ptx", text.clone().into()), ("a.txt", text.replace('\n', " \r\n").into()), ("a", utf16)]
    {
        let cloud = load(name, bytes);
        assert_eq!(cloud.csv().replace("1.0,", "1,"), wanted.replace("1.0,", "1,"), "{name}");
        assert_eq!(cloud.metadata.schema.fields()[7].ty, ColumnType::U8);
        cloud.assert_warns(&["left out: 1 of 5"]);
    }
    let grey = load("a.ptx", format!("1\n1\n{UNMOVED}1 2 3 0.5\n"));
    assert_eq!((grey.names().last(), grey.warnings.len()), (Some(&"intensity"), 0));
}

#[test]
fn ptx_rows_and_columns_carry_over_blocks() {
    let cells: String = (0..30_000).map(|at| format!("{} {} 1 0.5\n", at / 300, at % 300)).collect();
    let cloud = load("a.ptx", format!("100\n300\n{UNMOVED}{cells}").repeat(2));
    assert!(cloud.batches.len() > 4 && cloud.len() == 60_000);
    assert!(cloud.column("column") == cloud.column("x") && cloud.column("row") == cloud.column("y"));
}

#[test]
fn faults_of_ptx_name_their_line() {
    let cases = [
        (format!("2\n1\n{UNMOVED}1 2 3 0.5\n"), "counts 2 points, but holds 1"),
        (
            format!("1\n1\n{UNMOVED}1 2 3 0.5\n4 5 6 0.5\n"),
            "line 12: the header of a PTX scan needs the number of columns",
        ),
        (format!("1\n1\n{UNMOVED}1 2 x 0.5\n"), "line 11: \"x\" is not a finite number"),
        (
            format!("1\n2\n{UNMOVED}1 2 3 0.5 1 2 3\n1 2 3 0.5"),
            "line 12: 4 values where the points before have 7",
        ),
        (format!("1\n1\n{}1 2 3 0.5\n", UNMOVED.replace("1 0 0 0", "1 0 0 9")), "line 10: the last column"),
        ("1\n1\n0 0 0\n".to_owned(), "ends within the header"),
        (String::new(), "empty"),
    ];
    for (text, cause) in cases {
        assert_mentions(&refusal("a.ptx", text), &[cause]);
    }
    let salvaged = read_bytes("a.ptx", format!("1\n9\n{UNMOVED}1 2\n4 5 6 0.5\n"), &salvage()).unwrap();
    assert_eq!((salvaged.column("x"), salvaged.column("row")), (vec![4.0], vec![1.0]));
}
