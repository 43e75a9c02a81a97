//! PLY, in and out.

use k3pc::{ColumnType, Format};

use crate::support::*;
use crate::synthetic::{Las, geo_keys};

const ELEMENTS: &str = "element camera 1\nproperty list uchar short view\nelement vertex 2\nproperty float x\n\
    property list uchar uchar tags\nproperty double y\nproperty short z\nproperty uchar red\nproperty float quality\n\
    element face 1\nproperty list uchar int vertex_indices\nend_header\n";
pub const ASCII: &str = "ply\nformat ascii 1.0\nelement camera 1\nproperty list uchar short view\nelement vertex 2\n\
    property float x\nproperty list uchar uchar tags\nproperty double y\nproperty short z\nproperty uchar red\n\
    property float quality\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n\
    1 5\n1.1 2 8 9 4000000.01 -3 255 0.1\n\n-2.5 0 4000002 7 0 0.25\n3 0 1 0\n";
const POINTS: &str = "x,y,z,red,quality\n1.1,4000000.01,-3,255,0.1\n-2.5,4000002,7,0,0.25\n";

fn binary(big_endian: bool) -> Vec<u8> {
    let order = if big_endian { "big" } else { "little" };
    let mut file = format!("ply\nformat binary_{order}_endian 1.0\n{ELEMENTS}").into_bytes();
    let values: [&[u8]; 18] = [
        &[1],
        &5_i16.to_le_bytes(),
        &1.1_f32.to_le_bytes(),
        &[2],
        &[8],
        &[9],
        &4_000_000.01_f64.to_le_bytes(),
        &(-3_i16).to_le_bytes(),
        &[255],
        &0.1_f32.to_le_bytes(),
        &(-2.5_f32).to_le_bytes(),
        &[0],
        &4_000_002_f64.to_le_bytes(),
        &7_i16.to_le_bytes(),
        &[0],
        &0.25_f32.to_le_bytes(),
        &[1],
        &0_i32.to_le_bytes(),
    ];
    for value in values {
        if big_endian { file.extend(value.iter().rev()) } else { file.extend(value) }
    }
    file
}

fn floats(points: &[[f32; 3]]) -> Vec<u8> {
    let properties = "property float x\nproperty float y\nproperty float z";
    let header = format!(
        "ply\nformat binary_little_endian 1.0\nelement vertex {}\n{properties}\nend_header\n",
        points.len()
    );
    header.bytes().chain(points.iter().flatten().flat_map(|value| value.to_le_bytes())).collect()
}

#[test]
fn all_three_storages_give_the_same_points() {
    for file in [
        ASCII.into(),
        ASCII.replace('\n', "\r\n").into(),
        ASCII.replace('\n', "\r").into(),
        binary(false),
        binary(true),
        format!("\u{feff}{ASCII}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        let cloud = load("a.ply", file);
        assert_eq!(cloud.csv(), POINTS);
        assert_eq!(cloud.metadata.schema.fields()[4].ty, ColumnType::F32);
        cloud.assert_warns(&["\"face\"", "\"tags\""]);
    }
}

#[test]
fn floats_get_a_stated_grid() {
    let points = [[0.123_456_79, 500_000.03, 0.0], [1.234_567_9e-9, 500_100.0, 1.0]];
    let cloud = load("a.ply", floats(&points));
    assert_eq!(cloud.metadata.schema.grid().unwrap().scale, [1e-9, 0.03125, 1.0]);
    assert_eq!(cloud.warnings.len(), 1);
    cloud.assert_warns(&["x is in floats", "1e-9", "--scale"]);
    assert!(cloud.column("x").iter().zip(points).all(|(x, point)| (x - f64::from(point[0])).abs() <= 0.5e-9));
    assert_eq!(cloud.column("y"), points.map(|point| f64::from(point[1])));
}

#[test]
fn cut_files_and_holes_need_a_salvage() {
    let whole = floats(&[[1.0; 3], [2.0; 3], [3.0; 3]]);
    let holed = floats(&[[1.0; 3], [f32::NAN; 3], [2.0; 3]]);
    for (file, cause) in [(&whole[..whole.len() - 1], "counts 3 points, but holds 2"), (&holed, "vertex 1")] {
        assert_mentions(&refusal("a.ply", file), &[cause, "--salvage"]);
        assert_eq!(read_bytes("a.ply", file, &salvage()).unwrap().column("z"), [1.0, 2.0]);
    }
    assert_mentions(
        &refusal("a.ply", ASCII.replace("vertex 2", "vertex 18446744073709551615")),
        &["line 19"],
    );
    assert_mentions(&refusal("a.ply", ASCII.replace("short z", "word z")), &["line 9", "word z"]);
}

#[test]
fn an_export_builds_again_with_its_grid_and_crs() {
    let mut las = Las::random(3, 0, 500);
    (las.scale, las.offset[2]) = ([0.01, 0.00025, 1.003_143_236e-6], 7_350.194_653);
    las.vlrs = vec![geo_keys(&[(1024, 1), (2048, 4269), (3074, 16010)])];
    let cloud = load("a.las", las.bytes());
    let ply = cloud.export("out.ply");
    assert!(ply == cloud.stream(Format::Ply) && find(&ply, b"property double x\n").is_some());
    let again = load("b.ply", ply);
    assert_eq!((&again.metadata.schema, &again.metadata.crs), (&cloud.metadata.schema, &cloud.metadata.crs));
    assert!(again.records() == las.records);
}
