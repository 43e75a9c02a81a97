//! EPT: the tree is walked as a client does, and its union must be the archive.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use k3pc::server::{Options, router};
use k3pc::{Archive, Codec, Grid};
use k3pc_datasets::Cloud;
use serde_json::Value;

use crate::clouds::{self, METRES, Row, archive_of, served, sorted_rows};
use crate::support::{Client, OTHER, SURVEY};

pub const LAZ: &str = "/archives/cloud/ept";
const ZSTANDARD: &str = "/archives/cloud/ept-zstandard";

/// The depth, and the place along x, y and z.
type NodeKey = [u32; 4];

fn spelled([depth, x, y, z]: NodeKey) -> String {
    format!("{depth}-{x}-{y}-{z}")
}

/// The count of every node, from all pages.
pub fn hierarchy(client: &Client, prefix: &str) -> BTreeMap<NodeKey, usize> {
    let (mut counts, mut pages) = (BTreeMap::<NodeKey, usize>::new(), vec!["0-0-0-0".to_owned()]);
    while let Some(head) = pages.pop() {
        let page = client.get(&format!("{prefix}/ept-hierarchy/{head}.json")).json();
        for (key, count) in page.as_object().unwrap() {
            if *count == -1 {
                assert_ne!(*key, head);
                pages.push(key.clone());
                continue;
            }
            let key: Vec<u32> = key.split('-').map(|number| number.parse().unwrap()).collect();
            assert!(counts.insert(key.try_into().unwrap(), count.as_u64().unwrap() as usize).is_none());
        }
    }
    for (&[depth, x, y, z], &count) in &counts {
        assert!(count > 0 && (depth == 0 || counts.contains_key(&[depth - 1, x / 2, y / 2, z / 2])));
    }
    counts
}

fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap().iter().map(|number| number.as_f64().unwrap()).collect()
}

/// The values of one dimension of a Zstandard tile, scaled.
fn dimension(document: &Value, records: &[u8], name: &str) -> Option<Vec<f64>> {
    let schema = document["schema"].as_array().unwrap();
    let size = |dimension: &Value| dimension["size"].as_u64().unwrap() as usize;
    let place = schema.iter().position(|dimension| dimension["name"] == name)?;
    let (found, start) = (&schema[place], schema[..place].iter().map(size).sum::<usize>());
    let (scale, offset) = (found["scale"].as_f64().unwrap_or(1.0), found["offset"].as_f64().unwrap_or(0.0));
    let read: fn(&[u8]) -> f64 = match (found["type"].as_str().unwrap(), size(found)) {
        ("unsigned", 1) => |bytes| bytes[0].into(),
        ("unsigned", 2) => |bytes| u16::from_le_bytes(*bytes.first_chunk().unwrap()).into(),
        ("float", 4) => |bytes| f32::from_le_bytes(*bytes.first_chunk().unwrap()).into(),
        ("float", 8) => |bytes| f64::from_le_bytes(*bytes.first_chunk().unwrap()),
        other => panic!("{other:?}"),
    };
    let records = records.chunks_exact(schema.iter().map(size).sum());
    Some(records.map(|record| read(&record[start..]) * scale + offset).collect())
}

fn zstandard_records(client: &Client, key: NodeKey) -> Vec<u8> {
    zstd::decode_all(&client.get(&format!("{ZSTANDARD}/ept-data/{}.zst", spelled(key))).ok()[..]).unwrap()
}

fn laz_cloud(client: &Client, key: NodeKey) -> Cloud {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, client.get(&format!("{LAZ}/ept-data/{}.laz", spelled(key))).ok()).unwrap();
    Cloud::read(&file).unwrap()
}

/// The points of each node, which must be as many as its count says, and lie in its cube.
fn walk(client: &Client, grid: Grid) -> BTreeMap<NodeKey, Vec<Row>> {
    let document = client.get(&format!("{ZSTANDARD}/ept.json")).json();
    let (bounds, counts) = (numbers(&document["bounds"]), hierarchy(client, ZSTANDARD));
    assert_eq!(document["points"], counts.values().sum::<usize>());
    let rows_of = |key: NodeKey| {
        let records = zstandard_records(client, key);
        let stored = [0, 1, 2].map(|axis| {
            let side = (bounds[3 + axis] - bounds[axis]) / f64::from(1 << key[0]);
            let low = bounds[axis] + side * f64::from(key[1 + axis]);
            let values = dimension(&document, &records, ["X", "Y", "Z"][axis]).unwrap();
            assert!(values.iter().all(|value| (low..=low + side).contains(value)), "{key:?}");
            let steps = |value: f64| ((value - grid.offset[axis]) / grid.scale[axis]).round() as i32;
            values.into_iter().map(steps).collect::<Vec<_>>()
        });
        let intensities = dimension(&document, &records, "Intensity").unwrap().into_iter().enumerate();
        intensities.map(|(at, value)| [stored[0][at], stored[1][at], stored[2][at], value as i32]).collect()
    };
    let nodes: BTreeMap<NodeKey, Vec<Row>> = counts.keys().map(|&key| (key, rows_of(key))).collect();
    assert!(nodes.values().map(Vec::len).eq(counts.into_values()));
    nodes
}

#[track_caller]
fn check_union(archive: &Archive, expected: &[Row]) -> BTreeMap<NodeKey, Vec<Row>> {
    let nodes = walk(&Client::new(served(archive)), archive.schema().grid().unwrap());
    let mut union: Vec<Row> = nodes.values().flatten().copied().collect();
    union.sort_unstable();
    assert!(union == expected, "{} points for {}", union.len(), expected.len());
    nodes
}

#[test]
fn the_union_is_the_archive_with_duplicates_and_points_on_faces() {
    for mut rows in
        [clouds::lattice(600), clouds::heap_and_outliers(), clouds::sparse_heaps(), clouds::volume()]
    {
        let archive = archive_of(METRES, &rows);
        rows.sort_unstable();
        let nodes = check_union(&archive, &rows);
        assert!(nodes.len() > 4 && nodes.values().all(|rows| rows.len() <= 200_000));
    }
}

#[test]
fn the_union_is_the_archive_with_overviews_and_the_root_is_an_even_sample() {
    let (archive, rows) = &*clouds::WITH_OVERVIEWS;
    let root = &check_union(archive, rows)[&[0; 4]];
    // The lattice is cut into 12 by 12 squares.
    let mut counts = [0; 144];
    root.iter().for_each(|row| counts[((row[0] + 64) / 145 * 12 + (row[1] + 64) / 145) as usize] += 1);
    let (least, most) = (counts.iter().min().unwrap(), counts.iter().max().unwrap());
    assert!(*least >= 50 && *most <= 4 * least && root.len() < 100_000, "{counts:?}");
}

#[test]
fn the_union_is_a_data_set_whose_grids_differ() {
    let folder = tempfile::tempdir().unwrap();
    let archive = clouds::data_set(folder.path());
    check_union(&archive, &sorted_rows(&archive));
}

#[test]
fn the_union_is_a_data_set_without_an_exact_grid() {
    let folder = tempfile::tempdir().unwrap();
    let archive = clouds::data_set_on_own_grids(folder.path());
    assert!(archive.schema().position("x_remainder").is_some());
    assert!(check_union(&archive, &sorted_rows(&archive)).len() > 4);
}

#[test]
fn heights_in_metres_over_degrees_are_not_cut_into_layers() {
    let degrees = Grid { scale: [1e-5, 1e-5, 0.1], offset: [5.0, 52.0, 0.0] };
    let archive = archive_of(degrees, &clouds::lattice(600));
    let nodes = check_union(&archive, &sorted_rows(&archive));
    assert!(nodes.len() > 4 && nodes.keys().all(|key| key[0] <= 2));
}

#[test]
fn laz_tiles_have_the_records_of_the_source() {
    let cases = [
        (1, 130_000, Codec::Lepcc),
        (8, 130_000, Codec::Auto),
        (2, 1000, Codec::Octree),
        (6, 1000, Codec::Scan),
    ];
    for (format, points, codec) in cases {
        let (source, archive) = clouds::survey(format, points, codec);
        let (client, mut union) = (Client::new(served(&archive)), Cloud::new(source.layout.clone()));
        for (key, count) in hierarchy(&client, LAZ) {
            let tile = laz_cloud(&client, key);
            assert_eq!(
                (tile.len(), tile.layout.format, tile.layout.offset),
                (count, format, source.layout.offset)
            );
            assert_eq!(tile.layout.global_encoding & 1, source.layout.global_encoding & 1);
            union.bytes.extend(tile.bytes);
            // QGIS reads only the count of older versions of LAS.
            let file = client.get(&format!("{LAZ}/ept-data/{}.laz", spelled(key))).ok();
            assert_eq!(file[107..111], (count as u32).to_le_bytes());
        }
        assert!(union.sorted_records() == source.sorted_records(), "format {format}");
    }
}

#[test]
fn zstandard_tiles_have_the_attributes_under_the_names_of_pdal() {
    for format in [3, 8] {
        let (source, archive) = clouds::survey(format, 1000, Codec::Lepcc);
        let client = Client::new(served(&archive));
        let (document, records) =
            (client.get(&format!("{ZSTANDARD}/ept.json")).json(), zstandard_records(&client, [0; 4]));
        let names = ["GpsTime", "ReturnNumber", "Classification", "Green", "PointSourceId", "ScanAngleRank"];
        let columns = names.map(|name| dimension(&document, &records, name).unwrap());
        let found = (0..1000).map(|row| columns.each_ref().map(|column| column[row].to_bits()));
        let expected = source.points().map(|point| {
            let (returns, class) = (point.return_number.into(), point.classification.into());
            let angle = f64::from(point.scan_angle as f32);
            [point.gps_time, returns, class, point.colour[1].into(), point.point_source_id.into(), angle]
        });
        assert!(found.collect::<BTreeSet<_>>() == expected.map(|row| row.map(f64::to_bits)).collect());
    }
}

#[test]
fn archives_of_release_1_are_served() {
    for archive in clouds::frozen() {
        let client = Client::new(served(&archive));
        let tiles = hierarchy(&client, LAZ).into_keys().map(|key| laz_cloud(&client, key));
        let mut positions = Vec::new();
        tiles.for_each(|tile| positions.extend(tile.points().map(|point| point.position)));
        positions.sort_unstable();
        assert!(positions.iter().eq(sorted_rows(&archive).iter().map(|row| &row[..3])), "{archive:?}");
    }
}

#[test]
fn names_and_types_are_those_that_clients_take() {
    use k3pc::ColumnType::{F32, U8, U64};
    use k3pc::{ArchiveBuilder, Batch, Column, Field, Metadata, Schema};
    let names = ["Pulse width", "pulse-WIDTH", "INTENSITY", "ClassFlags", "3d"];
    let fields = names.map(|name| Field::new(name, U8)).into_iter();
    let fields = fields.chain([Field::new("id", U64), Field::new("range", F32).scaled(0.5, 1.0)]);
    let grid = Grid { scale: [0.01; 3], offset: [10.5, 0.0, 0.0] };
    let schema = Arc::new(Schema::new(grid, fields).unwrap());
    let mut columns: Vec<Column> = vec![vec![3_i32].into(); 3];
    columns.extend(
        vec![Column::from(vec![9_u8]); 5].into_iter().chain([vec![1_u64].into(), vec![4_f32].into()]),
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.k3pc");
    let mut builder =
        ArchiveBuilder::create(&path, Metadata::new(schema.clone()), &Default::default()).unwrap();
    builder.add(&Batch::new(schema, columns).unwrap()).unwrap();
    builder.finish().unwrap();

    let client = Client::new(served(&Archive::open(path).unwrap()));
    let (document, records) =
        (client.get(&format!("{ZSTANDARD}/ept.json")).json(), zstandard_records(&client, [0; 4]));
    let schema = document["schema"].as_array().unwrap();
    let last: Vec<&Value> = schema[schema.len() - 6..].iter().map(|dimension| &dimension["name"]).collect();
    assert_eq!(last, ["Pulse_width", "pulse_width_1", "intensity_1", "classflags_1", "column_3d", "range"]);
    assert_eq!(schema[0]["offset"].as_f64().unwrap().fract(), 0.0);
    assert!((dimension(&document, &records, "X").unwrap()[0] - 10.53).abs() < 1e-9);
    assert_eq!(dimension(&document, &records, "range").unwrap(), [3.0]);

    let odd = archive_of(Grid { scale: [0.01; 3], offset: [0.123_456, 0.0, 0.0] }, &[[1; 4]]);
    let client = Client::new(served(&odd));
    client.get(&format!("{ZSTANDARD}/ept.json")).assert_problem(422, "LAZ tiles");
    assert_eq!(client.get(&format!("{LAZ}/ept.json")).json()["schema"][0]["offset"], 0.123_456);
}

#[test]
fn nodes_are_the_same_whatever_the_cache_the_threads_and_the_order_of_requests() {
    let archive = archive_of(METRES, &clouds::lattice(700));
    let mut options = Options::default();
    (options.cache_bytes, options.threads) = (0, 1);
    let (usual, frugal) =
        (Client::new(served(&archive)), Client::of(router(served(&archive), &options).unwrap()));
    let counts = hierarchy(&usual, ZSTANDARD);
    for &key in counts.keys().rev().step_by(5) {
        assert!(zstandard_records(&frugal, key) == zstandard_records(&usual, key), "{key:?}");
    }
    assert_eq!(hierarchy(&frugal, LAZ), counts);
}

#[test]
fn wrong_keys_are_not_found() {
    let client = Client::new(served(&SURVEY.archive()));
    for key in [
        "0-0-0",
        "0-0-0-0-0",
        "0-1-0-0",
        "00-0-0-0",
        "+0-0-0-0",
        "1--1-0-0",
        "31-0-0-0",
        "99999999999-0-0-0",
        "a",
    ] {
        client.get(&format!("{LAZ}/ept-data/{key}.laz")).assert_problem(404, "D-X-Y-Z");
    }
    client.get(&format!("{LAZ}/ept-data/0-0-0-0.zst")).assert_problem(404, ".laz");
    for key in ["1-0-0-1", "9-200-200-1", "30-5-5-5"] {
        client.get(&format!("{LAZ}/ept-data/{key}.laz")).assert_problem(404, key);
        client.get(&format!("{LAZ}/ept-hierarchy/{key}.json")).assert_problem(404, key);
    }
}

#[test]
fn a_tile_can_be_asked_for_by_head_and_by_range() {
    let (client, url) = (Client::new(OTHER.archives()), "/archives/survey/ept/ept-data/0-0-0-0.laz");
    let (whole, head) = (client.get(url).ok(), client.send("HEAD", url, &[], ()));
    assert_eq!(head.header("content-length"), Some(whole.len().to_string().as_str()));
    let part = client.get_with(url, &[("range", "bytes=100-299")]);
    assert_eq!((part.status, &part.body[..]), (206, &whole[100..300]));
    client.get_with(url, &[("range", "bytes=99999999-")]).assert_problem(416, "bytes");
    assert_eq!(client.get("/archives/survey/ept/ept-sources/manifest.json").ok(), b"[]");
}

#[test]
fn a_token_can_be_in_the_path_and_is_never_logged() {
    let lines = Arc::new(Mutex::new(Vec::<String>::new()));
    let sink = lines.clone();
    let client = Client::with(&OTHER, |options| {
        options.token = Some("hush/hush".into());
        options.log = Some(Arc::new(move |line| sink.lock().unwrap().push(line.into())));
    });
    let paths = ["ept/ept.json", "ept/ept-data/0-0-0-0.laz", "i3s/SceneServer/layers/0/nodepages/0", "file"];
    for path in paths.map(|path| format!("/archives/survey/{path}")) {
        client.get(&format!("/token/hush%2Fhush{path}")).ok();
        client.get(&format!("/token/hush%2Fhus{path}")).assert_problem(401, "wrong");
        client.get(&format!("/token/{path}")).assert_problem(401, "wrong");
        client.get(&format!("{path}?token=hush%2fhush")).assert_problem(401, "/token/TOKEN");
    }
    client.get("/token/hush%2Fhush/archives/hush%2Fhush").assert_problem(404, "no archive");
    let lines = lines.lock().unwrap();
    assert!(lines[0].contains("GET /token/(hidden)/archives/survey/ept/ept.json 200"), "{lines:?}");
    assert!(lines.len() == 17 && lines.iter().all(|line| !line.contains("hush")), "{lines:?}");
}
