use std::fs;

use k3pc::{Archive, Bounds, ColumnType, write_catalogue};
use tempfile::tempdir;

use crate::support::{Plot, assert_refused, found, inside, sorted, strip};

#[test]
fn a_catalogue_describes_the_same_data_set() {
    let folder = tempdir().unwrap();
    let mut all = strip(folder.path());
    let odd = Plot {
        scale: 0.001,
        crs: Some("EPSG:28992"),
        extra: Some(("höhe", ColumnType::U8)),
        ..Plot::at(0.0, 100.0)
    };
    all.extend(odd.write(folder.path().join("odd one.k3pc")));
    Plot { points: 0, ..odd }.write(folder.path().join("empty.k3pc"));
    let plain = Archive::open(folder.path()).unwrap();
    assert_eq!(write_catalogue(folder.path(), 2).unwrap().info(), plain.info());
    let set = Archive::open(folder.path()).unwrap();
    assert_eq!((set.info(), set.metadata().unwrap()), (plain.info(), plain.metadata().unwrap()));
    assert_eq!(found(set.query()), sorted(all));
}

#[test]
fn a_query_opens_only_the_archives_that_it_meets() {
    let folder = tempdir().unwrap();
    let all = strip(folder.path());
    write_catalogue(folder.path(), 1).unwrap();
    let set = Archive::open(folder.path()).unwrap();
    // An archive that had been mapped already would outlive its name.
    fs::remove_file(folder.path().join("3.k3pc")).unwrap();
    Plot { seed: 99, ..Plot::at(200.0, 0.0) }.write(folder.path().join("2.k3pc"));
    let square = |x: f64| Bounds::xy([x, 10.0], [x + 50.0, 60.0]);
    assert_eq!(found(set.query().within(square(80.0))), inside(&all, square(80.0)));
    let failure = |x: f64| set.query().within(square(x)).count().unwrap_err().to_string();
    assert!(failure(210.0).contains("2.k3pc: the archive has changed"));
    assert!(failure(310.0).contains("3.k3pc"));
}

#[test]
fn a_stale_catalogue_hides_nothing() {
    let folder = tempdir().unwrap();
    let mut all = strip(folder.path());
    write_catalogue(folder.path(), 1).unwrap();
    all.extend(Plot::at(0.0, 500.0).write(folder.path().join("15.k3pc")));

    // The replacement lies elsewhere, but has the same size and the same time.
    let path = folder.path().join("0.k3pc");
    let before = path.metadata().unwrap();
    let moved = Plot { seed: 0, ..Plot::at(0.0, 1024.0) }.write(&path);
    fs::File::options().write(true).open(&path).unwrap().set_modified(before.modified().unwrap()).unwrap();
    assert_eq!(path.metadata().unwrap().len(), before.len());
    all.splice(..2000, moved);
    let north = Bounds::xy([0.0, 400.0], [100.0, 2000.0]);
    if cfg!(unix) {
        assert_eq!(found(Archive::open(folder.path()).unwrap().query().within(north)), inside(&all, north));
    }

    fs::remove_file(folder.path().join("2.k3pc")).unwrap();
    assert_refused(Archive::open(folder.path()), &["\"2.k3pc\" is in the catalogue", "k3pc catalogue"]);
    write_catalogue(folder.path(), 1).unwrap();
    all.drain(4000..6000);
    assert_eq!(found(Archive::open(folder.path()).unwrap().query()), sorted(all));
}

#[test]
fn each_change_alone_is_noticed() {
    let folder = tempdir().unwrap();
    fs::create_dir(folder.path().join("more")).unwrap();
    let mut all = strip(folder.path());
    let north = Bounds::xy([0.0, 400.0], [100.0, 2000.0]);
    let found_north = || found(Archive::open(folder.path()).unwrap().query().within(north));

    write_catalogue(folder.path(), 1).unwrap();
    all.extend(Plot::at(0.0, 500.0).write(folder.path().join("more/last.k3pc")));
    assert_eq!(found_north(), inside(&all, north));

    // Writing into a file changes nothing in its folder.
    write_catalogue(folder.path(), 1).unwrap();
    all.extend(Plot { points: 900, ..Plot::at(0.0, 700.0) }.write(folder.path().join("moved")));
    fs::write(folder.path().join("1.k3pc"), fs::read(folder.path().join("moved")).unwrap()).unwrap();
    assert_eq!(found_north(), inside(&all, north));

    write_catalogue(folder.path(), 1).unwrap();
    fs::rename(folder.path().join("2.k3pc"), folder.path().join("2b.k3pc")).unwrap();
    assert_refused(Archive::open(folder.path()), &["\"2.k3pc\" is in the catalogue"]);
}

#[test]
fn what_an_interrupted_catalogue_has_left_is_removed() {
    let folder = tempdir().unwrap();
    strip(folder.path());
    let overviews = folder.path().join("k3pc.overviews");
    fs::create_dir_all(overviews.join(".k3pc-trials")).unwrap();
    for name in [".k3pc-trials/trial", ".k3pc-cell.partial"] {
        fs::write(overviews.join(name), "half").unwrap();
    }
    write_catalogue(folder.path(), 1).unwrap();
    assert!(!overviews.exists());
}

#[test]
fn a_damaged_catalogue_is_an_error_and_never_a_panic() {
    let folder = tempdir().unwrap();
    for at in [0.0, 100.0] {
        Plot { points: 5, ..Plot::at(at, 0.0) }.write(folder.path().join(format!("{at}.k3pc")));
    }
    write_catalogue(folder.path(), 1).unwrap();
    let path = folder.path().join("k3pc.catalogue");
    let sound = fs::read(&path).unwrap();
    let open = |bytes: &[u8]| fs::write(&path, bytes).map(|()| Archive::open(folder.path())).unwrap();
    let resealed = |mut bytes: Vec<u8>| {
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    };
    for at in 0..sound.len() {
        assert_refused(open(&sound[..at]), &["k3pc.catalogue", "damaged"]);
        for bit in [0x01, 0x40] {
            let mut bytes = sound.clone();
            bytes[at] ^= bit;
            assert_refused(open(&bytes), &["k3pc.catalogue", "damaged"]);
            if let Ok(points) = open(&resealed(bytes)).and_then(|set| set.query().collect()) {
                assert_eq!(points.len(), 10);
            }
        }
    }
    let mut future = sound.clone();
    future[8] = 2;
    assert_refused(open(&resealed(future)), &["version 2", "upgrade"]);
    // The last entry ends with its codec, two more bytes and a count of no overviews.
    let mut future = sound.clone();
    future[sound.len() - 11] = 9;
    assert_refused(open(&resealed(future)), &["unknown codec 9", "upgrade"]);
    write_catalogue(folder.path(), 1).unwrap();
    assert_eq!(fs::read(&path).unwrap(), sound);
}

#[test]
fn nothing_is_written_for_archives_that_do_not_agree() {
    let folder = tempdir().unwrap();
    for crs in ["EPSG:32633", "EPSG:32634"] {
        Plot { crs: Some(crs), ..Plot::at(0.0, 0.0) }
            .write(folder.path().join(format!("{}.k3pc", &crs[5..])));
    }
    assert_refused(write_catalogue(folder.path(), 1), &["32633.k3pc", "32634.k3pc"]);
    assert_refused(write_catalogue(folder.path().join("32633.k3pc"), 1), &["local folder"]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[cfg(feature = "cli")]
#[test]
fn the_verbs_take_a_folder() {
    let folder = tempdir().unwrap();
    strip(folder.path());
    let run = |verb: &str, rest: &[&str]| {
        let output = std::process::Command::new(env!("CARGO_BIN_EXE_k3pc"))
            .arg(verb)
            .arg(folder.path())
            .args(rest)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    };
    run("catalogue", &[]);
    assert!(folder.path().join("k3pc.catalogue").is_file());
    assert_eq!(run("query", &["--count"]), "8000\n");
    assert!(run("verify", &[]).starts_with("ok: 8000 points"));
    let info: serde_json::Value = serde_json::from_str(&run("info", &["--json"])).unwrap();
    assert_eq!((info["points"].as_u64(), info["archives"].as_u64()), (Some(8000), Some(4)));
}
