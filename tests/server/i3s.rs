//! I3S, live and as a package: the leaves must be the archive, and inner nodes samples of it.

use std::collections::BTreeSet;
use std::io::Read;

use k3pc::{Archive, Codec, ExportOptions, Format, Grid, lepcc};
use serde_json::Value;

use crate::clouds::{self, METRES, Row, archive_of, served, sorted_rows};
use crate::support::Client;

const LAYER: &str = "/archives/cloud/i3s/SceneServer/layers/0";

fn whole(number: &Value) -> usize {
    number.as_u64().unwrap() as usize
}

/// All nodes, whose children must be all nodes but the root, in order.
pub fn nodes(client: &Client) -> Vec<Value> {
    let (mut nodes, mut known) = (Vec::new(), 1);
    while nodes.len() < known {
        assert_eq!(nodes.len() % 64, 0);
        let page = client.get(&format!("{LAYER}/nodepages/{}", nodes.len() / 64)).json();
        for node in page["nodes"].as_array().unwrap() {
            assert!(
                node["resourceId"] == nodes.len() && (node["childCount"] == 0 || node["firstChild"] == known)
            );
            known += whole(&node["childCount"]);
            nodes.push(node.clone());
        }
    }
    assert_eq!(nodes.len(), known);
    client.get(&format!("{LAYER}/nodepages/{}", known.div_ceil(64))).assert_problem(404, "no page");
    client.get(&format!("{LAYER}/nodes/{known}/geometries/0")).assert_problem(404, "no such node");
    nodes
}

pub fn buffer(client: &Client, node: &Value, path: &str) -> Vec<u8> {
    client.get(&format!("{LAYER}/nodes/{}/{path}", node["resourceId"])).ok()
}

/// The points of a node, which must be as many as it says, and lie in its box.
fn rows(client: &Client, node: &Value, grid: Grid) -> Vec<Row> {
    let count = whole(&node["vertexCount"]);
    let positions = lepcc::decode_xyz(&buffer(client, node, "geometries/0"), count).unwrap();
    let intensities = lepcc::decode_intensity(&buffer(client, node, "attributes/2"), count).unwrap();
    assert_eq!((positions.len(), intensities.len()), (count, count));
    let [centre, half] =
        ["center", "halfSize"].map(|key| [0, 1, 2].map(|axis| node["obb"][key][axis].as_f64().unwrap()));
    let row = |(position, intensity): ([f64; 3], u16)| {
        assert!((0..3).all(|axis| (position[axis] - centre[axis]).abs() <= half[axis]), "{node}");
        let [x, y, z] =
            [0, 1, 2].map(|axis| ((position[axis] - grid.offset[axis]) / grid.scale[axis]).round() as i32);
        [x, y, z, intensity.into()]
    };
    positions.into_iter().zip(intensities).map(row).collect()
}

/// Returns the nodes, and the points of the inner ones.
#[track_caller]
fn check_leaves(archive: &Archive, expected: &[Row]) -> (Vec<Value>, Vec<Row>) {
    let (client, grid) = (Client::new(served(archive)), archive.schema().grid().unwrap());
    let (nodes, mut leaves, mut inner) = (nodes(&client), Vec::new(), Vec::new());
    for node in &nodes {
        if node["childCount"] == 0 { &mut leaves } else { &mut inner }.extend(rows(&client, node, grid));
    }
    leaves.sort_unstable();
    assert!(leaves == expected, "{} points for {}", leaves.len(), expected.len());
    (nodes, inner)
}

#[test]
fn the_leaves_are_the_archive_and_inner_nodes_are_denser_with_depth() {
    let (archive, expected) = &*clouds::WITH_OVERVIEWS;
    let (nodes, inner) = check_leaves(archive, expected);
    assert!(nodes.len() > 128 && inner.iter().all(|row| expected.binary_search(row).is_ok()));
    let density = |node: &Value| whole(&node["vertexCount"]) as f64 / node["lodThreshold"].as_f64().unwrap();
    for node in &nodes {
        let children = &nodes[whole(&node["firstChild"])..][..whole(&node["childCount"])];
        assert!(children.iter().all(|child| density(child) > density(node)), "{node}");
    }
}

#[test]
fn the_leaves_are_exact_for_heaps_outliers_volumes_and_data_sets() {
    let folder = tempfile::tempdir().unwrap();
    let far_apart = [[i32::MIN, 0, i32::MAX, 1], [i32::MAX, 1, i32::MIN, 2], [7, 7, 7, 3]];
    let clouds = [&clouds::heap_and_outliers()[..], &clouds::volume(), &far_apart]
        .map(|rows| archive_of(METRES, rows));
    for archive in clouds.into_iter().chain([clouds::data_set(folder.path())]) {
        check_leaves(&archive, &sorted_rows(&archive));
    }
}

#[test]
fn archives_of_release_1_are_served() {
    for archive in clouds::frozen() {
        let client = Client::new(served(&archive));
        let leaves =
            nodes(&client).into_iter().filter(|node| node["childCount"] == 0 && node["vertexCount"] != 0);
        let decoded =
            |node| lepcc::decode_xyz(&buffer(&client, &node, "geometries/0"), 1 << 20).unwrap().len();
        assert_eq!(leaves.map(decoded).sum::<usize>() as u64, archive.info().points);
    }
}

#[test]
fn attributes_are_those_of_the_source_in_the_order_of_the_geometry() {
    for format in [3, 8] {
        let (source, archive) = clouds::survey(format, 2000, Codec::Lepcc);
        let client = Client::new(served(&archive));
        let root = &nodes(&client)[0];
        let attribute = |key: u32| buffer(&client, root, &format!("attributes/{key}"));
        let [classes, flags, returns, user_data, sources, times, angles] =
            [8, 16, 32, 128, 256, 512, 1024].map(attribute);
        let colours = lepcc::decode_rgb(&attribute(4), 2000).unwrap();
        let found =
            rows(&client, root, archive.schema().grid().unwrap()).into_iter().enumerate().map(|(at, row)| {
                let bytes = [classes[at], flags[at], returns[at], user_data[at]];
                (
                    row,
                    colours[at],
                    bytes,
                    sources.as_chunks().0[at],
                    times.as_chunks().0[at],
                    angles.as_chunks().0[at],
                )
            });
        let is_deep = source.points().any(|point| point.colour.iter().any(|&value| value > 255));
        let expected = source.points().map(|point| {
            let [x, y, z] = point.position;
            let flags = u8::from(point.scan_direction) << 6 | u8::from(point.edge_of_flight_line) << 7;
            let bytes = [
                point.classification,
                flags,
                point.return_number | point.number_of_returns << 4,
                point.user_data,
            ];
            let colour = point.colour.map(|value| (if is_deep { value >> 8 } else { value }) as u8);
            let (source, angle) =
                (point.point_source_id.to_le_bytes(), (point.scan_angle.round() as i16).to_le_bytes());
            ([x, y, z, point.intensity.into()], colour, bytes, source, point.gps_time.to_le_bytes(), angle)
        });
        assert!(found.collect::<BTreeSet<_>>() == expected.collect(), "format {format}");

        let statistics = client.get(&format!("{LAYER}/statistics/2")).json();
        let most = source.points().map(|point| point.intensity).max().unwrap();
        assert_eq!(
            (&statistics["attribute"], statistics["stats"]["max"].as_f64()),
            (&"INTENSITY".into(), Some(most.into()))
        );
    }
}

#[test]
fn wrong_numbers_are_not_found() {
    let client = Client::new(served(&archive_of(METRES, &clouds::lattice(300))));
    let paths = [
        "nodepages/-1",
        "nodepages/18446744073709551615",
        "nodes/18446744073709551615/geometries/0",
        "nodes/x/geometries/0",
    ];
    let more = ["nodes/0/geometries/1", "nodes/0/attributes/1", "nodes/0/attributes/4", "statistics/4"];
    for path in paths.into_iter().chain(more) {
        assert_eq!(client.get(&format!("{LAYER}/{path}")).status, 404, "{path}");
    }
    let service = client.get("/archives/cloud/i3s/SceneServer/?f=json").json();
    assert_eq!(service["layers"][0], client.get(LAYER).json());
}

#[test]
fn a_package_has_what_the_server_gives_and_leaves_no_other_file() {
    let (folder, archive) = (tempfile::tempdir().unwrap(), clouds::survey(8, 80_000, Codec::Lepcc).1);
    let (path, mut options) = (folder.path().join("cloud.slpk"), ExportOptions::default());
    options.memory = 16 << 20;
    let warnings = archive.query().export(&path, &options).unwrap().warnings.join("; ");
    assert!(
        warnings.contains("whole degrees") && folder.path().read_dir().unwrap().count() == 1,
        "{warnings}"
    );

    let mut package = zip::ZipArchive::new(std::fs::File::open(&path).unwrap()).unwrap();
    let mut file = |name: &str| {
        let (mut entry, mut bytes) = (package.by_name(name).unwrap(), Vec::new());
        match name.ends_with(".gz") {
            true => flate2::read::GzDecoder::new(entry).read_to_end(&mut bytes).unwrap(),
            false => entry.read_to_end(&mut bytes).unwrap(),
        };
        bytes
    };
    let client = Client::new(served(&archive));
    assert_eq!(file("3dSceneLayer.json.gz"), client.get(LAYER).ok());
    assert_eq!(file("statistics/512.json.gz"), client.get(&format!("{LAYER}/statistics/512")).ok());
    let nodes = nodes(&client);
    assert!(
        nodes.len() > 1
            && String::from_utf8(file("metadata.json")).unwrap().contains(&format!(":{}", nodes.len()))
    );
    for node in nodes.iter().filter(|node| node["childCount"] == 0) {
        let place = format!("nodes/{}", node["resourceId"]);
        let positions =
            lepcc::decode_xyz(&file(&format!("{place}/geometries/0.bin.pccxyz")), 80_000).unwrap();
        assert_eq!(node["vertexCount"], positions.len());
        let sorted = |bytes: Vec<u8>| bytes.as_chunks::<8>().0.iter().copied().collect::<BTreeSet<_>>();
        assert!(
            sorted(file(&format!("{place}/attributes/512.bin.gz")))
                == sorted(buffer(&client, node, "attributes/512"))
        );
    }

    let refused = |result: k3pc::Result<k3pc::Export>| result.unwrap_err().to_string();
    assert!(
        refused(archive.query().export_to(Vec::new(), Format::Slpk, &options)).contains("cannot be streamed")
    );
    let flat = archive.query().columns(["x", "y"]).export(folder.path().join("flat.slpk"), &options);
    assert!(refused(flat).contains("x, y and z") && folder.path().read_dir().unwrap().count() == 1);
}
