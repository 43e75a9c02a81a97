use std::fs;

use k3pc::{Archive, Bounds, ColumnType};
use tempfile::tempdir;

use crate::support::{Plot, Row, assert_refused, found, inside, rows, sorted, strip};

thread_local! {
    /// Kept until the test ends. While another test holds all mappings, archives are opened anew for each read.
    static FOLDERS: std::cell::RefCell<Vec<tempfile::TempDir>> = const { std::cell::RefCell::new(Vec::new()) };
}

fn open_pair(one: &Plot, two: &Plot) -> k3pc::Result<Archive> {
    let folder = tempdir().unwrap();
    one.write(folder.path().join("one.k3pc"));
    two.write(folder.path().join("two.k3pc"));
    let archive = Archive::open(folder.path());
    FOLDERS.with_borrow_mut(|folders| folders.push(folder));
    archive
}

#[test]
fn different_grids_answer_as_a_plain_scan_does() {
    let folder = tempdir().unwrap();
    fs::create_dir_all(folder.path().join("later/.hidden")).unwrap();
    let mut all = Plot::at(1000.0, 0.0).write(folder.path().join("a.k3pc"));
    all.extend(
        Plot { scale: 0.001, offset: [0.0; 3], ..Plot::at(1050.0, 20.0) }.write(folder.path().join("b.K3PC")),
    );
    all.extend(
        Plot { scale: 0.025, offset: [7.0005, -3.0, 1.5], ..Plot::at(990.0, 60.0) }
            .write(folder.path().join("later/c.k3pc")),
    );
    Plot { points: 0, scale: 0.7, crs: Some("EPSG:4326"), ..Plot::at(0.0, 0.0) }
        .write(folder.path().join("0-empty.k3pc"));
    Plot::at(1000.0, 0.0).write(folder.path().join("later/.hidden/d.k3pc"));
    fs::write(folder.path().join("notes.txt"), "not an archive").unwrap();

    for set in [Archive::open(folder.path()).unwrap(), Archive::open_unmapped(folder.path()).unwrap()] {
        assert_eq!(set.schema().grid().unwrap().scale, [0.0005, 0.001, 0.001]);
        assert_eq!((set.info().points, set.info().files.len(), set.crs()), (6000, 4, None));
        assert_eq!(found(set.query()), sorted(all.clone()));
        for corner in all.iter().step_by(211).map(|row| [0, 1].map(|axis| row[axis] as f64 / 1e4)) {
            let bounds = Bounds::xy(corner, corner.map(|end| end + 30.0));
            let mut expected = inside(&all, bounds);
            assert_eq!(found(set.query().within(bounds)), expected);
            expected.retain(|row| row[3] <= 300);
            assert_eq!(
                set.query().within(bounds).filter("intensity", ..=300).count().unwrap(),
                expected.len() as u64
            );
        }
        let distance = |row: &Row| {
            [10_600_000, 700_000, 50_000].iter().zip(row).map(|(to, at)| (to - at).pow(2)).sum::<i64>()
        };
        all.sort_by_key(distance);
        assert_eq!(rows(&set.query().nearest([1060.0, 70.0, 5.0], 50).collect().unwrap()), all[..50]);
        assert!(set.verify(1).unwrap().damage.is_empty());
        let bits: f64 = set.column_sizes().unwrap().iter().map(|size| size.bits_per_point).sum();
        assert!((bits * 6000.0 / 8.0 - set.info().bytes as f64).abs() < 1.0);
        let members = (0..).map_while(|number| set.member(number)).flat_map(|member| found(member.query()));
        assert_eq!(sorted(members.collect()), sorted(all.clone()));
    }
}

#[test]
fn the_origin_moves_if_the_points_would_not_fit() {
    let folder = tempdir().unwrap();
    let plots = [0.0, 4_000_000.0].map(|x| Plot { scale: 0.001, ..Plot::at(x, 0.0) });
    let all =
        [plots[0].write(folder.path().join("west.k3pc")), plots[1].write(folder.path().join("east.k3pc"))];
    assert_eq!(found(Archive::open(folder.path()).unwrap().query()), sorted(all.concat()));
}

#[test]
fn zeros_stand_in_for_a_missing_column() {
    let set = open_pair(
        &Plot::at(0.0, 0.0),
        &Plot { extra: Some(("height", ColumnType::F32)), ..Plot::at(100.0, 0.0) },
    )
    .unwrap();
    let batch = set.query().columns(["height"]).collect().unwrap();
    assert_eq!(batch.values::<f32>("height").unwrap(), [[0.0; 2000], [7.0; 2000]].concat());
    let count = |low: f64, high: f64| set.query().filter("height", low..=high).count().unwrap();
    assert_eq!([count(0.0, 0.0), count(1.0, 9.0), count(0.0, 9.0), count(1.0, 2.0)], [2000, 2000, 4000, 0]);
    assert_eq!(set.column_range("height").unwrap(), Some([0.0, 7.0]));
}

#[test]
fn what_cannot_be_one_cloud_is_refused_with_both_names() {
    let plain =
        Plot { crs: Some("EPSG:32633"), extra: Some(("height", ColumnType::U8)), ..Plot::at(0.0, 0.0) };
    for (other, cause) in [
        (Plot { crs: Some("EPSG:32634"), ..plain.clone() }, "CRS"),
        (Plot { extra: Some(("height", ColumnType::F32)), ..plain.clone() }, "\"height\""),
    ] {
        assert_refused(open_pair(&plain, &other), &["one.k3pc", "two.k3pc", cause]);
    }
}

#[test]
fn a_crs_may_be_spelled_differently_or_left_out() {
    let with = |crs| Plot { crs, ..Plot::at(0.0, 0.0) };
    let wkt = r#"PROJCS["UTM 33",GEOGCS["WGS 84"],UNIT["metre",1],AUTHORITY["EPSG","32633"]]"#;
    assert_eq!(open_pair(&with(Some("EPSG:32633")), &with(Some(wkt))).unwrap().crs(), Some("EPSG:32633"));
    assert_eq!(open_pair(&with(None), &with(Some(wkt))).unwrap().crs(), Some(wkt));
}

#[test]
fn a_folder_that_is_empty_damaged_or_unfinished_is_refused() {
    let folder = tempdir().unwrap();
    assert_refused(Archive::open(folder.path()), &["no .k3pc archives"]);
    strip(folder.path());
    fs::write(folder.path().join("4.k3pc"), "something else").unwrap();
    assert_refused(Archive::open(folder.path()), &["4.k3pc", "not a k3pc archive"]);
    fs::remove_file(folder.path().join("4.k3pc")).unwrap();
    fs::create_dir(folder.path().join("next")).unwrap();
    fs::write(folder.path().join("next/k3pc.unfinished"), "").unwrap();
    assert_refused(Archive::open(folder.path()), &["next", "still being built"]);
    assert_refused(k3pc::write_catalogue(folder.path(), 1), &["still being built"]);
}

#[cfg(unix)]
#[test]
fn links_double_no_point() {
    let folder = tempdir().unwrap();
    let all = strip(folder.path());
    std::os::unix::fs::symlink("1.k3pc", folder.path().join("latest.k3pc")).unwrap();
    std::os::unix::fs::symlink(".", folder.path().join("again")).unwrap();
    assert_eq!(found(Archive::open(folder.path()).unwrap().query()), sorted(all));
}

#[test]
fn an_unmapped_member_that_is_overwritten_gives_an_error() {
    let folder = tempdir().unwrap();
    strip(folder.path());
    let set = Archive::open_unmapped(folder.path()).unwrap();
    fs::copy(folder.path().join("0.k3pc"), folder.path().join("1.k3pc")).unwrap();
    assert!(set.query().collect().unwrap_err().to_string().contains("1.k3pc: the file has changed"));
}

#[cfg(target_os = "linux")]
#[test]
fn thousands_of_archives_hold_no_descriptors_and_few_mappings() {
    const ARCHIVES: usize = 4500;
    let folder = tempdir().unwrap();
    let (path, first) = (folder.path().canonicalize().unwrap(), folder.path().join("0.k3pc"));
    Plot { points: 3, ..Plot::at(0.0, 0.0) }.write(&first);
    (1..ARCHIVES).for_each(|at| fs::hard_link(&first, path.join(format!("{at}.k3pc"))).unwrap());
    let set = Archive::open(&path).unwrap();
    assert_eq!(set.query().collect().unwrap().len(), 3 * ARCHIVES);

    let targets =
        fs::read_dir("/proc/self/fd").unwrap().filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
    assert_eq!(targets.filter(|target| target.starts_with(&path)).count(), 0);
    let mappings = fs::read_to_string("/proc/self/maps").unwrap().matches(path.to_str().unwrap()).count();
    assert!((1..=4096).contains(&mappings), "{mappings} mappings");
}
