//! The sample files and surveys in `../shared`.

use std::fs;
use std::path::{Path, PathBuf};

use k3pc::{Format, InputOptions};

use crate::support::*;

fn shared(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(path)
}

fn files(folder: &str, extensions: &[&str]) -> Vec<PathBuf> {
    let paths = fs::read_dir(shared(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> =
        paths.filter(|path| extensions.iter().any(|known| path.extension().unwrap() == *known)).collect();
    paths.sort();
    assert!(!paths.is_empty());
    paths
}

fn assert_exact(path: &Path) -> Cloud {
    let (file, cloud) = (fs::read(path).unwrap(), read(path));
    let records = records_of(&file);
    let las = cloud.export("out.las");
    assert!(records_of(&las) == records, "{path:?}");
    assert_eq!(las[24..90], file[24..90], "the version and the text of {path:?}");
    assert!(records_of(&cloud.export("out.laz")) == records, "{path:?} as LAZ");
    assert!(load("a.laz", cloud.stream(Format::Laz)).records() == records, "{path:?} streamed");
    match file[104] < 0x80 {
        true => assert!(cloud.verbatim() == file, "{path:?} verbatim"),
        false => assert!(records_of(&cloud.verbatim()) == records, "{path:?} verbatim"),
    }
    let csv = cloud.csv();
    let coordinates = |csv: &str| -> Vec<f64> {
        csv.lines()
            .skip(1)
            .flat_map(|line| line.split(',').take(3))
            .map(|cell| cell.parse().unwrap())
            .collect()
    };
    for name in ["out.csv", "out.ply", "out.copc.laz"] {
        let (mut again, mut wanted) = (coordinates(&load(name, cloud.export(name)).csv()), coordinates(&csv));
        if name.ends_with("laz") {
            again.sort_by(f64::total_cmp);
            wanted.sort_by(f64::total_cmp);
        }
        assert!(again == wanted, "{path:?} through {name}");
    }
    let again = load("again.las", las);
    assert_eq!((&again.metadata.schema, &again.metadata.crs), (&cloud.metadata.schema, &cloud.metadata.crs));
    assert!(again.warnings.iter().all(|warning| warning.contains(".wdp")), "{:?}", again.warnings);
    cloud
}

#[test]
#[ignore = "needs ../shared"]
fn las_samples_come_back_exact() {
    for path in files("formats", &["las", "laz"]) {
        assert_exact(&path);
    }
    assert!(
        read(shared("formats/simple1_3.las"))
            .export("out.las")
            .ends_with(&fs::read(shared("formats/simple1_3.las")).unwrap()[62_788..])
    );
    read(shared("formats/fullwave.laz")).assert_warns(&[".wdp"]);
}

#[test]
#[ignore = "needs ../shared"]
fn awkward_files_give_their_expected_results() {
    let expected = fs::read_to_string(shared("awkward/EXPECTED.tsv")).unwrap();
    for (name, result) in expected.lines().skip(1).map(|line| line.split_once('\t').unwrap()) {
        let path = shared("awkward").join(name);
        if result.starts_with("every record back") {
            let cloud = assert_exact(&path);
            assert_eq!(
                !cloud.warnings.is_empty(),
                result.contains("a warning"),
                "{name}: {:?}",
                cloud.warnings
            );
            if result.contains("EVLRs") {
                assert!(cloud.export("out.laz").ends_with(&cloud.metadata.sources[0].tail));
            }
        } else if result.starts_with("refused") {
            let numbers: Vec<&str> =
                result.split([' ', ';']).filter(|word| word.parse::<u32>().is_ok()).collect();
            let error = read_with(&[&path], &InputOptions::default()).unwrap_err();
            assert_mentions(&error.to_string(), &[name, numbers[0], numbers[1]]);
            let cloud = read_with(&[&path], &salvage()).unwrap();
            assert_eq!(cloud.len().to_string(), numbers[2]);
            assert!(fs::read(&path).unwrap()[227..].starts_with(&records_of(&cloud.verbatim())));
        } else if result.starts_with("an empty") {
            assert_eq!(assert_exact(&path).len(), 0);
        } else {
            assert_mentions(result, &["three points"]);
            assert_eq!(
                read(&path).csv(),
                fs::read_to_string(shared("awkward/three-points.csv")).unwrap(),
                "{name}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn surveys_come_back_exact() {
    for survey in ["ahn3", "autzen", "bcts", "brighton", "ign-hd", "ign-rgb", "indoor", "lone-star"] {
        let folder = format!("data/{survey}");
        let records: Vec<u8> =
            files(&folder, &["laz"]).iter().flat_map(|path| records_of(&fs::read(path).unwrap())).collect();
        let cloud = read(shared(&folder));
        assert!(cloud.records() == records, "{survey}");
        assert_eq!(cloud.warnings, [""; 0]);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn ply_samples_and_models_build_again() {
    for path in [files("formats", &["ply"]), files("data/models", &["ply"])].concat() {
        let cloud = read(&path);
        assert!(load("out.ply", cloud.export("out.ply")).csv() == cloud.csv(), "{path:?}");
        assert_eq!(load("out.laz", cloud.export("out.laz")).column("z"), cloud.column("z"));
    }
    assert_eq!(read(shared("formats/simple_binary.ply")).csv(), "x,y,z\n-1,0,0\n0,1,0\n1,0,0\n");
    let row = "-2.64944,-13.0955,0.00640115,-0.0237552,-0.00902114,0.999665,63,200,64,255,1234\n";
    assert!(read(shared("formats/text_extradim.ply")).csv().ends_with(row));
}
