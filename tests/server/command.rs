//! `k3pc serve`

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::{Incoming, OTHER};

fn serve(archive: &Path, bind: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_k3pc"));
    command.arg("serve").arg(archive).args(["--bind", bind]).env_remove("K3PC_TOKEN");
    command
}

#[cfg(unix)]
#[test]
fn it_prints_its_address_logs_and_ends_cleanly() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = serve(&OTHER.save(folder.path()), "127.0.0.1:0");
    command.env("K3PC_TOKEN", "secret").stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let url = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let address = url.trim_start_matches("http://").trim_end_matches('/').parse().unwrap();
    let status =
        |headers| Incoming::send(address, &format!("GET /archives HTTP/1.1\r\n{headers}\r\n\r\n")).status;
    let statuses = ["Host: localhost", "Authorization: Bearer secret", "Host: other.example"].map(status);

    Command::new("sh").args(["-c", &format!("kill -TERM {}", child.id())]).status().unwrap();
    let output = child.wait_with_output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert_eq!((statuses, output.status.code()), ([401, 200, 421], Some(0)));
    assert!(log.contains("127.0.0.1 GET /archives 200") && !log.contains("secret"), "{log}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn it_says_why_it_cannot_start() {
    let (folder, taken) = (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (archive, busy) = (OTHER.save(folder.path()), taken.local_addr().unwrap().to_string());
    let check = |command: &mut Command, status: i32, cause: &str| {
        let output = command.output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(status) && message.contains(cause), "{message}");
    };
    check(&mut serve(&archive, &busy), 1, "cannot listen on");
    check(&mut serve(&folder.path().join("none.k3pc"), &busy), 1, "none.k3pc");
    check(serve(&archive, &busy).arg(&archive), 2, "two archives are named");
    check(serve(&archive, &busy).args(["--cors", "maps.example/"]), 2, "not an origin");
    check(serve(&archive, &busy).env("K3PC_TOKEN", ""), 2, "token");
    check(&mut serve(&archive, "8080"), 2, "127.0.0.1:8080");
}

#[test]
fn it_prints_addresses_that_other_programs_can_open() {
    let folder = tempfile::tempdir().unwrap();
    let archive = folder.path().join("old town #2.k3pc");
    std::fs::write(&archive, &OTHER.bytes).unwrap();
    let mut command = serve(&archive, "127.0.0.1:0");
    command.args(["--token", "secret", "--cache", "1M"]).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut message = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let status = |line: String| {
        let (address, path) = line.split_once("http://")?.1.split_once("/token/TOKEN")?;
        Some(Incoming::get(address.parse().ok()?, &format!("/token/secret{path}")).status)
    };
    let statuses: Vec<_> = message.by_ref().skip(1).take(3).map(status).collect();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(statuses, [Some(200); 3]);
}
