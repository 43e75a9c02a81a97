//! Several files, and folders, as one cloud.

use k3pc::{ColumnType, InputOptions, Result};

use crate::support::*;
use crate::synthetic::{Las, Record, extra_bytes, geo_keys, put};

fn merge_with(files: &[&Las], options: &InputOptions) -> Result<Cloud> {
    let folder = Folder::new();
    let path = |(number, las): (usize, &&Las)| folder.file(&format!("file{number}.las"), las.bytes());
    read_with(&files.iter().enumerate().map(path).collect::<Vec<_>>(), options)
}

fn merge(files: &[&Las]) -> Cloud {
    merge_with(files, &InputOptions::default()).unwrap()
}

/// The two are refused by name. Returns what the flag makes of them.
fn forced(one: &Las, two: &Las, cause: &str) -> Cloud {
    let error = merge_with(&[one, two], &InputOptions::default()).unwrap_err();
    assert_mentions(&error.to_string(), &["file0.las", "file1.las", cause, "--force-merge"]);
    let cloud = merge_with(&[one, two], &options(|o| o.force_merge = true)).unwrap();
    cloud.assert_warns(&[cause]);
    cloud
}

fn assert_positions(cloud: &Cloud, files: &[&Las], tolerance: f64) {
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        let wanted: Vec<f64> = files.iter().flat_map(|las| las.world(axis)).collect();
        assert_eq!(cloud.len(), wanted.len());
        assert!(
            cloud.column(name).iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= tolerance)
        );
    }
}

fn on_grid(scale: f64, offset: [f64; 3]) -> Las {
    Las { scale: [scale; 3], offset, ..Las::random(1, 0, 40) }
}

#[test]
fn offsets_and_scales_merge_exactly() {
    let first = on_grid(0.01, [500_000.0, 4_000_000.0, 0.0]);
    let cases = [
        (on_grid(0.01, [501_234.56, 4_000_100.0, -7.0]), [0.01; 3]),
        (on_grid(0.001, [500_000.0, 4_000_000.0, 0.0]), [0.001; 3]),
        (on_grid(0.025, [500_000.0, 4_000_000.0, 0.0]), [0.005; 3]),
        (on_grid(0.01, [500_000.005, 4_000_000.123, 0.0]), [0.005, 0.001, 0.01]),
        // Too far for the first file's offset, but not for 32 bits.
        (on_grid(0.01, [35_000_000.0, 0.0, 0.0]), [0.01; 3]),
    ];
    for (second, scale) in cases {
        let cloud = merge(&[&first, &second]);
        assert_eq!((cloud.metadata.schema.grid().unwrap().scale, cloud.warnings.len()), (scale, 0));
        assert_positions(&cloud, &[&first, &second], 1e-8);
        assert_positions(&load("out.laz", cloud.export("out.laz")), &[&first, &second], 1e-8);
    }
}

#[test]
fn a_merge_does_not_rely_on_missing_bounds() {
    let (one, two) = (on_grid(0.01, [0.0; 3]), on_grid(0.01, [21_474_000.0, 0.0, 0.0]));
    let mut unbounded = two.bytes();
    put(&mut unbounded, 179, &[0; 48]);
    let folder = Folder::new();
    let paths = [folder.file("a.las", one.bytes()), folder.file("b.las", unbounded)];
    assert_positions(&read_with(&paths, &InputOptions::default()).unwrap(), &[&one, &two], 1e-8);
}

#[test]
fn grids_that_do_not_meet_are_never_rounded_silently() {
    let first = on_grid(0.01, [0.0; 3]);
    let odd = on_grid(0.01, [std::f64::consts::PI, 0.0, 0.0]);
    assert_positions(&forced(&first, &odd, "no exact common grid"), &[&first, &odd], 0.005);
    let far = on_grid(0.01, [90_000_000.0, 0.0, 0.0]);
    assert_positions(&forced(&first, &far, "32 bits"), &[&first, &far], 0.05 + 1e-7);
}

#[test]
fn point_formats_merge_without_loss() {
    for (one, two, merged) in [(1, 2, 3), (0, 4, 4), (3, 6, 7), (2, 9, 10), (8, 1, 8)] {
        let (one, two) = (Las::random(one, 0, 300), Las::random(two, 0, 300));
        let cloud = merge(&[&one, &two]);
        assert_eq!(cloud.metadata.point_format, Some(merged));
        let cloud = load("out.las", cloud.export("out.las"));
        for (las, rows) in [(&one, 0..300), (&two, 300..600)] {
            let alone = load("a.las", las.bytes());
            let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
            for name in alone.names() {
                let found = match name == "scan_angle_rank" && merged >= 6 {
                    true => {
                        cloud.column("scan_angle").iter().map(|angle| (angle * 0.006).round() + 0.0).collect()
                    }
                    false => cloud.column(name),
                };
                assert_eq!(bits(&found[rows.clone()]), bits(&alone.column(name)), "{name}");
            }
        }
    }
}

#[test]
fn extra_bytes_merge_by_name() {
    let with = |len, fields| Las { vlrs: vec![extra_bytes(fields)], ..Las::random(0, len, 5) };
    let (one, two) = (with(3, &[("a", 1, 1.0), ("b", 3, 1.0)]), with(1, &[("b", 2, 1.0)]));
    let cloud = merge(&[&one, &two]);
    cloud.assert_warns(&["file1.las", "no a"]);
    assert_eq!(cloud.metadata.schema.fields().last().unwrap().ty, ColumnType::I32);
    let alone = |las: &Las| load("a.las", las.bytes()).column("b");
    assert_eq!(load("out.las", cloud.export("out.las")).column("b"), [alone(&one), alone(&two)].concat());

    let scaled = with(2, &[("b", 3, 0.1)]);
    assert_eq!(forced(&one, &scaled, "column \"b\"").column("b_1")[5..], alone(&scaled));
}

const ESRI_UTM: &str = r#"PROJCS["ETRS_1989_UTM_Zone_32N",GEOGCS["GCS_ETRS_1989",DATUM["D_ETRS_1989",
    SPHEROID["GRS_1980",6378137.0,298.257222101]],PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],
    PROJECTION["Transverse_Mercator"],PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],
    PARAMETER["Central_Meridian",9.0],PARAMETER["Scale_Factor",0.9996],PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]"#;
const WKT2_UTM: &str = r#"PROJCRS["ETRS89 / UTM zone 32N",BASEGEOGCRS["ETRS89",
    ENSEMBLE["European Terrestrial Reference System 1989 ensemble",ELLIPSOID["GRS 1980",6378137,298.257222101]]],
    CONVERSION["UTM zone 32N",METHOD["Transverse Mercator",ID["EPSG",9807]],PARAMETER["Longitude of natural origin",9],
    PARAMETER["Scale factor at natural origin",0.9996],PARAMETER["False easting",500000]],
    CS[Cartesian,2],AXIS["(E)",east,LENGTHUNIT["metre",1]],AXIS["(N)",north,LENGTHUNIT["metre",1]]]"#;

fn in_crs(record: Record) -> Las {
    Las { vlrs: vec![record], ..Las::random(1, 0, 3) }
}

fn wkt(text: &str) -> Las {
    in_crs(("LASF_Projection", 2112, text.into()))
}

#[test]
fn a_crs_is_compared_by_meaning() {
    let code = in_crs(geo_keys(&[(1024, 1), (3072, 25832)]));
    let user_defined = in_crs(geo_keys(&[(1024, 1), (2048, 4258), (3072, 32767), (3074, 16032)]));
    let with_heights = |vertical| in_crs(geo_keys(&[(3072, 25832), (4096, vertical)]));
    let same = [code.clone(), user_defined, wkt(ESRI_UTM), wkt(WKT2_UTM), with_heights(7837)];
    for one in &same {
        for two in &same {
            assert_eq!(merge(&[one, two]).warnings, [""; 0]);
        }
        forced(one, &in_crs(geo_keys(&[(3072, 25833)])), "CRS");
        forced(one, &in_crs(geo_keys(&[(3072, 32632)])), "CRS");
        forced(one, &wkt(&ESRI_UTM.replace("\"Meter\",1.0", "\"Foot\",0.3048")), "CRS");
        forced(one, &wkt(&ESRI_UTM.replace("ETRS_1989", "GDA_1994")), "CRS");
    }
    forced(&with_heights(7837), &with_heights(5783), "CRS");

    // ESRI has names of its own for datums.
    let geographic = |datum: &str, ellipsoid: &str| {
        wkt(&format!(r#"GEOGCS["GCS_{datum}",DATUM["D_{datum}",SPHEROID["",{ellipsoid}]]]"#))
    };
    let harn = geographic("North_American_1983_HARN", "6378137,298.257222101");
    let belgian = geographic("Belge_1972", "6378388,297");
    for (esri, same, other) in [(harn, 4152, 4269), (belgian, 4313, 4230)] {
        assert_eq!(merge(&[&esri, &in_crs(geo_keys(&[(2048, same)]))]).len(), 6);
        forced(&esri, &in_crs(geo_keys(&[(2048, other)])), "CRS");
    }

    let cloud = merge(&[&Las::random(6, 0, 3), &code, &with_heights(7837)]);
    cloud.assert_warns(&["file0.las", "no CRS"]);
    assert_eq!(cloud.metadata.crs.as_deref(), Some("EPSG:25832+7837"));
    assert_mentions(
        &load("out.las", cloud.export("out.las")).metadata.crs.unwrap(),
        &["COMPD_CS", "25832", "7837"],
    );
}

#[test]
fn empty_files_do_not_change_the_grid_or_the_columns() {
    let empty = Las { scale: [0.3; 3], ..Las::random(8, 0, 0) };
    let las = Las::random(1, 0, 5);
    assert!(merge(&[&empty, &las, &empty]).export("out.las") == las.bytes());
}

#[test]
fn folders_are_read_in_order_and_files_once() {
    let folder = Folder::new();
    let las = [3, 4, 5].map(|points| Las::random(0, 0, points));
    let named_twice = folder.file("survey/b.LAZ", las[1].compressed(100, false));
    folder.file("survey/a.las", las[0].bytes());
    folder.file("survey/c/d.las", las[2].bytes());
    folder.file("survey/._a.las", "a resource fork");
    folder.file("survey/readme.txt", "notes");
    let cloud = read_with(&[folder.path("survey"), named_twice], &InputOptions::default()).unwrap();
    assert!(cloud.records() == las.map(|las| las.records).concat());
    cloud.assert_warns(&["readme.txt", "read once"]);
    assert_eq!(cloud.metadata.sources.iter().map(|source| source.points).collect::<Vec<_>>(), [3, 4, 5]);
}

#[test]
fn text_merges_with_text_and_with_las() {
    let folder = Folder::new();
    let one = folder.file("a.csv", "x,y,z,intensity,t\n500000.5,4000000,1,7,1\n");
    let two = folder.file("b.csv", "t,z,y,x\n-2.5,3.125,4000001,500002\n");
    let cloud = read_with(&[&one, &two], &InputOptions::default()).unwrap();
    assert_eq!(cloud.csv(), "x,y,z,intensity,t\n500000.5,4000000,1,7,1.0\n500002,4000001,3.125,0,-2.5\n");
    let las = Las::random(1, 0, 2);
    let cloud = read_with(&[two, folder.file("c.las", las.bytes())], &InputOptions::default()).unwrap();
    let exported = load("out.las", cloud.export("out.las"));
    assert_eq!((exported.column("z")[0], exported.column("t")), (3.125, vec![-2.5, 0.0, 0.0]));
    assert!((exported.column("x")[2] - las.world(0)[1]).abs() < 1e-9);
}
