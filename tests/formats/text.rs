//! CSV, TSV, XYZ and PTS.

use k3pc::{ColumnType, InputOptions};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const CLEAN: &str = "x,y,z,intensity\n600100.25,5200000.5,12.75,40\n600101.5,5200002.125,-0.05,1200\n";

#[test]
fn other_spellings_give_the_same_points() {
    let rows = CLEAN.split_once('\n').unwrap().1;
    let semicolons = CLEAN.replace(',', ";");
    let spellings = [
        CLEAN.trim_end().to_owned(),
        format!("```csv\n{CLEAN}#1,2,3,4\n```\n"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\n\n,,,\n"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " | "),
        CLEAN.replace(',', ", "),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " ").replace('.', ","),
        semicolons.replace('.', ","),
        format!(
            "\u{feff}\"{}\u{1a}",
            CLEAN
                .replace('.', "@")
                .replace(',', "\",\"")
                .replace('\n', "\"\n\"")
                .replace('@', ",")
                .trim_end_matches('"')
        ),
        format!("sep=;\nSurvey of 12 10 2024;;;\n\n{semicolons}"),
        format!("Easting (m),NORTHING [m],Elevation_m,Intensity\nm,m,m,\n{rows}"),
        format!("\"Easting\n(m)\",Northing,Height,scalar_Intensity\n{rows}"),
        format!("# made by a scanner\n# X Y Z Intensity\n{rows}# the end\n"),
        format!("//X;Y;Z;Intensity\n2\n{}", rows.replace(',', ";")),
        format!("1\n{}", rows.replace(',', " ").replacen('\n', "\n1\n", 1)),
        CLEAN.replace("40\n", "40\nx,y,z,intensity\n"),
        "x;y;z;intensity\n600.100,25;5.200.000,5;12,75;40\n600 101,5;5'200'002,125;\u{2212}0,05;1.200\n"
            .to_owned(),
        "x,y,z,intensity\n\"600,100.25\",5.2000005E+06,+12.750,40.0\n600101.5,5200002.125,-.05,\"1,200\"\n"
            .to_owned(),
    ];
    for text in spellings {
        let cloud = read_bytes("a.txt", &text, &InputOptions::default())
            .unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!((cloud.csv().as_str(), &cloud.warnings[..]), (CLEAN, &[][..]), "{text:?}");
    }
    for text in [CLEAN.to_owned(), format!("\u{feff}{CLEAN}")] {
        let encodings: [Vec<u8>; 3] = [
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
        ];
        encodings.iter().for_each(|bytes| assert_eq!(load("a.csv", bytes).csv(), CLEAN));
    }
    let latin1 = load("a.csv", b"Rechtswert;Hochwert;H\xf6he;G\xfcte\n1;2;3;4\n");
    assert_eq!(latin1.names(), ["x", "y", "z", "Güte"]);
    latin1.assert_warns(&["Latin-1"]);
}

#[test]
fn columns_are_found_by_name_or_by_habit() {
    assert_eq!(
        load("a.csv", "id,N,E,H,R,G,B\n9,2,1,3,4,5,6\n").csv(),
        "x,y,z,id,red,green,blue\n1,2,3,9,4,5,6\n"
    );
    assert_eq!(
        load("a.pts", "1\n1 2 3 -900 4 5 6\n").csv(),
        "x,y,z,intensity,red,green,blue\n1,2,3,-900,4,5,6\n"
    );
    assert_eq!(load("a.xyz", "1 2 3\n").warnings, [""; 0]);
    load("a.xyz", "1 2 3 4 5 6\n").assert_warns(&["read as x, y, z, red, green, blue"]);
    assert_eq!(load("a.csv", "id,x,y,z\n#1,1,2,3\n# 2,4,5,6\n#3,7,8,9\n").column("x"), [1.0, 7.0]);
    load("a.csv", "x,y,z,t\n1,2,3,\n").assert_warns(&["\"t\" has no values"]);
    let labelled = load("a.csv", "name,x,y,z,,t\n\"P1, \"\"old\"\"\",1,2,3,,\nP2,4,5,6,,0.5\n");
    labelled.assert_warns(&["\"name\" is left out"]);
    assert_eq!(labelled.csv(), "x,y,z,t\n1,2,3,NaN\n4,5,6,0.5\n");
    assert_eq!(load("a.csv", "x,y,z,intensity\n").csv(), "x,y,z,intensity\n");
}

#[test]
fn doubts_and_faults_name_their_line() {
    let cases = [
        ("x,y,z\n1,2,3\n\n4,5\n", "line 4: 2 values where 3"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2: 6 values where 3"),
        ("x,y,z\n1,2,3\n4,nan,6\n", "line 3: y is \"nan\""),
        ("1 2\n1 2 3\n4 5 6\n", "line 1: 2 values"),
        ("1 2 3\n4 5 6\n7", "line 3: 1 values"),
        ("x\ty\tz\n1,234\t5,678\t9\n", "line 2: the comma in \"1,234\""),
        ("x;y;z\n1.5;2.5;3.5\n4.5;5,678;6\n", "line 3: y is \"5,678\""),
        ("x,y,z,t\n1,2,3,4\n1,2,3,4o\n1,2,3,4\n", "line 3: \"4o\" is not a number"),
        ("x,y,intensity\n1,2,3\n", "no column for z"),
        ("3\n1 2 3\n4 5 6\n", "counts 3 points, but holds 2"),
        ("x,y,z\n\"1,2,3\n4,5,6\n", "line 2: a quote"),
    ];
    for (text, cause) in cases {
        assert_mentions(&refusal("a.csv", text), &[cause]);
    }
    let cloud = read_bytes("a.csv", "x,y,z\n1,2,3\n4,5\n7,8,9\nTotal\n", &salvage()).unwrap();
    cloud.assert_warns(&["salvaged 2 points", "2 rows", "line 3"]);
    assert_eq!(cloud.column("x"), [1.0, 7.0]);
}

#[test]
fn every_digit_is_kept() {
    let texts = [
        // On a grid, beyond one, and beyond doubles.
        "x,y,z\n500000.0000001,-0.001,0\n500400.1234567,2000000,4000000000\n",
        "x,y,z\n500000.123456789,1e-30,0.30000000000000004\n512345.987654321,1234.5,0.7\n",
        "x,y,z\n4000000.123456789012345,1,1\n4009000.000000000000007,2,1.000000000000000000001\n",
        "x,y,z,id,gps_time,low\n1,2,3,18446744073709551615,1234567890.123456789,-9223372036854775808\n1,2,3,0,1.5,9007199254740993\n",
        "x,y,z,a,b\n1e+300,2,3,-0.0,inf\n-1e+300,2,3,1e-300,NaN\n",
    ];
    for text in texts {
        let cloud = load("a.csv", text);
        assert_eq!(cloud.csv(), text);
        assert_eq!(
            cloud.names().concat().contains("remainder"),
            !cloud.warnings.is_empty(),
            "{:?}",
            cloud.warnings
        );
    }
}

#[test]
fn random_doubles_come_back_through_every_export() {
    let mut rng = StdRng::seed_from_u64(5);
    let mut random = |low: f64, high: f64| (0..9000).map(|_| rng.random_range(low..high)).collect::<Vec<_>>();
    let noisy_grid: Vec<f64> = random(0.0, 1e5).iter().map(|steps| steps.round() * 0.01 + 100.0).collect();
    let axes = [random(5e5, 6e5), random(-1.0, 1.0), noisy_grid];
    let row = |at: usize| format!("{:.18e} {} {}\n", axes[0][at], axes[1][at], axes[2][at]);
    let cloud = load("a.xyz", (0..9000).map(row).collect::<String>());
    assert_eq!(cloud.metadata.schema.grid().unwrap().scale, [1e-4, 1e-9, 0.01]);
    let csv = cloud.csv();
    for (at, line) in csv.lines().skip(1).enumerate() {
        let values: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(values, [axes[0][at], axes[1][at], axes[2][at]]);
    }
    for name in ["out.csv", "out.ply"] {
        assert!(load(name, cloud.export(name)).csv() == csv, "{name}");
    }
    let through_laz = load("out.laz", cloud.export("out.laz")).csv();
    assert!(through_laz.lines().zip(csv.lines()).all(|(wide, line)| wide.starts_with(&format!("{line},"))));
}

#[test]
fn a_scale_rounds_and_says_so() {
    let with_scale = |scale| options(|o| o.scale = Some([scale; 3]));
    let cloud = read_bytes("a.csv", CLEAN, &with_scale(0.01)).unwrap();
    assert_eq!(cloud.csv(), CLEAN.replace(".125", ".13"));
    assert_eq!(cloud.warnings.len(), 1);
    cloud.assert_warns(&["y is rounded to steps of 0.01"]);
    assert_mentions(read_bytes("a.csv", CLEAN, &with_scale(1e-12)).unwrap_err().message(), &["32 bits"]);
}

#[test]
fn attributes_get_the_types_of_las_or_the_smallest() {
    let cloud = load("a.csv", "X,Y,Z,Classification,GpsTime,ReturnNumber,a,b,c\n1,2,3,2,5,20,300,-1,0.5\n");
    let types: Vec<_> =
        cloud.metadata.schema.fields()[3..].iter().map(|field| (field.name.as_str(), field.ty)).collect();
    use ColumnType::*;
    assert_eq!(
        types,
        [
            ("classification", U8),
            ("gps_time", F64),
            ("return_number", U16),
            ("a", U16),
            ("b", I16),
            ("c", F64)
        ]
    );
    assert_eq!(load("out.las", cloud.export("out.las")).column("return_number_1"), [20.0]);
}

#[test]
fn names_stay_text() {
    let cloud = load("a.csv", "x,y,z,=1+1,\"a,\"\"b\",\u{1b}[2J,x\n1,2,3,4,5,6,7\n");
    let csv = cloud.csv();
    assert_eq!(csv.lines().next(), Some("x,y,z,'=1+1,\"a,\"\"b\",_[2J,x_1"));
    assert_eq!(load("b.csv", csv).names(), cloud.names());
}
