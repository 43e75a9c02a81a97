//! Starts `k3pc serve`, and reads its memory from `/proc`.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

pub type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// A child that does not outlive the run.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// Starts the server on loopback with its log on, and returns its URL.
pub fn start_server(k3pc: &Path, archive: &Path, options: &[&str]) -> Result<(Process, String)> {
    let mut command = Command::new(k3pc);
    command.arg("serve").arg(archive).args(["--bind", "127.0.0.1:0"]).args(options);
    let mut server =
        Process(command.env_remove("K3PC_TOKEN").stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
    let line = BufReader::new(server.0.stdout.take().ok_or("no output")?).lines().next();
    Ok((server, line.ok_or("the server did not start")??))
}

/// The name under which an archive is served.
pub fn name_in_url(archive: &Path) -> String {
    let stem = archive.file_stem().unwrap_or_default().to_string_lossy();
    form_urlencoded::byte_serialize(stem.as_bytes()).collect::<String>().replace('+', "%20")
}

/// `VmRSS` is the resident memory now, and `VmHWM` the most that it has been.
pub fn memory_bytes(process: &Process, key: &str) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.0.id()))?;
    let line = status.lines().find_map(|line| line.strip_prefix(key)).ok_or("no such line in the status")?;
    Ok(line.trim_start_matches(':').trim_end_matches("kB").trim().parse::<f64>()? * 1024.0)
}
