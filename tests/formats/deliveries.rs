//! ZIP, gzip, patterns, lists and EPT.

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use flate2::write::GzEncoder;
use k3pc::{ErrorKind, InputOptions, Inputs};
use zip::write::{SimpleFileOptions, ZipWriter};

use crate::support::*;
use crate::synthetic::Las;

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn sources(cloud: &Cloud) -> Vec<&str> {
    cloud.metadata.sources.iter().map(|source| source.name.as_str()).collect()
}

fn entries(folder: impl AsRef<Path>) -> usize {
    folder.as_ref().read_dir().unwrap().count()
}

#[test]
fn a_zip_is_read_as_a_folder_is() {
    let las = [10, 20].map(|points| Las::random(1, 0, points));
    let delivery = zip(&[
        ("tiles\\b.laz", &las[1].compressed(100, false)),
        ("tiles/a.las.gz", &gzip(las[0].bytes())),
        ("__MACOSX/tiles/._a.las", b"a resource fork"),
        ("index.csv", b"tile,date\n"),
    ]);
    let cloud = load("delivery.zip", &delivery);
    assert_eq!(sources(&cloud), ["a.las.gz", "b.laz"]);
    assert!(cloud.records() == [&las[0].records[..], &las[1].records].concat());
    cloud.assert_warns(&["delivery.zip", "index.csv"]);
    assert_eq!(load("outer.zip", zip(&[("inner.zip", &delivery)])).len(), 30);
    assert_eq!(load("a.zip", zip(&[("Read me.txt", b"notes"), ("a.txt", b"1 2 3\n")])).len(), 1);
    assert!(load("a.zip", zip(&[("a.las", &las[0].bytes())])).verbatim() == las[0].bytes());
}

#[test]
fn gzip_may_have_several_members() {
    assert_eq!(load("a.xyz.gz", [gzip("1 2 3\n"), gzip("4 5 6\n")].concat()).column("x"), [1.0, 4.0]);
    let folder = Folder::new();
    folder.file("in/a.xyz", "1 2 3\n");
    folder.file("in/a.xyz.gz", gzip("1 2 3\n"));
    folder.file("in/b.xyz.gz", gzip("4 5 6\n"));
    assert_eq!(read(folder.path("in")).column("x"), [1.0, 4.0]);
}

#[test]
fn nothing_is_written_outside_the_temporary_folder_or_left_in_it() {
    let folder = Folder::new();
    let elsewhere = tempfile::Builder::new().prefix("k3pc").tempdir().unwrap();
    let absolute = elsewhere.path().join("absolute.xyz");
    let hostile = zip(&[("../../up.xyz", b"1 2 3\n"), (absolute.to_str().unwrap(), b"4 5 6\n")]);
    let input = folder.file("in.zip", hostile);
    std::fs::create_dir(folder.path("temp")).unwrap();
    let options = options(|options| options.temp_dir = Some(folder.path("temp")));
    let inputs = Inputs::open(&[&input], &options).unwrap();
    assert_eq!((entries(folder.path("")), entries(folder.path("temp")), inputs.expected_points()), (2, 1, 2));
    assert!(!absolute.exists());
    inputs.read(|_| Ok(())).unwrap();
    assert_eq!(entries(folder.path("temp")), 0);

    let error = read_with(&[folder.file("in.zip", zip(&[("sub/bad.las", b"LASF")]))], &options).unwrap_err();
    assert!(error.file().unwrap().ends_with("in.zip/sub/bad.las"), "{error}");
    assert_eq!(entries(folder.path("temp")), 0);
}

#[test]
fn what_unpacks_past_the_limit_is_refused() {
    let text = "1 2 3\n".repeat(1000);
    let honest = zip(&[("a.xyz", text.as_bytes())]);
    let mut lying = honest.clone();
    while let Some(at) = find(&lying, &6000_u32.to_le_bytes()) {
        lying[at..at + 4].copy_from_slice(&10_u32.to_le_bytes());
    }
    let limit = |bytes| options(|options| options.unpack_limit = Some(bytes));
    for (name, bytes) in [("a.gz", gzip(&text)), ("a.zip", honest)] {
        assert_eq!(read_bytes(name, &bytes, &limit(6000)).unwrap().len(), 1000);
        let error = read_bytes(name, &bytes, &limit(5999)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::LimitExceeded);
        assert_mentions(&error.to_string(), &[name, "5999 bytes", "--unpack-limit"]);
    }
    assert!(read_bytes("a.zip", lying, &limit(5999)).is_err());
    assert_mentions(&refusal("a.gz", gzip(gzip(gzip(gzip(text))))), &["deeper than the limit"]);
}

#[test]
fn bad_packages_say_what_they_are() {
    let (packed, zipped) = (gzip("1 2 3\n".repeat(100)), zip(&[("a.xyz", b"1 2 3\n")]));
    let mut wrong_checksum = packed.clone();
    wrong_checksum[packed.len() - 6] ^= 1;
    let tar = [&[b'a'; 100][..], &[0; 157], b"ustar"].concat();
    let cases = [
        ("a.gz", packed[..packed.len() - 10].to_vec(), "it is cut"),
        ("a.gz", wrong_checksum, "damaged"),
        ("a.tar.gz", gzip(tar), "a tar archive"),
        ("a.zip", zipped[..zipped.len() - 30].to_vec(), "cut or damaged"),
        ("a.zip", zip(&[("report.pdf", b"%PDF")]), "no point cloud files"),
        ("a.zip", b"<html>404</html>".to_vec(), "not a ZIP archive"),
        ("a.csv", zip(&[("xl/workbook.xml", b"")]), "spreadsheet"),
    ];
    for (name, bytes, cause) in cases {
        assert_mentions(&refusal(name, bytes), &[cause]);
    }
}

#[test]
fn patterns_and_lists_name_files() {
    let folder = Folder::new();
    for name in ["b.xyz", "a.xyz", ".hidden.xyz", "sub [1]/c.xyz", "[a].csv"] {
        folder.file(name, "1 2 3\n");
    }
    assert_eq!(sources(&read(folder.path("*.xyz"))), ["a.xyz", "b.xyz"]);
    assert_eq!(read(folder.path("**/?.xyz")).len(), 3);
    assert_eq!(sources(&read(folder.path("[a].csv"))), ["[a].csv"]);
    let failure = |input: PathBuf| read_with(&[input], &InputOptions::default()).unwrap_err().to_string();
    assert_mentions(&failure(folder.path("*.las")), &["*.las", "no file matches"]);

    let list =
        |bytes: Vec<u8>| PathBuf::from(format!("@{}", folder.file("sub [1]/list.txt", bytes).display()));
    let text = format!("\u{feff}# tiles\r\n\"{}\"\r\n\r\n*.xyz\r\n../a.xyz", folder.path("b.xyz").display());
    for bytes in [text.clone().into(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        assert_eq!(sources(&read(list(bytes))), ["b.xyz", "c.xyz", "a.xyz"]);
    }
    assert_mentions(&failure(list("c.xyz\nlost.las\n".into())), &["list.txt: line 2: \"lost.las\""]);
    assert_mentions(&failure(list("\n".into())), &["list.txt", "names no inputs"]);
}

#[test]
fn an_ept_json_means_its_tiles() {
    let folder = Folder::new();
    folder.file("ept-data/0-0-0-0.laz", Las::random(1, 0, 10).compressed(100, false));
    folder.file("ept-data/1-0-0-0.laz", Las::random(1, 0, 20).compressed(100, false));
    let json = r#"{"dataType": "laszip", "points": 30, "srs": {"authority": "EPSG", "horizontal": "32632"}}"#;
    let cloud = read(folder.file("ept.json", json));
    assert_eq!(
        (cloud.len(), cloud.metadata.crs.as_deref(), cloud.warnings.len()),
        (30, Some("EPSG:32632"), 0)
    );
    read(folder.file("ept.json", json.replace("30", "45")))
        .assert_warns(&["counts 45 points, but its tiles hold 30"]);
    assert_mentions(&refusal("ept.json", json), &["no folder ept-data"]);
    assert_mentions(&refusal("ept.json", json.replace("laszip", "zstandard")), &["\"zstandard\""]);
}
