//! `/stats`, `/raster` and `/nearest` give what the library gives, within limits.

use k3pc::{Features, Format, RasterSettings, Statistic};
use serde_json::json;

use crate::support::{Client, OTHER};

#[test]
fn statistics_have_a_row_for_each_feature_in_the_body() {
    let (client, [x, y]) = (Client::new(OTHER.archives()), OTHER.middle());
    let plots = format!("id,x,y\n=a,{x},{y}\nb,0,0\n");
    let post = |parameters: &str| {
        client.send("POST", &format!("/archives/survey/stats?buffer=4&{parameters}"), &[], plots.clone())
    };
    let (features, mut expected) = (Features::parse(&plots).unwrap().buffer(4.0), Vec::new());
    let query = OTHER.archive().query().exclude_values("classification", [2]);
    let table = query.statistics(Some(&features), &["z"], &Statistic::USUAL, &Default::default()).unwrap();
    table.export_to(&mut expected, Format::Csv).unwrap();
    assert_eq!(post("where=classification!=2").ok(), expected);

    let count =
        client.get(&format!("/archives/survey/count?polygon=POINT({x}+{y})&buffer=4")).json()["count"]
            .clone();
    let rows = post("stat=count,max&column=intensity&format=json").json();
    assert!(count != 0 && rows[0]["count"] == count && rows[0]["id"] == "=a", "{rows}");
    assert_eq!(rows[1], json!({"id": "b", "x": "0", "y": "0", "count": 0, "max": null}));
    assert_eq!(client.get("/archives/survey/stats?stat=count").ok(), b"count\n5000\n");
}

#[test]
fn rasters_and_nearest_points_have_the_bytes_of_the_librarys() {
    let (client, [x, y], folder) =
        (Client::new(OTHER.archives()), OTHER.middle(), tempfile::tempdir().unwrap());
    let (query, mut settings) = (OTHER.archive().query(), RasterSettings::new(0.5));
    (settings.column, settings.statistic) = ("intensity".into(), Statistic::Mean);
    query.export_raster(folder.path().join("a.tif"), &settings, &Default::default()).unwrap();
    let reply = client.get("/archives/survey/raster?cell=0.5&column=intensity&stat=mean");
    assert_eq!(reply.header("content-type"), Some("image/tiff"));
    assert_eq!(reply.ok(), std::fs::read(folder.path().join("a.tif")).unwrap());

    let (found, mut expected) =
        (query.columns(["z"]).nearest_to_each(&[[x, y, 0.0], [0.0; 3]], 3, &Default::default()), Vec::new());
    found.unwrap().export_to(&mut expected, Format::Csv, &Default::default()).unwrap();
    assert!(expected.starts_with(b"z,position,distance\n"));
    assert_eq!(
        client
            .send("POST", "/archives/survey/nearest?k=3&columns=z", &[], format!("x,y,z\n{x},{y},0\n0,0,0"))
            .ok(),
        expected
    );
}

#[test]
fn wrong_and_excessive_requests_are_refused() {
    let (client, [x, y]) = (Client::with(&OTHER, |options| options.max_result_points = 5000), OTHER.middle());
    for (path, status, cause) in [
        ("stats?stat=sum", 400, "not count"),
        ("stats?stat=min&stat=max", 400, "twice"),
        ("stats?format=laz", 400, "csv or json or parquet"),
        ("stats?max-points=5", 400, "level of detail"),
        ("stats?features=Cargo.toml", 400, "expected GeoJSON"),
        ("stats?features=POINT(1+2)", 400, "buffer"),
        ("raster", 400, "cell is needed"),
        ("raster?cell=1&stat=std", 400, "not std"),
        ("raster?cell=0.005", 422, "the limit is 4194304"),
        ("nearest", 400, "positions is needed"),
        ("nearest?positions=POINT(1+2)", 400, "x, y and z"),
        ("nearest?positions=POINT(1+2+3)&k=100001", 422, "at most 100000"),
    ] {
        client.get(&format!("/archives/survey/{path}")).assert_problem(status, cause);
    }
    let wide =
        format!("/archives/survey/stats?column={}z&stat={}min", "z,".repeat(2100), "min,".repeat(2100));
    client.get(&wide).assert_problem(422, "at most 4194304 cells");
    let plots = |count: usize| {
        client.send(
            "POST",
            "/archives/survey/stats?buffer=999",
            &[],
            format!("x,y\n{}", format!("{x},{y}\n").repeat(count)),
        )
    };
    plots(10).ok();
    plots(12).assert_problem(422, "send fewer");
    plots(50_001).assert_problem(422, "50001 vertices");
}

#[test]
fn a_streamed_answer_has_its_notes() {
    let positions = format!("x,y,z\n{}", "0,0,0\n".repeat(10));
    let reply = Client::new(OTHER.archives()).send(
        "POST",
        "/archives/survey/nearest?k=5000&buffer=1",
        &[],
        positions,
    );
    assert!(reply.header("k3pc-warnings").unwrap().contains("the buffer has no effect"));
    assert!(reply.ok().len() > 1 << 20);
}
