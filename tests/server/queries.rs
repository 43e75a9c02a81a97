//! Points and counts.

use k3pc::{Batch, ExportOptions, Format, Query};

use crate::support::{Client, OTHER, POINTS, SURVEY};

fn encoded(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

fn library(parameters: &str) -> Query {
    let options = form_urlencoded::parse(parameters.as_bytes());
    options.fold(SURVEY.archive().query(), |query, (name, value)| query.option(&name, &value).unwrap())
}

/// The x, y and intensity of some points, in hundredths and in order.
fn sorted(rows: impl Iterator<Item = [f64; 3]>) -> Vec<[i64; 3]> {
    let mut rows: Vec<_> = rows.map(|row| row.map(|value| (value * 100.0).round() as i64)).collect();
    rows.sort_unstable();
    rows
}

fn scan(keep: &dyn Fn([f64; 3]) -> bool) -> Vec<[i64; 3]> {
    let rows = |batch: &Batch| {
        let [x, y, intensity] = ["x", "y", "intensity"].map(|name| batch.to_f64(name).unwrap());
        (0..batch.len()).map(move |row| [x[row], y[row], intensity[row]])
    };
    sorted(SURVEY.source.iter().flat_map(rows).filter(|&row| keep(row)))
}

#[test]
fn regions_and_filters_agree_with_a_scan() {
    let (client, [x0, y0]) = (Client::new(SURVEY.archives()), SURVEY.middle());
    let check = |parameters: String, keep: &dyn Fn([f64; 3]) -> bool| {
        let csv = client.get(&format!("/archives/survey/points?{parameters}&columns=x,y,intensity")).ok();
        let numbers = |line: &str| line.split(',').map(|text| text.parse().unwrap()).collect::<Vec<f64>>();
        let text = String::from_utf8(csv).unwrap();
        let (found, expected) =
            (sorted(text.lines().skip(1).map(|line| numbers(line).try_into().unwrap())), scan(keep));
        assert!(!expected.is_empty() && found == expected, "{parameters}");
        assert_eq!(
            client.get(&format!("/archives/survey/count?{parameters}")).json()["count"],
            expected.len()
        );
    };
    let in_square = |[x, y, _]: [f64; 3], side: f64| x > x0 && x < x0 + side && y > y0 && y < y0 + side;
    check(SURVEY.square(10.0), &|row| in_square(row, 10.0));
    check(SURVEY.square(50.0), &|row| in_square(row, 50.0));
    check(format!("circle={x0},{y0},7"), &|[x, y, _]| (x - x0).hypot(y - y0) <= 7.0);
    let level = SURVEY.source[0].to_f64("intensity").unwrap()[0];
    check(format!("where=intensity={level}..&where=x=..{x0}"), &|[x, _, value]| value >= level && x < x0);
    let (x1, y1) = (x0 + 20.0, y0 + 20.0);
    let polygon = format!("POLYGON(({x0} {y0},{x1} {y0},{x1} {y1},{x0} {y1},{x0} {y0}))");
    check(format!("polygon={}", encoded(&polygon)), &|row| in_square(row, 20.0));
}

#[test]
fn a_cache_of_tiles_changes_no_answer() {
    let plain = Client::new(SURVEY.archives());
    for bytes in [100_000, 100_000_000] {
        let cached = Client::with(&SURVEY, |options| options.tile_cache_bytes = bytes);
        for (side, more) in [(30.0, "&columns=x,y"), (30.0, ""), (10.0, "&where=intensity=50.."), (30.0, "")]
        {
            let url = format!("/archives/survey/points?{}{more}", SURVEY.square(side));
            assert!(cached.get(&url).ok() == plain.get(&url).ok(), "{url}");
        }
    }
}

#[test]
fn every_format_has_the_bytes_of_the_librarys_export() {
    let (client, [x, y]) = (Client::new(SURVEY.archives()), SURVEY.middle());
    let formats = [Format::Csv, Format::Las, Format::Laz, Format::Ply, Format::Arrow, Format::Parquet];
    let queries = [
        SURVEY.square(10.0),
        "box=-2,-2,-1,-1".into(),
        format!("{}&resolution=2", SURVEY.square(30.0)),
        format!("nearest={x},{y},0,25"),
        "max-points=500&columns=z,y,x".into(),
    ];
    let cases = queries.iter().flat_map(|query| formats.map(|format| (query.as_str(), format)));
    for (parameters, format) in cases.chain([("", Format::Las)]) {
        let (mut expected, url) =
            (Vec::new(), format!("/archives/survey/points?{parameters}&format={format}"));
        match library(parameters).export_to(&mut expected, format, &ExportOptions::default()) {
            Ok(_) => assert!(client.get(&url).ok() == expected, "{url}"),
            Err(error) => client.get(&url).assert_problem(501, error.message()),
        }
    }
}

#[test]
fn raw_blocks_hold_the_stored_values() {
    let client = Client::new(SURVEY.archives());
    for region in [SURVEY.square(3.0), "box=-2,-2,-1,-1".into(), String::new()] {
        let parameters = format!("{region}&columns=classification,x,gps_time,intensity");
        let bytes = client.get(&format!("/archives/survey/points?{parameters}&format=raw")).ok();
        let (mut rest, mut columns) = (&bytes[..], [const { Vec::new() }; 4]);
        while let count @ 1.. = u64::from_le_bytes(rest.split_off(..8).unwrap().try_into().unwrap()) as usize
        {
            for (column, size) in columns.iter_mut().zip([1, 4, 8, 2]) {
                column.extend_from_slice(
                    &rest.split_off(..(count * size).next_multiple_of(8)).unwrap()[..count * size],
                );
            }
        }
        assert!(rest.is_empty());
        assert!(
            library(&parameters)
                .collect()
                .unwrap()
                .columns()
                .iter()
                .map(|column| column.as_bytes())
                .eq(&columns)
        );
    }
}

#[test]
fn a_long_polygon_can_be_posted_in_any_spelling() {
    let (client, [x, y]) = (Client::new(SURVEY.archives()), SURVEY.middle());
    let angles = (0..=1000).map(|step| f64::from(step % 1000) * std::f64::consts::TAU / 1000.0);
    let ring: Vec<[f64; 2]> = angles.map(|angle| [x + 9.0 * angle.cos(), y + 6.0 * angle.sin()]).collect();
    let wkt =
        format!("POLYGON(({}))", ring.iter().map(|[x, y]| format!("{x} {y}")).collect::<Vec<_>>().join(","));
    let geojson = serde_json::json!({ "type": "Polygon", "coordinates": [ring] }).to_string();
    let (form, as_form) = (format!("polygon={}", encoded(&wkt)), "application/x-www-form-urlencoded");
    let expected = library(&format!("{form}&where=classification=2")).count().unwrap();
    assert!(expected > 0);

    let url = "/archives/survey/count?where=classification=2";
    client.get(&format!("{url}&{form}")).assert_problem(414, "POST");
    let bodies = [
        (as_form, &form),
        (as_form, &wkt),
        (as_form, &geojson),
        ("text/plain", &wkt),
        ("application/geo+json", &geojson),
    ];
    for (kind, body) in bodies {
        assert_eq!(
            client.send("POST", url, &[("content-type", kind)], body.clone()).json()["count"],
            expected
        );
    }
}

#[test]
fn bad_requests_are_told_their_cause() {
    let client = Client::new(OTHER.archives());
    for (url, status, cause) in [
        ("/archives/survey/points?box=1,2,3", 400, "minx"),
        ("/archives/survey/points?box=3,3,1,1", 400, "minimum"),
        ("/archives/survey/count?box=NaN,0,1,1", 400, "minimum"),
        ("/archives/survey/points?where=colour=1", 400, "no column is named"),
        ("/archives/survey/points?bbox=1,2,3,4", 400, "unknown query option"),
        ("/archives/survey/points?format=xls", 400, "format must be"),
        ("/archives/survey/points?format=copc", 400, "cannot be streamed"),
        ("/archives/survey/points?format=las&columns=x", 400, "needs the columns"),
        ("/archives/survey/points?format=las&format=csv", 400, "twice"),
        ("/archives/survey/points?polygon=POINT(1+2)", 400, "POLYGON"),
        ("/archives/survey/count?format=csv", 400, "no format"),
        ("/archives/survey/tiles?resolution=2", 400, "resolution"),
        ("/archives/%ff", 400, "UTF-8"),
        ("/archives/other/points", 404, "no archive is named"),
        ("/archives/..%2Fsurvey/file", 404, "no archive is named"),
        ("/archives/survey/tiles/99999", 404, "no tile"),
        ("/archives/survey/tiles/0/blobs/999", 404, "no blob"),
        ("/viewer/mod.rs", 404, "no such file"),
        ("/nothing", 404, "no such path"),
    ] {
        client.get(url).assert_problem(status, cause);
    }
    client.send("DELETE", "/archives/survey", &[], ()).assert_problem(405, "method");
}

#[test]
fn limits_refuse_and_never_shorten() {
    let client = Client::with(&SURVEY, |options| options.max_result_points = 100);
    let points = |parameters: &str| client.get(&format!("/archives/survey/points?{parameters}"));
    points("").assert_problem(422, &format!("{POINTS} points, but the limit is 100"));
    points(&SURVEY.square(10.0)).assert_problem(422, "limit is 100");
    points("resolution=1").assert_problem(422, "limit is 100");
    points(&SURVEY.square(1.0)).ok();
    points("max-points=100").ok();
    assert_eq!(client.get("/archives/survey/count").json()["count"], POINTS);

    points("nearest=0,0,0,100001").assert_problem(422, "at most 100000");
    points(&"where=z=0..&".repeat(100)).assert_problem(422, "parameters");
    let post = |body: String| client.send("POST", "/archives/survey/count", &[], body);
    post(format!("POLYGON(({}0 0))", "0 0,".repeat(50_000))).assert_problem(422, "50001 vertices");
    post(" ".repeat((2 << 20) + 1)).assert_problem(413, "at most");
}
