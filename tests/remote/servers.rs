//! What ordinary servers do that is allowed, but not usual.

use std::fs;

use k3pc::Archive;
use tempfile::{TempDir, tempdir};

use crate::mock::{Fault, Mock};
use crate::open_with;
use crate::support::{Row, assert_refused, found, sorted, strip};

/// A catalogued folder at `bucket/set`, with a listing for it.
fn serve_bucket() -> (Mock, TempDir, Vec<Row>) {
    let root = tempdir().unwrap();
    let folder = root.path().join("bucket/set");
    fs::create_dir_all(&folder).unwrap();
    let all = sorted(strip(&folder));
    k3pc::write_catalogue(&folder, 1).unwrap();
    let server = Mock::serve(root.path());
    for entry in fs::read_dir(&folder).unwrap().flatten() {
        server
            .state()
            .keys
            .push((format!("set/{}", entry.file_name().display()), entry.metadata().unwrap().len()));
    }
    (server, root, all)
}

fn open_bucket(server: &Mock, path: &str) -> k3pc::Result<Archive> {
    let settings = [
        ("endpoint", &*server.url("")),
        ("region", "us-east-1"),
        ("access_key_id", "dummy"),
        ("secret_access_key", "dummy"),
    ];
    open_with(&format!("s3://bucket/{path}"), &settings)
}

#[test]
fn chunks_gzip_and_names_in_utf_8_are_read() {
    let (server, _root, all) = serve_bucket();
    let name = "Content-Disposition: attachment; filename=\"Höhenmodell.k3pc\"\r\n";
    for (is_chunked, is_packed, headers) in
        [(true, false, ""), (false, true, ""), (false, false, name), (true, true, name)]
    {
        let mut state = server.state();
        (state.is_chunked, state.is_packed, state.headers) = (is_chunked, is_packed, headers.into());
        drop(state);
        assert_eq!(found(Archive::open(server.url("bucket/set/")).unwrap().query()), all);
        assert_eq!(found(open_bucket(&server, "set/").unwrap().query()), all);
    }
    server.state().always = Some(Fault::SendHalf);
    assert_refused(open_with(&server.url("bucket/set/0.k3pc"), &[("retries", "0")]), &["reply ended after"]);
    assert_refused(
        open_with(&server.url("bucket/set/"), &[("retries", "0")]),
        &["k3pc.catalogue", "request failed"],
    );
}

#[test]
fn an_odd_key_matters_only_if_it_is_an_archive() {
    let (server, _root, all) = serve_bucket();
    server.state().keys.insert(0, ("set/logs//today.txt".into(), 3));
    server.state().keys.push(("set/../notes".into(), 3));
    assert_eq!(found(open_bucket(&server, "set/").unwrap().query()), all);
    server.state().keys.push(("set/more//9.k3pc".into(), 3000));
    assert_refused(open_bucket(&server, "set/"), &["set/more//9.k3pc"]);
}

#[test]
fn the_region_that_a_reply_names_is_used_from_then_on() {
    let (server, _root, all) = serve_bucket();
    for status in [301, 400] {
        server.state().region = Some((status, "eu-north-1"));
        for (path, points) in [("set/", all.len()), ("set/0.k3pc", 2000)] {
            assert_eq!(found(open_bucket(&server, path).unwrap().query()).len(), points);
            assert_eq!(
                server.requests().iter().filter(|request| !request.contains("/eu-north-1/s3/")).count(),
                1
            );
        }
    }
    server.state().region = Some((400, "no.such/region"));
    assert_refused(open_bucket(&server, "set/0.k3pc"), &["400"]);
}

#[cfg(feature = "cli")]
#[test]
fn the_command_says_that_it_ignores_a_profile() {
    let (server, _root, _) = serve_bucket();
    let count = || {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_k3pc"));
        command.env_clear().env("AWS_ENDPOINT_URL", server.url("")).env("AWS_PROFILE", "survey");
        let output = command.args(["query", "s3://bucket/set/0.k3pc", "--count"]).output().unwrap();
        assert!(String::from_utf8(output.stderr).unwrap().contains("AWS_PROFILE (\"survey\") is ignored"));
        output.stdout
    };
    assert_eq!(count(), b"2000\n");
    server.state().always = Some(Fault::Status(403));
    assert!(count().is_empty());
}
