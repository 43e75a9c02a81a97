//! A folder of archives whose grids have nothing in common gives each point its own coordinates.

use std::sync::Arc;

use k3pc::Statistic::{Count, Max, Min};
use k3pc::{Archive, Batch, Codec, Features, Grid, RasterSettings, Schema};

use crate::support::{assert_close, build, with_memory};

#[test]
fn archives_on_different_grids_are_analysed_together() {
    let (folder, outputs) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    // Each has 30 by 30 points, 1 apart. All of the first lie on edges, and those of the others just beside.
    let shifts = [0.0, -0.000_012_345_678_9, 0.000_314_159_265_3];
    for (number, shift) in shifts.into_iter().enumerate() {
        let grid = Grid { scale: [0.01; 3], offset: [700_000.0 + shift, -2000.0 + shift, shift] };
        let [x, y]: [Vec<i32>; 2] =
            [1, 30].map(|run| (0..900).map(|row| row / run % 30 * 100 + 200_000).collect());
        let points = Batch::new(
            Arc::new(Schema::new(grid, []).unwrap()),
            vec![x.into(), y.into(), vec![500; 900].into()],
        );
        build(&folder.path().join(format!("{number}.k3pc")), &points.unwrap(), Codec::Lepcc);
    }
    let query = Archive::open(folder.path()).unwrap().query();

    // Cells of 0.1 need several pieces in little memory.
    let mut settings = RasterSettings::new(0.1);
    settings.statistic = Count;
    let raster = query.raster(&settings, &with_memory(1)).unwrap();
    assert_eq!(
        (raster.layout.width, raster.layout.height, raster.layout.corner),
        (292, 292, [701_999.9, 29.1])
    );
    for (at, &count) in raster.values.iter().enumerate() {
        let expected = match [at % 292 % 10, (291 - at / 292) % 10] {
            [0, 0] => 1.0,
            [1, 1] => 2.0,
            _ => 0.0,
        };
        assert_eq!(count, expected, "cell {at}");
    }

    let clipped =
        query.clip_grid(30.0, None, outputs.path().join("{x}_{y}.csv"), &Default::default()).unwrap();
    let counts: Vec<u64> = clipped.outputs.iter().map(|(_, points)| *points).collect();
    assert_eq!(counts, [1, 29, 29, 841 + 1800]);

    let plot = Features::parse("POINT(702010 10)").unwrap().buffer(0.0001);
    let table = query.statistics(Some(&plot), &["z"], &[Count, Min, Max], &Default::default()).unwrap();
    for ((name, found), expected) in table.statistics().zip([2.0, 5.0 + shifts[1], 5.0]) {
        assert_close(found[0], expected, name);
    }

    let nearest = query.nearest_to_each(&[[702_010.0, 10.0, 5.0]], 3, &Default::default()).unwrap();
    for (found, shift) in nearest.distances.iter().zip(shifts) {
        assert!((found - shift.abs() * 3_f64.sqrt()).abs() < 1e-9, "{found}");
    }
}

#[test]
fn nearest_points_come_from_more_archives_than_a_search_keeps_open() {
    const ARCHIVES: i32 = 40;
    let folder = tempfile::tempdir().unwrap();
    let schema = Arc::new(Schema::new(Grid { scale: [1.0; 3], offset: [0.0; 3] }, []).unwrap());
    for x in 0..ARCHIVES {
        let points = Batch::new(schema.clone(), vec![vec![x].into(), vec![0].into(), vec![0].into()]);
        build(&folder.path().join(format!("{x}.k3pc")), &points.unwrap(), Codec::Lepcc);
    }
    let (query, k) = (Archive::open(folder.path()).unwrap().query(), ARCHIVES as usize);
    let from_west = query.clone().nearest([0.0; 3], k).collect().unwrap();
    assert!(from_west.values::<i32>("x").unwrap().iter().copied().eq(0..ARCHIVES));

    let from_both = query.nearest_to_each(&[[0.0; 3], [99.0, 0.0, 0.0]], k, &with_memory(1)).unwrap();
    let expected = (0..ARCHIVES).chain((0..ARCHIVES).rev());
    assert!(from_both.points.values::<i32>("x").unwrap().iter().copied().eq(expected));
}
