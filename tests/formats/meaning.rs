//! Units, kinds of time, classes, returns and rounding, through builds, data sets and exports.

use std::path::PathBuf;

use k3pc::{Archive, Bounds, InputOptions};
use k3pc_datasets::Survey;

use crate::archives::*;
use crate::support::*;
use crate::synthetic::{Las, geo_keys};

const STANDARD_TIME: u8 = 1;

fn with_keys(keys: &[(u16, u16)]) -> Vec<u8> {
    Las { vlrs: vec![geo_keys(keys)], ..Las::random(1, 0, 20) }.bytes()
}

fn with_wkt(wkt: &str) -> Vec<u8> {
    Las { vlrs: vec![("LASF_Projection", 2112, wkt.into())], ..Las::random(1, 0, 20) }.bytes()
}

fn local_datum(name: &str) -> Vec<u8> {
    with_wkt(&format!(
        r#"GEOGCS["site",DATUM["{name}",SPHEROID["",6378137,298.257222101]],UNIT["degree",0.0174532925199433]]"#
    ))
}

#[test]
fn builds_and_data_sets_refuse_the_same_systems() {
    let cases = [
        (
            with_keys(&[(3072, 32119), (3076, 9001)]),
            with_keys(&[(3072, 32119), (3076, 9003)]),
            "US survey foot",
        ),
        (
            with_keys(&[(3072, 26917), (4096, 5703)]),
            with_keys(&[(3072, 26917), (4096, 5703), (4099, 9003)]),
            "heights are in",
        ),
        (
            with_keys(&[(3072, 26917), (4096, 6360)]),
            with_keys(&[(3072, 26917), (4096, 5702)]),
            "vertical datums",
        ),
        (with_keys(&[(3072, 3857)]), with_keys(&[(3072, 3395)]), "projections"),
        (local_datum("Site A"), local_datum("Site B"), "cannot be settled"),
        (with_keys(&[(2048, 4326), (3075, 25)]), with_keys(&[(2048, 4326), (3075, 24)]), "cannot be settled"),
    ];
    for (one, two, cause) in cases {
        for make in [build, data_set] {
            assert_mentions(
                &make(&[one.clone(), two.clone()]).err().unwrap().to_string(),
                &["file0", "file1", cause],
            );
        }
    }
}

#[test]
fn builds_and_data_sets_give_the_same_warnings() {
    let cases = [
        (
            with_keys(&[(3072, 2264), (4096, 6360)]),
            with_keys(&[(3072, 2264), (4096, 5703), (4099, 9003)]),
            "",
        ),
        (with_keys(&[(3072, 2264)]), with_keys(&[(3072, 32119), (3076, 9003)]), ""),
        (
            with_keys(&[(3072, 26917)]),
            with_keys(&[(3072, 26917), (4099, 9003)]),
            "heights are in US survey foot",
        ),
        (with_keys(&[(2048, 4258)]), local_datum("unknown"), "only one names its datum"),
        (with_keys(&[(3072, 26917)]), Las::random(1, 0, 9).bytes(), "states no CRS"),
        (Las::random(0, 0, 9).bytes(), Las::random(1, 0, 9).bytes(), "no gps_time"),
    ];
    for (one, two, warning) in cases {
        let [built, set] = both_ways(&[one, two]);
        let without_folders = |warnings: &str| {
            let words = warnings.split(' ').map(|word| word.rfind("file").map_or(word, |at| &word[at..]));
            words.collect::<Vec<_>>().join(" ").replace(".k3pc", ".las")
        };
        assert_eq!(without_folders(&built.warnings), without_folders(&set.warnings));
        assert!(
            built.warnings.contains(warning) && built.warnings.is_empty() == warning.is_empty(),
            "{}",
            built.warnings
        );
        assert_eq!(built.archive.crs(), set.archive.crs());
    }
}

#[test]
fn an_export_has_the_flag_of_the_times_that_it_holds() {
    let timed = |encoding: u8, first: f64| {
        let mut las = Las { encoding: encoding.into(), ..Las::random(1, 0, 30) };
        (0..30).for_each(|point| las.set(point, 20, &(first + point as f64).to_le_bytes()));
        las.bytes()
    };
    for Made { archive, warnings, .. } in &both_ways(&[timed(0, 1000.0), timed(STANDARD_TIME, 3e8)]) {
        assert_mentions(warnings, &["standard GPS time", "seconds of the week"]);
        for name in ["out.las", "out.copc.laz"] {
            let flag_and_warning = |low: f64, high: f64| {
                let (file, warnings) = export(archive.query().filter("gps_time", low..=high), name);
                (file[6] & STANDARD_TIME, warnings.contains("only one kind"))
            };
            let found = [flag_and_warning(0.0, 1e6), flag_and_warning(1e6, 1e9), flag_and_warning(0.0, 1e9)];
            assert_eq!(found, [(0, false), (STANDARD_TIME, false), (0, true)]);
        }
    }
    // The first file has no times, so its flag says nothing.
    for Made { archive, .. } in &both_ways(&[Las::random(0, 0, 5).bytes(), timed(STANDARD_TIME, 3e8)]) {
        assert_eq!(export(archive.query(), "out.las").0[6] & STANDARD_TIME, STANDARD_TIME);
    }
}

#[test]
fn class_12_of_the_old_formats_becomes_the_overlap_flag() {
    let old = Las::random(1, 0, 500);
    let cloud = load("a.las", old.bytes());
    let overlaps = cloud.column("classification").iter().filter(|&&class| class == 12.0).count();
    let copc = load("b.laz", cloud.export("out.copc.laz"));
    let flagged = copc.column("classification").into_iter().zip(copc.column("overlap"));
    assert!(overlaps > 0 && flagged.into_iter().all(|(class, flag)| (class == 12.0) == (flag == 1.0)));

    let mut new = Las::random(6, 0, 10);
    (0..10).for_each(|point| new.set(point, 15, &[0; 5]));
    let steep = cloud.column("scan_angle_rank").iter().filter(|&&degrees| degrees >= 30.0).count();
    for Made { archive, .. } in &both_ways(&[old.bytes(), new.bytes()]) {
        assert_eq!(archive.query().filter("overlap", 1..).collect().unwrap().len(), overlaps);
        let angles =
            archive.query().filter("scan_angle", 5000..).collect().unwrap().to_f64("scan_angle").unwrap();
        assert!(angles.len() == steep && angles.iter().all(|&angle| angle >= 5000.0));
        assert_eq!(archive.column_range("overlap").unwrap(), Some([0.0, 1.0]));
    }
}

#[test]
fn points_without_returns_are_return_1_of_1() {
    let cloud = load("b.laz", load("a.xyz", "1 2 3\n4 5 6\n").export("out.laz"));
    assert_eq!([cloud.column("return_number"), cloud.column("number_of_returns")], [[1.0; 2]; 2]);
    let file = load("a.xyz", "1 2 3\n4 5 6\n").export("out.las");
    assert_eq!(number(&file, 255, 8), 2, "the header counts the first returns");
}

#[test]
fn offsets_that_differ_by_noise_merge_exactly() {
    let at =
        |offset: f64| Las { scale: [1e-4; 3], offset: [offset, 0.0, 0.0], ..Las::random(0, 0, 9) }.bytes();
    for Made { archive, warnings, .. } in &both_ways(&[at(0.3), at(500_000.7 - 500_000.0)]) {
        assert_eq!((archive.schema().grid().unwrap().scale, archive.info().max_error), ([1e-4; 3], None));
        assert_eq!(warnings, "");
    }
}

#[test]
fn rounded_coordinates_are_never_called_lossless() {
    let folder = Folder::new();
    let odd = Las { offset: [std::f64::consts::PI, 4e6, 0.0], ..Las::random(0, 0, 9) };
    let merged = [folder.file("a.las", Las::random(0, 0, 9).bytes()), folder.file("b.las", odd.bytes())];
    let text = [folder.file("c.xyz", "1.234 2 3\n4 5.678 6\n")];
    let cases = [
        (&merged[..], options(|options| options.force_merge = true), [0.005, 0.0, 0.0]),
        (&text[..], options(|options| options.scale = Some([0.1; 3])), [0.05, 0.05, 0.0]),
    ];
    for (at, (inputs, options, error)) in cases.into_iter().enumerate() {
        let path = folder.path(&format!("{at}.k3pc"));
        k3pc::build(inputs, &path, &options, &Default::default()).unwrap();
        let archive = Archive::open(path).unwrap();
        assert_eq!(archive.describe().unwrap()["lossless"], false);
        assert_eq!(archive.info().max_error, Some(error));
        assert_eq!(archive.compare_with(inputs, &options).unwrap().max_error, Some(error));
    }
}

#[test]
fn a_copc_copy_beside_its_source_is_not_counted_twice() {
    let folder = Folder::new();
    let cloud = read(folder.file("survey/tile.laz", Las::random(1, 0, 40).compressed(50, false)));
    folder.file("survey/tile.copc.laz", cloud.export("out.copc.laz"));
    folder.file("survey/other.copc.laz", cloud.export("out.copc.laz"));
    let all = read(folder.path("survey"));
    all.assert_warns(&["tile.copc.laz", "repeats", "tile.laz"]);
    assert_eq!(all.len(), 80);
    folder.file("survey/other.las", Las::random(1, 0, 7).bytes());
    let all = read(folder.path("survey"));
    all.assert_warns(&["other.copc.laz", "both are read"]);
    assert_eq!(all.len(), 87);
}

#[test]
fn copc_in_degrees_comes_with_a_warning() {
    let warnings =
        |code| load("a.las", with_keys(code)).export_with("out.copc.laz", &Default::default()).unwrap().1;
    assert_mentions(&warnings(&[(1024, 2), (2048, 4326)]).concat(), &["degrees", "viewers"]);
    assert_eq!(warnings(&[(3072, 26917)]), [""; 0]);
}

#[test]
fn laz_leaves_in_an_order_that_compresses() {
    let folder = Folder::new();
    for (name, survey, most) in
        [("air.laz", Survey::airborne(1, 30_000), 1.02), ("scan.laz", Survey::surface(1, 30_000), 1.2)]
    {
        survey.write(folder.path(name)).unwrap();
        let source = std::fs::read(folder.path(name)).unwrap();
        let archive = &build(std::slice::from_ref(&source)).unwrap().archive;
        let (file, _) = export(archive.query(), "out.laz");
        assert!(
            file.len() as f64 <= most * source.len() as f64,
            "{name}: {} of {}",
            file.len(),
            source.len()
        );
        let options = InputOptions::default();
        let again = build_with(&[file], &options).unwrap();
        let sorted = |archive: &Archive| {
            let mut lines: Vec<_> = export(archive.query(), "out.csv")
                .0
                .split(|&byte| byte == b'\n')
                .map(<[u8]>::to_vec)
                .collect();
            lines.sort();
            lines
        };
        assert!(sorted(&again.archive) == sorted(archive));
        // An order that was asked for stays.
        let nearest = archive.query().nearest(archive.info().bounds.unwrap().min, 500);
        assert_eq!(
            load("b.laz", export(nearest.clone(), "out.laz").0).column("x"),
            nearest.collect().unwrap().to_f64("x").unwrap()
        );
    }
}

/// These were built by release 1, from files of 40 points in which `height` is a point's number,
/// or the no-data value for every fourth.
fn of_release_1(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/formats/release-1").join(name)
}

#[test]
fn archives_of_release_1_get_their_meaning_from_their_sources() {
    let feet = Archive::open(of_release_1("feet.k3pc")).unwrap();
    let copc = load("a.laz", export(feet.query(), "out.copc.laz").0);
    for crs in [feet.crs().unwrap(), copc.metadata.crs.as_deref().unwrap()] {
        assert_mentions(crs, &["2000000.0026", "UNIT[\"US survey foot\"", "NAVD88 height (ftUS)", "6360"]);
    }
    assert_eq!(feet.query().filter("height", 20..).count().unwrap(), 15);
    assert_eq!((feet.column_range("height").unwrap(), feet.warnings()), (Some([1.0, 39.0]), &[][..]));

    let mixed = Archive::open(of_release_1("two-markers.k3pc")).unwrap();
    assert_mentions(&mixed.warnings().concat(), &["two-markers.k3pc", "no-data value", "build it again"]);
    assert_eq!(mixed.query().filter::<i32>("height", ..).count().unwrap(), 60);
    let (standard, _) = export(mixed.query().filter("gps_time", 1e6..), "out.las");
    assert_eq!(standard[6] & STANDARD_TIME, STANDARD_TIME);
    assert_eq!(load("a.las", standard).column("height").iter().filter(|height| height.is_nan()).count(), 10);

    assert_eq!(
        Archive::open(of_release_1("rounded.k3pc")).unwrap().info().max_error,
        Some([0.005, 0.0, 0.0])
    );
    let metres = Archive::open(of_release_1("metres.k3pc")).unwrap();
    assert_eq!((metres.crs(), metres.info().max_error), (Some("EPSG:32119"), None));
    assert_eq!(metres.query().within(Bounds::ALL).count().unwrap(), 40);

    let folder = Folder::new();
    for name in ["feet.k3pc", "metres.k3pc", "k3pc.catalogue"] {
        std::fs::copy(of_release_1(name), folder.path(name)).unwrap();
    }
    assert_mentions(
        &Archive::open(folder.path("")).unwrap_err().to_string(),
        &["feet.k3pc", "metres.k3pc", "US survey foot"],
    );
}
