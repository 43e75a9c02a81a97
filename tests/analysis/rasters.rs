//! Rasters in memory. `tests/peers` reads the GeoTIFF files with GDAL.

use std::collections::HashMap;

use k3pc::Statistic::{Count, Max, Mean, Min};
use k3pc::{Bounds, ErrorKind, RasterSettings};

use crate::support::{SAMPLES, assert_close, metres, with_memory};

#[test]
fn every_point_is_in_its_cell_however_the_raster_is_cut() {
    // Neither 0.1 nor 0.7 is a double, and cells of 0.1 need several pieces in little memory.
    for (sample, size, column, statistic) in [
        (&SAMPLES[0], 10, "z", Count),
        (&SAMPLES[1], 10, "z", Max),
        (&SAMPLES[0], 70, "height", Count),
        (&SAMPLES[1], 70, "height", Min),
        (&SAMPLES[1], 20, "weight", Mean),
        (&SAMPLES[0], 900, "z", Mean),
        (&SAMPLES[0], 100_000, "classification", Max),
    ] {
        let mut cells: HashMap<[i64; 2], Vec<f64>> = HashMap::new();
        for point in &sample.points {
            let values = cells.entry(point.place.map(|along| along.div_euclid(size))).or_default();
            values.extend(Some(point.value(column)).filter(|value| !value.is_nan() && point.class != 7));
        }
        let mut settings = RasterSettings::new(metres(size));
        (settings.column, settings.statistic) = (column.into(), statistic);
        let query = sample.archive.query().exclude_values("classification", [7]);
        let raster = query.clone().threads(1).raster(&settings, &Default::default()).unwrap();

        let ends = |axis: usize| {
            let numbers = cells.keys().map(|cell| cell[axis]);
            (numbers.clone().min().unwrap(), numbers.max().unwrap())
        };
        let ((west, east), (south, north), layout) = (ends(0), ends(1), &raster.layout);
        assert_eq!(
            [layout.width, layout.height],
            [east - west + 1, north - south + 1].map(|side| side as usize)
        );
        assert_eq!(layout.corner, [metres(west * size), metres((north + 1) * size)]);
        for (at, &found) in raster.values.iter().enumerate() {
            let cell = [west + (at % layout.width) as i64, north - (at / layout.width) as i64];
            let values = cells.get(&cell).into_iter().flatten().copied();
            let expected = match statistic {
                Count => values.count() as f64,
                Min => values.fold(f64::NAN, f64::min),
                Max => values.fold(f64::NAN, f64::max),
                _ => values.clone().sum::<f64>() / values.count() as f64,
            };
            assert_close(found, expected, column);
        }
        for (threads, memory) in [(2, 8 << 20), (3, 1)] {
            let other = query.clone().threads(threads).raster(&settings, &with_memory(memory)).unwrap();
            assert!(other.values.iter().zip(&raster.values).all(|(one, two)| one.to_bits() == two.to_bits()));
        }
    }
}

#[test]
fn a_raster_covers_its_regions_and_an_absurd_one_is_refused() {
    let (query, folder) = (SAMPLES[0].archive.query(), tempfile::tempdir().unwrap());
    let layout = query
        .clone()
        .within(Bounds::xy([0.3, -100.0], [1.0, -29.5]))
        .raster_layout(&RasterSettings::new(0.1))
        .unwrap();
    assert_eq!((layout.width, layout.height, layout.corner), (8, 6, [0.3, -29.4]));

    let path = folder.path().join("a.tif");
    let refusal = |size: f64| {
        query.export_raster(&path, &RasterSettings::new(size), &Default::default()).unwrap_err().kind()
    };
    assert_eq!([1e-4, 1e-300].map(refusal), [ErrorKind::LimitExceeded; 2]);
    assert_eq!([0.0, -1.0, f64::NAN, f64::INFINITY].map(refusal), [ErrorKind::InvalidArgument; 4]);
    let elsewhere = query.clone().within(Bounds::xy([500.0; 2], [600.0; 2]));
    assert!(elsewhere.raster_layout(&RasterSettings::new(1.0)).unwrap_err().message().contains("misses"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
