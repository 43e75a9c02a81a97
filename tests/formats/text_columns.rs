//! Text whose columns the user names, text that only looks like points, and the fast way to read rows.

use k3pc::{ErrorKind, InputOptions};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const NUMBERED: &str = "1,5400000.5,500000,100\n2,5400001,500002,101\n7,5400003,500001,102\n";

fn fields(names: &str) -> InputOptions {
    options(|options| options.fields = Some(names.split(',').map(String::from).collect()))
}

#[test]
fn point_numbers_are_not_taken_for_x() {
    for text in [NUMBERED.to_owned(), NUMBERED.replace('\n', ",TREE\n"), format!("a,b,c,d\n{NUMBERED}")] {
        assert_mentions(&refusal("a.csv", text), &["only counts up", "--fields"]);
    }
    // A lattice, whose x counts up for longer than the first lines go.
    let lattice: String = (0..3000).map(|at| format!("{} {} 5 9\n", at % 1500, at / 1500)).collect();
    assert_eq!(load("a.xyz", lattice).len(), 3000);
    assert_eq!(load("a.xyz", "1 5 5\n2 6 5\n3 7 5\n").column("x"), [1.0, 2.0, 3.0]);
}

#[test]
fn fields_name_and_skip_columns() {
    let named = |names, text: &str| read_bytes("a.csv", text, &fields(names)).unwrap();
    let points = "x,y,z\n500000,5400000.5,100\n500002,5400001,101\n500001,5400003,102\n";
    assert_eq!(named("id,y,x,z", NUMBERED).column("id"), [1.0, 2.0, 7.0]);
    let described = NUMBERED.replacen('\n', ",TREE\n", 1);
    let cases = [
        ("-,y,x,z", NUMBERED.to_owned()),
        ("-,N,E,Z,-", described.clone()),
        ("-,y,x,z", format!("point,x,y,z\n{NUMBERED}")),
        ("-,y,x,z", format!("point,x,y,depth below datum\n{NUMBERED}")),
        ("-,y,x,z", NUMBERED.replace("2,54", "P2,54")),
    ];
    for (names, text) in cases {
        let cloud = named(names, &text);
        assert_eq!((cloud.csv().as_str(), &cloud.warnings[..]), (points, &[][..]), "{text}");
    }
    named("-,y,x,z", &described).assert_warns(&["names 4 of its 5 columns"]);
    assert_mentions(
        read_bytes("a.csv", NUMBERED, &fields("a,b,x,y,z")).unwrap_err().message(),
        &["line 1: 4 values"],
    );
    for (names, cause) in [("id,x,y", "no z"), ("x,x,y,z", "\"x\" twice"), (",x,y,z", "empty name")] {
        let error = read_bytes("a.csv", NUMBERED, &fields(names)).unwrap_err();
        assert!(error.kind() == ErrorKind::InvalidArgument && error.message().contains(cause), "{error}");
    }
}

#[test]
fn a_raster_is_refused_as_what_it_is() {
    let grid = "NCOLS 3\nNROWS 2\nXLLCENTER 0\nYLLCENTER 0\nCELLSIZE 1\n1 2 3\n4 5 6\n";
    for name in ["a.asc", "a.txt"] {
        assert_mentions(&refusal(name, grid), &["ESRI ASCII grid"]);
    }
    assert_eq!(load("a.asc", "1 2 3\n4 5 6\n").len(), 2);
}

/// Quoted cells are never read the fast way, so they show what it must give.
#[test]
fn plain_rows_read_as_quoted_ones_do() {
    let mut rng = StdRng::seed_from_u64(19);
    for round in 0..150 {
        let styles: [(u32, usize, i32); 5] = std::array::from_fn(|_| {
            (rng.random_range(0..6), rng.random_range(0..19), rng.random_range(-3..10))
        });
        let mut cell = |(style, places, magnitude): (u32, usize, i32)| {
            let value = rng.random_range(-1.0..1.0) * 10_f64.powi(magnitude);
            match style {
                0 => format!("{value:.places$}"),
                1 => format!("{value:.places$e}"),
                2 => format!("{value}"),
                3 => format!("{value:.*}000", rng.random_range(1..4)),
                4 => rng.random_range(0..10 + places % 2).to_string(),
                _ => format!("{}.{:0places$}", value as i64, rng.random_range(0..10_u64.pow(places as u32))),
            }
        };
        let rows: Vec<[String; 5]> = (0..30).map(|_| styles.map(&mut cell)).collect();
        let separator = [",", ", ", " ", " \t ", ";"][round % 5];
        let plain: String = rows.iter().map(|row| row.join(separator) + "\n").collect();
        let quoted: String = rows.iter().map(|row| format!("\"{}\"\n", row.join("\",\""))).collect();
        let fast = load("a.csv", format!("{}\n{plain}", ["x", "y", "z", "a", "b"].join(separator)));
        let slow = load("a.csv", format!("x,y,z,a,b\n{quoted}"));
        assert!(fast.batches == slow.batches && fast.warnings.len() == slow.warnings.len(), "{plain}");
    }
}

#[test]
fn a_large_file_reads_the_same_without_a_temporary_folder() {
    let row = |at: i32| format!("{}.25,{},-0.{at},{},{}\n", at * 7, -at, at % 200, f64::from(at) / 7.0);
    let folder = Folder::new();
    let path = folder.file("a.csv", "x,y,z,a,b\n".to_owned() + &(0..20_000).map(row).collect::<String>());
    let uncached =
        read_with(&[&path], &options(|options| options.temp_dir = Some(folder.path("absent")))).unwrap();
    assert!(read(&path).batches == uncached.batches);
    assert!(uncached.column("b").into_iter().eq((0..20_000).map(|at| f64::from(at) / 7.0)));
}
