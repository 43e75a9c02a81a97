//! Archives and data sets at URLs, all on loopback.

mod economy;
mod mock;
mod servers;
#[path = "../datasets/support.rs"]
mod support;

use std::fs;

use k3pc::{Archive, Bounds, ErrorKind, OpenOptions, Result};
use mock::{Fault, Mock};
use support::{Plot, Row, assert_refused, found, inside, sorted, strip};
use tempfile::{TempDir, tempdir};

fn serve(plot: Plot) -> (Mock, TempDir, Vec<Row>) {
    let folder = tempdir().unwrap();
    let all = plot.write(folder.path().join("a.k3pc"));
    (Mock::serve(folder.path()), folder, all)
}

fn open_with(url: &str, settings: &[(&str, &str)]) -> Result<Archive> {
    let mut options = OpenOptions::default();
    options.remote = settings.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    Archive::open_with(url, &options)
}

#[test]
fn opening_takes_at_most_three_requests_and_a_small_box_at_most_four() {
    let (server, folder, all) = serve(Plot { points: 200_000, ..Plot::at(0.0, 0.0) });
    let size = folder.path().join("a.k3pc").metadata().unwrap().len() as usize;
    for no_etag in [false, true] {
        server.state().no_etag = no_etag;
        let archive = open_with(&server.url("a.k3pc"), &[("cache_bytes", "0")]).unwrap();
        assert_eq!(server.requests().len(), 2 + usize::from(no_etag));
        server.state().bytes_sent = 0;
        // Boxes along the diagonal straddle the splits of every level of the tree.
        for corner in (0..18).map(|step| f64::from(step) * 5.0) {
            let bounds = Bounds::xy([corner; 2], [corner + 10.0; 2]);
            assert_eq!(found(archive.query().within(bounds)), inside(&all, bounds));
            assert!((1..=4).contains(&server.requests().len()));
        }
        assert!(server.state().bytes_sent / 18 < size / 4);
    }
    let archive = Archive::open(server.url("a.k3pc")).unwrap();
    assert_eq!(found(archive.query()), sorted(all));
    assert!(archive.verify(1).unwrap().damage.is_empty());
}

#[test]
fn passing_failures_and_short_replies_are_overcome() {
    let (server, _folder, all) = serve(Plot::at(0.0, 0.0));
    for no_etag in [false, true] {
        for fault in [Fault::Status(503), Fault::Status(429), Fault::HangUp, Fault::BreakOff, Fault::SendHalf]
        {
            server.state().no_etag = no_etag;
            server.state().next.push_back(fault);
            let archive = Archive::open(server.url("a.k3pc")).unwrap();
            server.state().next.push_back(fault);
            assert_eq!(found(archive.query()), sorted(all.clone()));
            assert!(server.state().next.is_empty());
        }
    }
}

#[test]
fn lasting_failures_are_named() {
    let (server, folder, _) = serve(Plot::at(0.0, 0.0));
    let url = server.url("a.k3pc");
    let archive = open_with(&url, &[("retries", "1")]).unwrap();
    for (fault, cause) in [
        (Fault::IgnoreRange, "ignores Range"),
        (Fault::SendHalf, "reply ended after"),
        (Fault::BreakOff, "reply ended after"),
        (Fault::Status(500), "500"),
        (Fault::Status(403), "access is denied"),
        (Fault::Status(404), "not found"),
    ] {
        server.state().always = Some(fault);
        assert_refused(open_with(&url, &[("retries", "1")]), &[&url, cause]);
        assert_refused(archive.query().collect().map(|_| archive.clone()), &[&url, cause]);
    }
    server.state().always = None;
    assert_eq!(archive.query().collect().unwrap().len(), 2000);
    for (bytes, cause) in [(&b""[..], "empty"), (b"<html>", "not a k3pc archive"), (b"\x89K3PC", "truncated")]
    {
        fs::write(folder.path().join("a.k3pc"), bytes).unwrap();
        assert_refused(Archive::open(&url), &[&url, cause]);
    }
}

#[test]
fn an_object_that_changes_between_reads_is_refused() {
    for (no_etag, points, corner) in
        [(false, 2000, 1024.0), (true, 2000, 1024.0), (true, 3000, 0.0), (false, 100, 0.0)]
    {
        let (server, folder, _) = serve(Plot::at(0.0, 0.0));
        server.state().no_etag = no_etag;
        let archive = open_with(&server.url("a.k3pc"), &[("retries", "0")]).unwrap();
        // With 2,000 points the new archive has the same size and the same tiles.
        Plot { seed: 0, points, ..Plot::at(0.0, corner) }.write(folder.path().join("a.k3pc"));
        assert_refused(archive.query().collect().map(|_| archive.clone()), &["changed since it was opened"]);
    }
}

#[test]
fn a_folder_opens_from_its_catalogue() {
    let root = tempdir().unwrap();
    let folder = root.path().join("the set");
    fs::create_dir_all(folder.join("more")).unwrap();
    let mut all = strip(&folder);
    all.extend(Plot::at(0.0, 100.0).write(folder.join("more/north side.k3pc")));
    let server = Mock::serve(root.path());
    assert_refused(Archive::open(server.url("the set/")), &["no k3pc.catalogue"]);
    k3pc::write_catalogue(&folder, 1).unwrap();
    server.requests();

    let set = Archive::open(server.url("the set/")).unwrap();
    assert_eq!(server.requests().len(), 1);
    let bounds = Bounds::xy([120.0, 20.0], [130.0, 30.0]);
    assert_eq!(found(set.query().within(bounds)), inside(&all, bounds));
    let requests = server.requests();
    assert!(
        requests.len() == 3 && requests.iter().all(|request| request.starts_with("get /the%20set/1.k3pc "))
    );
    for url in [server.url("the%20set"), server.url("the set/?key=1")] {
        assert_eq!(found(Archive::open(url).unwrap().query()), sorted(all.clone()));
    }
    let at_the_root = Mock::serve(&folder);
    assert_eq!(found(Archive::open(at_the_root.url("")).unwrap().query()), sorted(all));

    Plot { seed: 9, ..Plot::at(200.0, 0.0) }.write(folder.join("2.k3pc"));
    assert_refused(set.query().count().map(|_| set.clone()), &["2.k3pc", "has changed"]);
    fs::remove_file(folder.join("2.k3pc")).unwrap();
    assert_refused(set.query().count().map(|_| set.clone()), &["2.k3pc", "not found"]);
}

#[test]
fn secrets_in_a_url_are_sent_but_never_shown() {
    let (server, _folder, _) = serve(Plot::at(0.0, 0.0));
    let url = server.url("a.k3pc?signature=hush").replace("//", "//me:hush@");
    let archive = open_with(&url, &[("retries", "0")]).unwrap();
    assert!(server.requests().iter().all(|request| request.contains("?signature=hush")
        && request.contains("authorization: basic bwu6ahvzaa==")));
    server.state().always = Some(Fault::HangUp);
    assert!(!format!("{archive:?} {}", archive.query().collect().unwrap_err()).contains("hush"));
}

#[cfg(feature = "server")]
#[test]
fn secrets_in_a_url_become_no_part_of_a_served_name_or_of_an_error() {
    let (server, _folder, _) = serve(Plot::at(0.0, 0.0));
    let url = server.url("a.k3pc?signature=hush.hush").replace("//", "//me:hush@");
    let mut archives = k3pc::server::Archives::new();
    archives.open(&url).unwrap();
    assert_eq!(Vec::from_iter(archives.names()), ["a"]);
    for error in [archives.open(&url).unwrap_err(), k3pc::write_catalogue(&url, 1).unwrap_err()] {
        assert_eq!(error.file(), Some(server.url("a.k3pc").as_str()));
    }
}

#[test]
fn s3_requests_go_to_the_endpoint_and_are_signed_with_the_keys_given() {
    let root = tempdir().unwrap();
    fs::create_dir_all(root.path().join("bucket/set")).unwrap();
    let all = strip(&root.path().join("bucket/set"));
    k3pc::write_catalogue(root.path().join("bucket/set"), 1).unwrap();
    let server = Mock::serve(root.path());
    let endpoint = server.url("");
    let settings = [
        ("endpoint", endpoint.as_str()),
        ("access_key_id", "dummy"),
        ("secret_access_key", "dummy"),
        ("list", "false"),
    ];
    assert_eq!(
        found(open_with("s3://bucket/set/0.k3pc", &settings).unwrap().query()),
        sorted(all[..2000].to_vec())
    );
    assert_eq!(found(open_with("s3://bucket/set", &settings).unwrap().query()), sorted(all));
    assert!(server.requests().iter().all(|request| request.contains("aws4-hmac-sha256 credential=dummy/")));

    // A bucket that may be read but not listed.
    server.state().next.push_back(Fault::Status(403));
    assert_eq!(open_with("s3://bucket/set/", &settings[..3]).unwrap().info().points, 8000);
}

#[test]
fn wrong_urls_and_settings_are_wrong_arguments() {
    let (server, _folder, _) = serve(Plot::at(0.0, 0.0));
    let url = server.url("a.k3pc");
    let wrong = [
        open_with(&url, &[("colour", "red")]),
        open_with(&url, &[("retries", "many")]),
        Archive::open("http:///a.k3pc"),
        Archive::open(url.replace("http", "ftp")),
    ];
    assert!(wrong.into_iter().all(|result| result.unwrap_err().kind() == ErrorKind::InvalidArgument));
    assert!(server.requests().is_empty());
}

#[test]
fn it_works_inside_a_runtime() {
    let (server, _folder, all) = serve(Plot::at(0.0, 0.0));
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    assert_eq!(
        runtime.block_on(async { found(Archive::open(server.url("a.k3pc")).unwrap().query()) }),
        sorted(all)
    );
}
