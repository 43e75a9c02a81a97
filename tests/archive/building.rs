use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use k3pc::{ArchiveBuilder, Batch, BuildOptions, Codec, ErrorKind, Metadata};
use rand::prelude::*;

use crate::support::*;

/// Shuffled land, a dense cluster, one position many times over, and points at the grid's ends.
fn awkward_density() -> Batch {
    let mut rng = StdRng::seed_from_u64(1);
    let point = |row: usize| match row % 3 {
        _ if row < 2 => [[i32::MIN; 3], [i32::MAX; 3]][row],
        0 => [rng.random_range(0..900_000), rng.random_range(0..900_000), rng.random_range(0..3000)],
        1 => [(); 3].map(|()| rng.random_range(70_000..79_000)),
        _ => [-5, -5, -5],
    };
    let points: Vec<[i32; 3]> = (0..240_000).map(point).collect();
    let numbers: Vec<u32> = (0..240_000).collect();
    batch(
        GRID,
        [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).collect()),
        vec![("number", numbers.into())],
    )
}

#[test]
fn the_bytes_are_the_same_for_every_budget_and_thread_count() {
    for (points, codec, lossy) in
        [(awkward_density(), Codec::Lepcc, false), (airborne(60_000), Codec::Auto, true)]
    {
        let mut options = options(codec, 500);
        (options.keep_order, options.max_error, options.threads) = (lossy, lossy.then_some([0.05; 3]), 1);
        let in_memory = build_bytes(&points, &options);
        for (memory, threads) in [(4 << 20, 1), (6 << 20, 2), (24 << 20, 16), (1 << 30, 3)] {
            (options.memory, options.threads) = (memory, threads);
            assert!(
                build_bytes(&points, &options) == in_memory,
                "{codec} in {memory} bytes on {threads} threads"
            );
        }
        let back = k3pc::Archive::from_bytes(in_memory).unwrap().query().collect().unwrap();
        assert!(lossy || sorted(records(&back)) == sorted(records(&points)));
    }
}

#[test]
fn loss_stays_within_the_error_that_info_states() {
    let points = airborne(5000);
    let exact = build_bytes(&points, &options(Codec::Lepcc, 1000)).len() as u64;
    for (max_error, grid_bits) in [(Some([0.05, 0.2, 0.0]), None), (None, Some(8))] {
        let mut options = options(Codec::Lepcc, 1000);
        (options.max_error, options.grid_bits) = (max_error, grid_bits);
        assert!(build(&points, &options).info().bytes < exact);
        options.keep_order = true;
        let archive = build(&points, &options);
        let (stated, back) = (archive.info().max_error.unwrap(), archive.query().collect().unwrap());
        assert!(max_error.is_none_or(|asked| (0..3).all(|axis| stated[axis] <= asked[axis])));
        let moved = |(a, b): (&[f64; 3], [f64; 3])| {
            (0..3).all(|axis| (a[axis] - b[axis]).abs() <= stated[axis] + 1e-8)
        };
        assert!(positions(&points).iter().zip(positions(&back)).all(moved));
        assert_eq!(back.columns()[3..], points.columns()[3..]);
        assert!(grid_bits.is_none() || stored(&back).as_flattened().iter().max() == Some(&255));
    }
}

#[test]
fn an_empty_archive_answers_with_nothing() {
    let archive = build(&batch(GRID, Default::default(), vec![]), &BuildOptions::default());
    assert_eq!((archive.info().points, archive.info().bounds), (0, None));
    for query in [archive.query(), archive.query().nearest([0.0; 3], 3), archive.query().max_points(5)] {
        assert!(query.collect().unwrap().is_empty());
    }
    assert!(archive.verify(1).unwrap().damage.is_empty());
}

#[test]
fn a_build_that_does_not_finish_leaves_the_old_file_and_nothing_else() {
    let (folder, points) = (tempfile::tempdir().unwrap(), airborne(1000));
    let path = folder.path().join("old.k3pc");
    std::fs::write(&path, "old").unwrap();
    let begin = |options: &BuildOptions| {
        ArchiveBuilder::create(&path, Metadata::new(points.schema().clone()), options)
    };
    let mut options = BuildOptions::default();
    assert!(begin(&options).err().unwrap().to_string().contains("old.k3pc: the output exists"));

    options.overwrite = true;
    begin(&options).unwrap().add(&points).unwrap();
    options.cancel = Some(Arc::new(AtomicBool::new(true)));
    let mut cancelled = begin(&options).unwrap();
    cancelled.add(&points).unwrap();
    assert_eq!(cancelled.finish().unwrap_err().kind(), ErrorKind::Cancelled);
    options.memory = 1 << 20;
    assert!(begin(&options).err().unwrap().message().contains("needs at least"));

    assert_eq!(std::fs::read(&path).unwrap(), b"old");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
