//! The simulators, files, mosaics and workloads.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use k3pc_datasets::{Cloud, LasWriter, Layout, Mosaic, Point, RealSurvey, Region, Survey, Workload};

const INSTRUMENTS: [fn(u64, u64) -> Survey; 3] = [Survey::airborne, Survey::terrestrial, Survey::surface];

#[test]
fn a_seed_fixes_every_byte() {
    let sum = |survey: Survey| crc32fast::hash(&survey.format(8).cloud().bytes);
    assert_eq!(INSTRUMENTS.map(|survey| sum(survey(1, 20_000))), [3873073148, 944823215, 4251383573]);
    assert_ne!(sum(Survey::airborne(1, 100)), sum(Survey::airborne(2, 100)));
    let cloud = Survey::airborne(1, 20_000).cloud();
    let queries: Vec<_> = Workload::ALL.iter().map(|workload| workload.queries(&cloud, 1)).collect();
    assert_eq!(crc32fast::hash(format!("{queries:?}").as_bytes()), 3616098779);
}

#[test]
fn surveys_have_exactly_the_points_asked_for() {
    for survey in INSTRUMENTS {
        for points in [0, 1, 2, 3, 17, 1000, 12_345] {
            assert_eq!(survey(points, points).cloud().len() as u64, points);
        }
    }
}

#[test]
fn an_airborne_survey_looks_like_one() {
    for seed in 0..3 {
        let cloud = Survey::airborne(seed, 100_000).format(6).cloud();
        let points: Vec<Point> = cloud.points().collect();
        assert!(points.is_sorted_by_key(|point| point.gps_time));
        for pulse in points.chunk_by(|a, b| a.gps_time == b.gps_time) {
            assert!(pulse.iter().map(|point| usize::from(point.return_number)).eq(1..=pulse.len()));
            assert!(pulse.is_sorted_by_key(|point| -point.position[2]));
        }
        assert!(points.iter().any(|point| point.number_of_returns >= 3));
        let classes: BTreeSet<_> = points.iter().map(|point| point.classification).collect();
        assert_eq!(Vec::from_iter(classes), [2, 3, 4, 5, 6, 7, 14]);
        let mut lines = BTreeMap::new();
        for point in &points {
            let bounds = lines.entry(point.point_source_id).or_insert(Region::EMPTY);
            *bounds = bounds.including(point.position);
        }
        assert!(lines[&101].meets(&lines[&102]));
    }
}

#[test]
fn files_hold_the_records_and_the_las_crate_agrees() {
    let folder = tempfile::tempdir().unwrap();
    for (format, name) in
        [0, 1, 2, 3, 6, 7, 8].into_iter().flat_map(|format| [(format, "a.las"), (format, "a.laz")])
    {
        let (survey, path) = (Survey::airborne(3, 3000).format(format), folder.path().join(name));
        survey.write(&path).unwrap();
        let cloud = survey.cloud();
        assert!(Cloud::read(&path).unwrap() == cloud);

        let mut reader = las::Reader::from_path(&path).unwrap();
        let (min, max) = (reader.header().bounds().min, reader.header().bounds().max);
        assert_eq!([min.x, min.y, min.z], cloud.layout.to_world(cloud.bounds().min));
        assert_eq!([max.x, max.y, max.z], cloud.layout.to_world(cloud.bounds().max));
        let data = reader.read_all().unwrap();
        assert_eq!(data.len(), cloud.len());
        for (theirs, ours) in data.points().map(Result::unwrap).zip(cloud.points()) {
            assert_eq!(
                (theirs.return_number, theirs.number_of_returns),
                (ours.return_number, ours.number_of_returns)
            );
            assert_eq!((theirs.intensity, theirs.point_source_id), (ours.intensity, ours.point_source_id));
            assert_eq!(u8::from(theirs.classification), ours.classification);
            assert_eq!(theirs.gps_time.unwrap_or(0.0), ours.gps_time);
            assert_eq!(theirs.color.map_or([0; 3], |c| [c.red, c.green, c.blue]), ours.colour);
            assert_eq!(theirs.nir.unwrap_or(0), ours.nir);
            assert!((f64::from(theirs.scan_angle) - ours.scan_angle).abs() < 1e-3);
        }
        assert!(cloud.to_format(format) == cloud);
    }
}

#[test]
fn empty_cut_and_unfinished_files() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.las", "a.laz"] {
        let path = folder.path().join(name);
        drop(LasWriter::create(&path, &Survey::surface(1, 0).layout()).unwrap());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
        Survey::surface(1, 0).write(&path).unwrap();
        assert!(Cloud::read(&path).unwrap().is_empty());
        Survey::surface(1, 500).write(&path).unwrap();
        fs::write(&path, &fs::read(&path).unwrap()[..1000]).unwrap();
        assert!(Cloud::read(&path).unwrap_err().to_string().contains(name));
        fs::remove_file(path).unwrap();
    }
}

#[test]
fn files_merge_only_on_a_common_grid() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, x_offset| {
        let mut cloud = Cloud::new(Layout::new(0, [0.01; 3], [x_offset, 0.0, 0.0]));
        cloud.push(&Point::default());
        cloud.write(folder.path().join(name)).unwrap();
        RealSurvey::find(folder.path()).unwrap()[0].read()
    };
    write("a.las", 10.0).unwrap();
    assert_eq!(write("b.LAZ", 12.5).unwrap().bounds().max, [250, 0, 0]);
    assert!(write("c.las", 10.005).unwrap_err().to_string().contains("c.las"));
}

#[test]
fn a_mosaic_keeps_its_copies_apart_in_space_and_time() {
    let survey = Survey::airborne(4, 1000).cloud();
    let mosaic = Mosaic::new(&survey, 6500).cloud().unwrap();
    assert_eq!(mosaic.len(), 6500);
    assert!(mosaic.bytes.starts_with(&survey.bytes));
    assert!(mosaic.points().is_sorted_by_key(|point| point.gps_time));
    let copies = mosaic.bytes.chunks(survey.bytes.len());
    let bounds: Vec<_> =
        copies.map(|bytes| Cloud { bytes: bytes.to_vec(), ..survey.clone() }.bounds()).collect();
    assert!(bounds.iter().all(|a| bounds.iter().filter(|b| a.meets(b)).count() == 1));

    let folder = tempfile::tempdir().unwrap();
    Mosaic::new(&survey, 6500).write(folder.path().join("m.laz")).unwrap();
    assert!(Cloud::read(folder.path().join("m.laz")).unwrap() == mosaic);

    let mut wide = Cloud::new(survey.layout.clone());
    assert!(Mosaic::new(&wide, 1).cloud().is_err());
    [0, i32::MAX].into_iter().for_each(|x| wide.push(&Point { position: [x; 3], ..Point::default() }));
    assert!(Mosaic::new(&wide, 4).cloud().is_err());
}

#[test]
fn workloads_select_what_they_say() {
    let cloud = Survey::airborne(5, 30_000).cloud();
    let share = |workload: Workload| {
        let queries = workload.queries(&cloud, 9);
        let found: Vec<_> = queries.iter().take(40).map(|query| query.scan(&cloud).count()).collect();
        found.iter().sum::<usize>() as f64 / (found.len() * cloud.len()) as f64
    };
    for (workload, expected) in [
        (Workload::Regions, 0.01..0.1),
        (Workload::RegionsByIntensity, 0.002..0.05),
        (Workload::Box10m, 0.02..0.06),
        (Workload::Intensity, 0.008..0.04),
        (Workload::TimeWindow, 0.008..0.012),
        (Workload::RareClass, 1e-5..0.01),
    ] {
        assert!(expected.contains(&share(workload)), "{workload:?}: {}", share(workload));
    }
    assert_eq!(share(Workload::Full), 1.0);
    let region = Workload::Box10m.queries(&cloud, 9)[0].region;
    assert_eq!((region.max[0] - region.min[0], region.min[2], region.max[2]), (1000, i32::MIN, i32::MAX));

    let bare = Survey::surface(5, 1000).cloud();
    let idle = Workload::ALL.iter().copied().filter(|workload| workload.queries(&bare, 9).is_empty());
    assert!(idle.eq([
        Workload::RegionsByIntensity,
        Workload::Intensity,
        Workload::RareClass,
        Workload::TimeWindow
    ]));
}

#[test]
#[ignore = "needs ../shared"]
fn real_surveys_are_read_as_the_las_crate_reads_them() {
    for survey in RealSurvey::all().unwrap() {
        let cloud = survey.read().unwrap();
        let first = las::Reader::from_path(&survey.files[0]).unwrap().read_all().unwrap();
        assert!(cloud.bytes.starts_with(first.raw_bytes()), "{}", survey.name);
    }
}
