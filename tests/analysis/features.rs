//! Features from text. Files that GDAL writes are read in `tests/peers`.

use k3pc::{Features, Property};

fn text(value: &str) -> Property {
    Property::Text(value.into())
}

#[test]
fn geojson_keeps_the_order_and_the_digits_of_properties() {
    let features = Features::parse(
        r#"{"features": [
            {"type": "Feature", "id": "a", "geometry": null,
             "properties": {"zone": "é", "big": 123456789012345678901, "area": 1.5, "ok": true, "tags": [1, 2]}},
            {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 2]}, "properties": {"new": 7}}
        ], "type": "FeatureCollection"}"#,
    )
    .unwrap();
    assert_eq!(features.property_names(), ["zone", "big", "area", "ok", "tags", "new"]);
    let first =
        ["id", "zone", "big", "area", "ok", "tags", "new"].map(|name| features.property(0, name).clone());
    let (area, ok) = (Property::Real(1.5), Property::Boolean(true));
    assert_eq!(
        first,
        [text("a"), text("é"), text("123456789012345678901"), area, ok, text("[1,2]"), Property::Null]
    );
    assert_eq!(*features.property(1, "new"), Property::Integer(7));
}

#[test]
fn positions_are_the_same_however_they_are_spelled() {
    for spelling in [
        "x,y,z\n1.5,2,3\n-4,5,6",
        "\u{feff}sep=;\r\nPlots of 2024;;;\r\n\r\nName;Northing (m);Easting (m);Elevation\r\na;2;1,5;3\r\n;;;\r\nb;5;-4;6\r\n",
        "id\tX\tY\tZ\n\"a\tb\"\t1.5\t2\t3\nc\t-4\t5\t6\n",
        "  x    y  z\n1.5    2  3\n -4    5  6\n",
        "polygon,point_x,point_y,point_z\n7,1.5,2,3\n8,-4,5,6",
        "id,WKT\n1,POINT Z (1.5 2 3)\n2,\"point(-4 5 6)\"",
        "POINT(1.5 2 3)\nPOINT ZM (-4\n5 6 7)",
        "{\"type\":\"Point\",\"coordinates\":[1.5,2,3]}\n{\"type\":\"Point\",\"coordinates\":[-4,5,6]}",
    ] {
        let positions = Features::parse(spelling).and_then(|features| features.positions());
        assert_eq!(positions.unwrap(), [[1.5, 2.0, 3.0], [-4.0, 5.0, 6.0]], "{spelling}");
    }
    assert_eq!(Features::parse("POLYGON EMPTY\nPOINT(1 2)\nPOINT EMPTY").unwrap().len(), 3);
    assert_eq!(*Features::parse("id,x,y\n007,1,2").unwrap().property(0, "id"), text("007"));
}

#[test]
fn bad_text_is_refused_with_its_place_and_cause() {
    let nested = format!("{}POINT(1 2){}", "GEOMETRYCOLLECTION(".repeat(10_000), ")".repeat(10_000));
    for (text, cause) in [
        ("", "expected GeoJSON"),
        ("1,2\n3,4", "header names x and y"),
        ("x,y\n1,2\n3,north", "line 3: \"north\" is not a coordinate"),
        ("x,y\n1,", "line 2"),
        ("x,y\n1,5,2,5", "line 2: it has more cells"),
        ("x;y\n885,120;629,340", "may be a decimal mark or group thousands"),
        ("POINT(1 2)\nPOLYGON((0 0,1 1))", "feature 1: each ring"),
        ("POLYGON((0 0,1 1,1 0", "invalid WKT"),
        ("SRID=2154;POINT(1 2)\nSRID=4326;POINT(1 2)", "another SRID"),
        (&nested, "nest too deeply"),
        (r#"{"type": "Polygon", "coordinates": [[1, 2]]}"#, "well-formed"),
        (r#"{"type": "Feature", "geometry": "#, "invalid GeoJSON"),
    ] {
        let error = Features::parse(text).unwrap_err();
        assert!(error.message().contains(cause), "{text:.50}: {error}");
    }
    assert!(Features::parse("x,y\n1,2").unwrap().positions().unwrap_err().message().contains("x, y and z"));
}

#[test]
#[ignore = "needs ../shared"]
fn a_shapefile_needs_none_of_its_other_files_and_no_damage_panics() {
    let (field, folder) = (std::path::Path::new("../shared/field"), tempfile::tempdir().unwrap());
    let (archive, shapes) = (folder.path().join("a.k3pc"), folder.path().join("a.shp"));
    k3pc::build(&[field.join("survey.las")], &archive, &Default::default(), &Default::default()).unwrap();
    let query = k3pc::Archive::open(&archive).unwrap().query();
    assert_eq!(query.within(&Features::read(field.join("plot.shp")).unwrap()).count().unwrap(), 100);

    let sound = std::fs::read(field.join("plot.shp")).unwrap();
    for at in 0..sound.len() {
        std::fs::write(&shapes, &sound[..at]).unwrap();
        assert_eq!(Features::read(&shapes).unwrap_err().file(), shapes.to_str());
        for byte in [0, 0x7f, 0xff] {
            std::fs::write(&shapes, [&sound[..at], &[byte], &sound[at + 1..]].concat()).unwrap();
            assert!(
                Features::read(&shapes).map_or_else(|error| error.file().is_some(), |read| read.len() <= 1)
            );
        }
    }
}
