//! What is left when the command is stopped, runs out of room, or loses its reader.
#![cfg(unix)]

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use k3pc_datasets::Survey;

use crate::support::{K3PC, Shell};

fn with_old_outputs() -> Shell {
    let shell = Shell::new();
    Survey::airborne(1, 300_000).write(shell.path("in.las")).unwrap();
    shell.run("build in.las -o in.k3pc");
    ["old.k3pc", "old.laz"].into_iter().for_each(|name| std::fs::write(shell.path(name), "old").unwrap());
    shell
}

#[test]
fn a_signal_leaves_the_old_output_whole() {
    let shell = with_old_outputs();
    let before = shell.files();
    for signal in [2, 15, 9] {
        let mut child = shell
            .command("build in.las -o old.k3pc --force --codec octree --tile-points 5000 --threads 1")
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while shell.files() == before && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        Command::new("sh").arg("-c").arg(format!("kill -{signal} {}", child.id())).status().unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        assert_eq!(shell.read("old.k3pc"), b"old");
        assert!(signal == 9 || shell.files() == before, "{:?}", shell.files());
    }
}

#[test]
fn running_out_of_room_leaves_the_old_output_whole() {
    let shell = with_old_outputs();
    let before = shell.files();
    for line in
        ["build in.las -o old.k3pc", "build in.las -o old.k3pc --memory 12M", "query in.k3pc -o old.laz"]
    {
        // A limit on the size of files fails a write just as a full disk does.
        let script = format!("ulimit -f 200; exec \"$0\" {line} --force");
        let output =
            Command::new("sh").args(["-c", &script, K3PC]).current_dir(shell.path("")).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && message.contains("too large"), "{line}: {message}");
        assert!(
            shell.files() == before && shell.read("old.k3pc") == b"old" && shell.read("old.laz") == b"old"
        );
    }
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let shell = with_old_outputs();
    let mut child =
        shell.command("query in.k3pc").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 100]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
}
