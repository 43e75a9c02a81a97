//! Descriptions, tiles, bytes, and files that change.

use std::fs;

use k3pc::server::Archives;
use serde_json::json;

use crate::clouds::{data_set_on_own_grids, served};
use crate::support::{Client, OTHER, POINTS, SURVEY};

#[test]
fn archives_are_listed_and_described_under_their_stems() {
    let (folder, mut archives) = (tempfile::tempdir().unwrap(), Archives::new());
    let odd = folder.path().join("Île 2.v1.k3pc");
    fs::write(&odd, &OTHER.bytes).unwrap();
    archives.open(SURVEY.save(folder.path())).unwrap();
    archives.open(&odd).unwrap();
    assert!(archives.open(&odd).unwrap_err().message().contains("two archives are named"));

    let client = Client::new(archives);
    let list = client.get("/archives").json();
    assert_eq!(
        [&list["archives"][0]["points"], &list["archives"][1]["name"]],
        [&json!(POINTS), &json!("Île 2.v1")]
    );
    let mut expected = OTHER.archive().describe().unwrap();
    (expected["name"], expected["crs_wkt"]) = (json!("Île 2.v1"), json!(null));
    assert_eq!(client.get("/archives/%C3%8Ele%202.v1").json(), expected);
}

#[test]
fn a_lepcc_client_can_decode_the_tiles_of_a_box() {
    let (client, [x, y]) = (Client::new(SURVEY.archives()), SURVEY.middle());
    let square = SURVEY.square(30.0);
    let mut inside = 0;
    for tile in client.get(&format!("/archives/survey/tiles?{square}")).json()["tiles"].as_array().unwrap() {
        let url = format!("/archives/survey/tiles/{}", tile["id"]);
        let blobs = client.get(&url).json()["blobs"].take();
        let listed = blobs.as_array().unwrap().iter().find(|blob| blob["codec"] == "lepcc").unwrap();
        let blob = client.get(&format!("{url}/blobs/x"));
        assert_eq!(blob.header("k3pc-codec"), Some("lepcc"));
        assert_eq!(blob.body, client.get(&format!("{url}/blobs/{}", listed["blob"])).ok());
        let points = k3pc::lepcc::decode_xyz(&blob.body, 1 << 20).unwrap();
        assert_eq!(tile["points"], points.len());
        inside +=
            points.iter().filter(|p| (x..x + 30.0).contains(&p[0]) && (y..y + 30.0).contains(&p[1])).count();
    }
    assert!(inside > 0);
    assert_eq!(client.get(&format!("/archives/survey/count?{square}")).json()["count"], inside);
}

#[test]
fn the_file_is_served_by_range() {
    let (client, bytes, url) = (Client::new(SURVEY.archives()), &SURVEY.bytes, "/archives/survey/file");
    let size = bytes.len();
    for (header, range) in [
        ("bytes=0-0", 0..1),
        ("bytes=100-299", 100..300),
        ("bytes=7-", 7..size),
        ("bytes=-50", size - 50..size),
        ("bytes=5-99999999999999999999999", 5..size),
    ] {
        let reply = client.get_with(url, &[("range", header)]);
        let place = format!("bytes {}-{}/{size}", range.start, range.end - 1);
        assert_eq!((reply.status, reply.header("content-range")), (206, Some(&*place)));
        assert!(reply.body == bytes[range]);
    }
    for header in [&*format!("bytes={size}-"), "bytes=-0"] {
        let reply = client.get_with(url, &[("range", header)]);
        reply.assert_problem(416, "bytes");
        assert_eq!(reply.header("content-range"), Some(&*format!("bytes */{size}")));
    }
    for header in ["bytes=9-3", "bytes=0-1,5-6", "points=0-1"] {
        assert!(client.get_with(url, &[("range", header)]).ok() == *bytes);
    }
    assert!(client.get_with(url, &[("range", "bytes=0-9"), ("if-range", "\"old\"")]).ok() == *bytes);
    let head = client.send("HEAD", url, &[], ());
    assert_eq!((head.header("content-length"), head.body.len()), (Some(&*size.to_string()), 0));
    let head = client.send("HEAD", url, &[("range", "bytes=0-9")], ());
    assert_eq!((head.status, head.header("content-length")), (200, Some(&*size.to_string())));
}

#[test]
fn only_what_exists_is_not_modified() {
    let client = Client::new(SURVEY.archives());
    let etag = client.get("/archives/survey").header("etag").unwrap().to_owned();
    for (path, status) in [
        ("", 304),
        ("/file", 304),
        ("/points?columns=x", 304),
        ("/tiles", 304),
        ("/tiles/0/blobs/0", 304),
        ("/ept/ept-data/0-0-0-0.laz", 304),
        ("/tiles/999999", 404),
        ("/tiles/0/blobs/nothing", 404),
        ("/ept/ept-data/20-0-0-0.laz", 404),
        ("/i3s/SceneServer/layers/0/nodepages/999999", 404),
        ("/points?columns=nothing", 400),
        ("/count?where=nothing=1", 400),
    ] {
        for known in [&*etag, "*"] {
            let reply = client.get_with(&format!("/archives/survey{path}"), &[("if-none-match", known)]);
            assert_eq!((path, reply.status, reply.body.is_empty()), (path, status, status == 304));
        }
    }
}

#[test]
#[cfg_attr(windows, ignore = "Windows may refuse to replace a file that is open")]
fn a_replaced_archive_is_served_under_a_new_etag() {
    let (folder, mut archives) = (tempfile::tempdir().unwrap(), Archives::new());
    let path = SURVEY.save(folder.path());
    archives.open(&path).unwrap();
    let (client, url) = (Client::new(archives), "/archives/survey/count?where=z=-1e9..");
    let old = client.get(url).header("etag").unwrap().to_owned();
    assert_eq!(client.get_with(url, &[("if-none-match", &format!("\"x\", W/{old}"))]).status, 304);
    assert_eq!(client.get_with(url, &[("if-match", &old)]).json()["count"], POINTS);

    fs::write(folder.path().join("new"), &OTHER.bytes).unwrap();
    fs::rename(folder.path().join("new"), &path).unwrap();
    assert_eq!(client.get_with(url, &[("if-none-match", &old)]).json()["count"], 5000);
    client.get_with(url, &[("if-match", &old)]).assert_problem(412, "replaced");

    fs::write(&path, &SURVEY.bytes[..SURVEY.bytes.len() / 2]).unwrap();
    let half_written = client.get(url);
    half_written.assert_problem(503, "has changed");
    assert!(!String::from_utf8(half_written.body).unwrap().contains(folder.path().to_str().unwrap()));
    assert!(client.get("/archives").json()["archives"][0]["error"].is_string());
    fs::remove_file(&path).unwrap();
    client.get(url).assert_problem(503, "cannot be opened");
    SURVEY.save(folder.path());
    assert_eq!(client.get(url).json()["count"], POINTS);
}

#[test]
fn a_damaged_tile_fails_only_the_queries_that_need_it() {
    let (folder, mut archives) = (tempfile::tempdir().unwrap(), Archives::new());
    let (tiles, mut bytes) = (SURVEY.archive().query().tiles().unwrap(), SURVEY.bytes.clone());
    bytes[tiles[0].bytes.start.midpoint(tiles[0].bytes.end) as usize] ^= 1;
    fs::write(folder.path().join("survey.k3pc"), bytes).unwrap();
    archives.open(folder.path().join("survey.k3pc")).unwrap();
    let client = Client::new(archives);
    let points_of = |tile: &k3pc::TileInfo| {
        let [[a, b, c], [d, e, f]] = [tile.bounds.min, tile.bounds.max];
        client.get(&format!("/archives/survey/points?box={a},{b},{c},{d},{e},{f}&format=las"))
    };
    points_of(&tiles[0]).assert_problem(500, "tile 0");
    client.get("/archives/survey/points").assert_problem(500, "tile 0");
    points_of(tiles.last().unwrap()).ok();
}

#[test]
fn a_folder_is_served_as_one_data_set() {
    let (parent, mut archives) = (tempfile::tempdir().unwrap(), Archives::new());
    let folder = parent.path().join("county");
    fs::create_dir(&folder).unwrap();
    SURVEY.save(&folder);
    fs::write(folder.join("other.k3pc"), &OTHER.bytes).unwrap();
    archives.open(&folder).unwrap();
    let client = Client::new(archives);

    let ground = |batch: &k3pc::Batch| {
        batch.values::<u8>("classification").unwrap().iter().filter(|&&class| class == 2).count()
    };
    let expected: usize = SURVEY.source.iter().chain(&OTHER.source).map(ground).sum();
    assert_eq!(client.get("/archives/county/count?where=classification=2").json()["count"], expected);
    let las = client.get("/archives/county/points?where=classification=2&format=las").ok();
    assert_eq!(las[107..111], (expected as u32).to_le_bytes());
    client.get("/archives/county/file").assert_problem(404, "not one file");
}

#[cfg(feature = "remote")]
#[test]
fn a_url_is_served_like_the_file_that_it_names() {
    use std::sync::atomic::{AtomicBool, Ordering};
    static STOP: AtomicBool = AtomicBool::new(false);

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/archives/survey/file", listener.local_addr().unwrap());
    let origin =
        std::thread::spawn(|| k3pc::server::serve(listener, OTHER.archives(), &Default::default(), &STOP));
    let mut archives = Archives::new();
    archives.open(url).unwrap();
    let (relay, direct) = (Client::new(archives), Client::new(OTHER.archives()));
    for format in ["csv", "las"] {
        let points = format!("points?{}&format={format}", OTHER.square(5.0));
        let relayed = relay.get(&format!("/archives/file/{points}")).ok();
        assert!(relayed.len() > 1000 && relayed == direct.get(&format!("/archives/survey/{points}")).ok());
    }
    STOP.store(true, Ordering::Relaxed);
    origin.join().unwrap().unwrap();
}

#[test]
fn las_of_archives_without_a_common_grid_is_refused_and_no_failure_of_the_server() {
    let folder = tempfile::tempdir().unwrap();
    let client = Client::new(served(&data_set_on_own_grids(folder.path())));
    client.get("/archives/cloud/points?format=las").assert_problem(422, "round-coordinates");
}
