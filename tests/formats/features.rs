//! Files of features that would lose or misplace a feature without a word, if they were read naively.

use k3pc::Features;

use crate::support::*;
use crate::synthetic::put;

fn failure(text: &str) -> String {
    Features::parse(text).unwrap_err().to_string()
}

#[test]
fn a_quote_that_is_never_closed_is_refused() {
    assert_mentions(&failure("x,y,name\n1,2,ash\n3,4,\"oak\n5,6,elm\n"), &["line 3", "never closed"]);
    assert_mentions(&failure("x,y,\"name\n1,2,oak\n"), &["line 1", "never closed"]);
    for sound in ["x,y,name\n1,2,\"oak\nelm\"", "x,y,name\r\n1,2,6\" pipe\r\n\r\n", "x y\n1 2\n  \n"] {
        assert_eq!(Features::parse(sound).unwrap().len(), 1, "{sound:?}");
    }
}

#[test]
fn a_bad_row_is_named_by_its_own_line() {
    for text in ["x,y\n1,2\n3,a\n", "x,y\r\n1,2\r\n3,a\r\n", "x,y\n\n3,a\n"] {
        assert_mentions(&failure(text), &["line 3: \"a\""]);
    }
}

#[test]
fn no_geometry_of_wkt_is_dropped() {
    for text in ["POINT EMPTY POINT(1 2)", "point empty;POINT(1 2);", "SRID=0;POINT(1 2) SRID=-1;POINT EMPTY"]
    {
        assert_eq!(Features::parse(text).unwrap().len(), 2, "{text}");
        assert_mentions(&failure(&format!("id,wkt\n7,\"{text}\"")), &["line 2", "one geometry"]);
    }
    assert_eq!(Features::parse("GEOMETRYCOLLECTION(POINT EMPTY,POINT(1 2))").unwrap().len(), 1);
    assert_mentions(&failure("POINT(1 2) POINT 3 4;POINT(5 6)"), &["feature 1", "invalid WKT"]);
}

#[test]
fn all_features_must_be_in_one_crs() {
    let point = |crs: &str| {
        format!(r#"{{"type":"Point","coordinates":[1,2],"crs":{{"properties":{{"name":"{crs}"}}}}}}"#)
    };
    let same = point("EPSG:32632") + &point("urn:ogc:def:crs:EPSG::32632");
    assert_eq!(Features::parse(&same).unwrap().len(), 2);
    assert_mentions(&failure(&(point("EPSG:32632") + &point("EPSG:32633"))), &["feature 1", "another"]);
}

/// A Shapefile of two points.
fn two_points() -> Vec<u8> {
    let mut file = vec![0; 100];
    for number in [1_u32, 2] {
        let (words, point_type) = (10_u32, 1_u32);
        file.extend([number.to_be_bytes(), words.to_be_bytes(), point_type.to_le_bytes()].concat());
        file.extend([f64::from(number).to_le_bytes(); 2].concat());
    }
    let words = file.len() as u32 / 2;
    put(&mut file, 0, &9994_u32.to_be_bytes());
    put(&mut file, 24, &[words.to_be_bytes(), 1000_u32.to_le_bytes(), 1_u32.to_le_bytes()].concat());
    file
}

/// A dBASE table of two rows, with one field of three letters.
fn two_rows(stated_row_length: u8, rows: &str) -> Vec<u8> {
    let mut table = vec![0; 65];
    put(&mut table, 0, &[3, 124, 1, 1, 2, 0, 0, 0, 65, 0, stated_row_length]);
    put(&mut table, 32, b"tree");
    (table[43], table[48], table[64]) = (b'C', 3, b'\r');
    [&table, rows.as_bytes()].concat()
}

#[test]
fn rows_of_a_dbase_table_may_be_padded() {
    for (stated_row_length, rows) in [(4, " oak elm"), (3, " oak elm"), (6, " oak   elm  ")] {
        let folder = Folder::new();
        folder.file("a.dbf", two_rows(stated_row_length, rows));
        let features = Features::read(folder.file("a.shp", two_points())).unwrap();
        assert_eq!([0, 1].map(|index| features.property(index, "tree").to_string()), ["oak", "elm"]);
    }
}
