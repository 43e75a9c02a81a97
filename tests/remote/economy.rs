//! The requests and bytes that reading takes.

use std::sync::Arc;

use k3pc::{
    Archive, ArchiveBuilder, Batch, Bounds, BuildOptions, Codec, ColumnType, Field, Grid, Metadata, Schema,
};
use rand::prelude::*;
use tempfile::tempdir;

use crate::mock::Mock;
use crate::support::{Plot, found, inside, strip};
use crate::{open_with, serve};

#[test]
fn a_box_is_one_round_trip_and_then_none() {
    let (server, _folder, all) = serve(Plot { points: 200_000, ..Plot::at(0.0, 0.0) });
    let (url, middle) = (server.url("a.k3pc"), Bounds::xy([77.0; 2], [87.0; 2]));
    for no_etag in [false, true] {
        (server.state().no_etag, server.state().wait_for) = (no_etag, 0);
        let [uncached, archive] =
            [open_with(&url, &[("cache_bytes", "0")]), Archive::open(&url)].map(Result::unwrap);
        server.requests();
        found(uncached.query().within(middle));
        let requests = server.requests().len();
        assert!(requests > 1);

        // No request is answered before all have been made.
        server.state().wait_for = requests;
        for expected in [requests, 0] {
            assert_eq!(found(archive.query().within(middle)), inside(&all, middle));
            assert_eq!((server.requests().len(), server.state().waited_in_vain), (expected, false));
        }
    }
}

#[test]
fn the_archives_of_a_folder_are_opened_and_read_together() {
    let folder = tempdir().unwrap();
    let all = strip(folder.path());
    k3pc::write_catalogue(folder.path(), 1).unwrap();
    let server = Mock::serve(folder.path());
    let set = open_with(&server.url(""), &[("cache_bytes", "0")]).unwrap();
    for expected in [12, 4] {
        server.requests();
        server.state().wait_for = 4;
        assert_eq!(set.query().threads(1).collect().unwrap().len(), all.len());
        assert_eq!((server.requests().len(), server.state().waited_in_vain), (expected, false));
    }
}

#[test]
fn large_tiles_are_fetched_without_the_columns_that_are_not_needed() {
    const POINTS: usize = 150_000;
    let (folder, mut random) = (tempdir().unwrap(), StdRng::seed_from_u64(1));
    let names = ["first", "second", "third"];
    let grid = Grid { scale: [0.01; 3], offset: [0.0; 3] };
    let schema = Arc::new(Schema::new(grid, names.map(|name| Field::new(name, ColumnType::U64))).unwrap());
    let axes =
        [(); 3].map(|()| (0..POINTS).map(|_| random.random_range(0..2000)).collect::<Vec<i32>>().into());
    let noise = names.map(|_| (0..POINTS).map(|_| random.random()).collect::<Vec<u64>>().into());
    let points = Batch::new(schema.clone(), [axes, noise].concat()).unwrap();
    let server = Mock::serve(folder.path());
    for codec in [Codec::Lepcc, Codec::Scan] {
        let (path, mut options) = (folder.path().join("a.k3pc"), BuildOptions::default());
        (options.codec, options.tile_points, options.overwrite) = (codec, Some(20_000), true);
        let mut builder = ArchiveBuilder::create(&path, Metadata::new(schema.clone()), &options).unwrap();
        builder.add(&points).unwrap();
        builder.finish().unwrap();
        let local = Archive::open(&path).unwrap();
        for (columns, share) in [(&["x", "y", "z"][..], 0.3), (&["x", "third"], 0.6)] {
            let remote = Archive::open(server.url("a.k3pc")).unwrap();
            server.state().bytes_sent = 0;
            let query =
                |archive: &Archive| archive.query().columns(columns.iter().copied()).collect().unwrap();
            assert!(query(&remote) == query(&local));
            let sent = server.state().bytes_sent as f64 / local.info().bytes as f64;
            assert!(sent < share, "{sent} for {columns:?} under {codec}");
        }
    }
}
