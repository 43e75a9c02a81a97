//! COPC export, read back node by node with the `las` crate.

use std::io::Cursor;

use k3pc::ExportOptions;
use las::copc::CopcReader;

use crate::support::*;
use crate::synthetic::{Las, geo_keys};

fn sorted(records: &[u8], record_len: usize) -> Vec<&[u8]> {
    let mut records: Vec<&[u8]> = records.chunks(record_len).collect();
    records.sort_unstable();
    records
}

#[test]
fn nodes_hold_their_points_in_time_order() {
    // Flat ground, an outlier, and times with both zeros.
    let mut las = Las::random(6, 0, 230_000);
    for point in 0..230_000 {
        las.set(point, 8, &(point as i32 % 50).to_le_bytes());
        las.set(point, 12, &[0; 10]);
        las.set(point, 22, &[0.0, -0.0, (point * 7919 % 1000) as f64][(point % 100).min(2)].to_le_bytes());
    }
    las.set(5, 0, &(-700_000_i32).to_le_bytes());
    let cloud = load("a.las", las.bytes());
    let file = cloud.export("out.copc.laz");
    let records = load("b.laz", &file).records();
    assert!(sorted(&records, 30) == sorted(&las.records, 30));

    let reader = CopcReader::new(Cursor::new(&file)).unwrap();
    let info = reader.header().copc_info_vlr().unwrap();
    assert_eq!((info.gpstime_minimum, info.gpstime_maximum), (0.0, 999.0));
    let mut entries: Vec<_> = reader.hierarchy_entries().collect();
    entries.sort_by_key(|entry| entry.offset);
    assert!(entries.len() > 5);
    let mut rest = &records[..];
    for entry in &entries {
        assert!(entry.key.l == 0 || reader.hierarchy_entry(&entry.key.parent()).is_some());
        let node = Las {
            records: rest.split_off(..entry.point_count as usize * 30).unwrap().to_vec(),
            ..Las::random(6, 0, 0)
        };
        let bounds = entry.key.bounds(&info);
        for (axis, range) in
            [bounds.min.x..bounds.max.x, bounds.min.y..bounds.max.y, bounds.min.z..bounds.max.z]
                .iter()
                .enumerate()
        {
            assert!(node.world(axis).iter().all(|value| range.contains(value)));
        }
        assert!(
            node.records
                .chunks(30)
                .map(|record| f64::from_le_bytes(record[22..].try_into().unwrap()))
                .is_sorted()
        );
    }
    assert!(rest.is_empty());

    let mut spilling = ExportOptions::default();
    (spilling.memory, spilling.threads) = (1 << 20, 1);
    assert!(cloud.export_with("out.copc.laz", &spilling).unwrap().0 == file);
}

#[test]
fn old_formats_and_geotiff_keys_are_converted() {
    for (format, wanted) in [(0, 6), (3, 7), (5, 7), (8, 8), (10, 8)] {
        let mut las = Las::random(format, 2, 1);
        (las.encoding, las.padding, las.vlrs) =
            (0, vec![0; 2], vec![geo_keys(&[(1024, 1), (3072, 26910), (4096, 5703)])]);
        let cloud = load("a.las", las.bytes());
        let file = cloud.export("out.copc.laz");
        assert_eq!(
            (file[25], file[104], file[6] & 16, &file[377..381]),
            (4, 0x80 | wanted, 16, &b"copc"[..])
        );
        let again = load("b.laz", file);
        assert_mentions(again.metadata.crs.as_ref().unwrap(), &["NAD83 / UTM zone 10N", "5703"]);
        for name in ["x", "classification", "return_number", "extra_1"] {
            assert_eq!(again.column(name), cloud.column(name));
        }
        assert_eq!(again.names().contains(&"wavepacket_size_1"), matches!(format, 5 | 10));
    }
}

#[test]
fn no_points_and_coincident_points_export() {
    assert_eq!(load("b.laz", load("a.las", Las::random(1, 0, 0).bytes()).export("out.copc.laz")).len(), 0);
    let mut las = Las::random(6, 0, 1);
    las.records = las.records.repeat(100_100);
    assert!(load("b.laz", load("a.las", las.bytes()).export("out.copc.laz")).records() == las.records);
}
