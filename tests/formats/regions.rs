//! Regions in other systems, and lengths in metres. `tests/peers` holds the arithmetic against pyproj.

use k3pc::{Archive, Query, Region};

use crate::archives::{Made, build};
use crate::support::{Folder, assert_mentions, options};
use crate::synthetic::{Las, geo_keys};

/// 2,000 points in a cube of 1,000 units, which in UTM zone 32 begins at 9° E, 36.1447° N.
fn survey(keys: &[(u16, u16)]) -> Made {
    let vlrs = if keys.is_empty() { Vec::new() } else { vec![geo_keys(keys)] };
    build(&[Las { vlrs, ..Las::random(0, 0, 2000) }.bytes()]).unwrap()
}

fn geojson(members: &str, [west, south, east, north]: [f64; 4]) -> String {
    let ring = format!("[[{west},{south},5],[{east},{south},5],[{east},{north},5],[{west},{north},5]]");
    let feature = format!(r#"{{"type":"Feature","geometry":{{"type":"Polygon","coordinates":[{ring}]}}}}"#);
    format!(
        r#"{{"type":"FeatureCollection",{members}"features":[{{"type":"Feature","geometry":null}},{feature}]}}"#
    )
}

fn named(crs: &str) -> String {
    format!(r#""crs":{{"type":"name","properties":{{"name":"{crs}"}}}},"#)
}

fn answer(archive: &Archive, options: &[(&str, &str)]) -> k3pc::Result<(u64, String)> {
    let query = options.iter().try_fold(archive.query(), |query, (name, value)| query.option(name, value))?;
    Ok((query.count()?, query.notes()?.join("\n")))
}

#[test]
fn a_polygon_is_in_the_crs_that_it_names_or_that_fits() {
    let (utm, unknown) = (&survey(&[(3072, 32632)]).archive, &survey(&[]).archive);
    let (own, degrees) = ([499_000.0, 3_999_000.0, 500_500.0, 4_002_000.0], [8.9, 36.0, 9.1, 36.2]);
    let half = answer(utm, &[("box", "499000,3999000,500500,4002000")]).unwrap().0;
    assert!((900..1100).contains(&half));
    let wkt = "POLYGON((8.9 36 0,9.1 36 0,9.1 36.2 0,8.9 36.2 0,8.9 36 0))";
    let cases = [
        (utm, geojson("", own), half, ""),
        (utm, geojson(&named("urn:ogc:def:crs:EPSG::32632"), own), half, ""),
        (utm, geojson("", degrees), 2000, "taken as longitude and latitude"),
        (utm, geojson(&named("urn:ogc:def:crs:OGC:1.3:CRS84"), degrees), 2000, ""),
        (utm, geojson("", [10.0, 50.0, 11.0, 51.0]), 0, "misses the archive"),
        (utm, geojson(&named("EPSG:32633"), own), 0, "misses the archive"),
        (utm, geojson(&named("EPSG:4326"), own), half, "cannot be longitude and latitude"),
        (utm, geojson(&named("site grid"), own), half, "not a known system"),
        (unknown, geojson(&named("EPSG:32632"), own), half, "the archive states none"),
        (utm, format!("SRID=4326;{wkt}"), 2000, ""),
        (utm, wkt.into(), 0, "misses the archive"),
    ];
    for (archive, polygon, count, note) in cases {
        let (found, notes) = answer(archive, &[("polygon", &polygon)]).unwrap();
        assert!(
            found == count && notes.contains(note) && notes.is_empty() == note.is_empty(),
            "{polygon}: {found}, {notes}"
        );
    }
}

#[test]
fn every_kind_of_region_can_be_in_another_crs() {
    let utm = &survey(&[(3072, 32632)]).archive;
    let count = |options: &[(&str, &str)]| answer(utm, options).unwrap().0;
    let in_degrees = |name, value| count(&[(name, value), ("region-crs", "EPSG:4326")]);
    assert_eq!(in_degrees("box", "-180,-90,180,90"), 2000);
    assert_eq!(in_degrees("box", "-inf,-inf,100,inf,inf,300"), count(&[("where", "z=100..300")]));
    // The same grid on a datum that coincides, with the false northing of the south.
    let in_south = |name, value| count(&[("region-crs", "32732"), (name, value)]);
    assert_eq!(in_south("circle", "500400,14000600,300"), count(&[("circle", "500400,4000600,300")]));
    assert_eq!(in_south("sphere", "500400,14000600,500,300"), count(&[("sphere", "500400,4000600,500,300")]));
    assert!(in_degrees("circle", "9.005,36.149,200m") > 200);

    let refusal = |archive, options: &[(&str, &str)]| answer(archive, options).unwrap_err().to_string();
    assert_mentions(&refusal(utm, &[("sphere", "9,36,0,1"), ("region-crs", "4326")]), &["in metres"]);
    assert_mentions(
        &refusal(utm, &[("box", "0,0,1,1"), ("region-crs", "EPSG:1")]),
        &["EPSG:1", "not a known"],
    );
    assert_mentions(
        &refusal(utm, &[("circle", "36,109,5m"), ("region-crs", "4326")]),
        &["longitude must come first"],
    );
    assert_mentions(
        &refusal(&survey(&[]).archive, &[("box", "0,0,1,1"), ("region-crs", "4326")]),
        &["states no CRS"],
    );
}

/// EPSG's deprecated operation 15930 claims the best accuracy for this datum, and shifts nothing.
#[test]
fn a_deprecated_datum_shift_is_not_used() {
    // Where PROJ puts 123.071° W, 44.0508° N of WGS 84, in UTM zone 10 on NAD83(HARN).
    let [east, north] = [494_313.63, 4_877_516.96];
    let offsets = || (-20..=20).map(|step| f64::from(step) / 10.0);
    let lattice: String = offsets()
        .flat_map(|x| offsets().map(move |y| format!("{:.2} {:.2} 0\n", east + x, north + y)))
        .collect();
    let (folder, reading) = (Folder::new(), options(|options| options.crs = Some("EPSG:3740".into())));
    k3pc::build(&[folder.file("a.xyz", lattice)], folder.path("a.k3pc"), &reading, &Default::default())
        .unwrap();
    let query = Archive::open(folder.path("a.k3pc")).unwrap().query();
    let found = query.nearest([-123.071, 44.0508, 0.0], 1).region_crs("EPSG:4326").collect().unwrap();
    let [x, y] = ["x", "y"].map(|axis| found.to_f64(axis).unwrap()[0]);
    assert!((x - east).hypot(y - north) < 0.01, "{x}, {y}");
}

#[test]
fn distances_are_true_where_heights_have_a_unit_of_their_own() {
    const US_FOOT: f64 = 1200.0 / 3937.0;
    let centre = [500_400.0, 4_000_600.0, 500.0];
    for (keys, metres) in [
        (&[(3072, 26917), (4099, 9003)], [1.0, 1.0, US_FOOT]),
        (&[(3072, 2264), (4096, 5703)], [US_FOOT, US_FOOT, 1.0]),
    ] {
        let archive = &survey(keys).archive;
        let distances = |query: Query| {
            let points = query.collect().unwrap();
            let axes = ["x", "y", "z"].map(|name| points.to_f64(name).unwrap());
            let along = |axis: usize, at: usize| ((axes[axis][at] - centre[axis]) * metres[axis]).powi(2);
            (0..points.len())
                .map(|at| (0..3).map(|axis| along(axis, at)).sum::<f64>().sqrt())
                .collect::<Vec<_>>()
        };
        let mut all = distances(archive.query());
        all.sort_by(f64::total_cmp);
        assert_eq!(distances(archive.query().nearest(centre, 60)), all[..60]);
        let within = all.partition_point(|&distance| distance <= 140.0);
        for sphere in [Region::sphere(centre, 140.0).in_metres(), Region::sphere(centre, 140.0 / metres[0])] {
            assert_eq!(distances(archive.query().within(sphere)).len(), within);
        }
        let thinned = archive.query().option("resolution", "100m").unwrap().count().unwrap();
        assert_eq!(thinned, archive.query().resolution(100.0 / metres[0]).count().unwrap());
    }
    assert_mentions(
        &answer(&survey(&[]).archive, &[("circle", "0,0,5m")]).unwrap_err().to_string(),
        &["not known"],
    );
}

#[test]
fn a_radius_in_degrees_is_noted() {
    let vlrs = vec![geo_keys(&[(1024, 2), (2048, 4326)])];
    let las =
        Las { vlrs, scale: [1e-7, 1e-7, 0.01], offset: [179.995, 60.0, 0.0], ..Las::random(0, 0, 2000) };
    let archive = &build(&[las.bytes()]).unwrap().archive;
    let (count, notes) = answer(archive, &[("circle", "180,60.005,30")]).unwrap();
    assert!(count == 2000 && notes.contains("write 30m"), "{notes}");
    // The two longitudes are one meridian.
    let [east, west] =
        ["180,60.005,100m", "-180,60.005,100m"].map(|circle| answer(archive, &[("circle", circle)]).unwrap());
    assert!(east == west && east.1.is_empty() && (70..130).contains(&east.0), "{east:?} {west:?}");
}
