//! Archives to serve, and two clients: one in process and one on a socket.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderMap, Request};
use http_body_util::BodyExt;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use k3pc::server::{Archives, Options, router};
use k3pc::{Archive, Batch, BuildOptions, InputOptions, Inputs};
use k3pc_datasets::Survey;
use serde_json::Value;
use tokio::runtime::Runtime;

/// As CSV, far more than a socket's buffers hold; and more than is ever answered without a job.
pub const POINTS: u64 = 200_000;
/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub struct Sample {
    pub bytes: Vec<u8>,
    /// The points as read from the LAS file, for plain scans.
    pub source: Vec<Batch>,
}

pub static SURVEY: LazyLock<Sample> = LazyLock::new(|| Sample::new(1, POINTS));
pub static OTHER: LazyLock<Sample> = LazyLock::new(|| Sample::new(2, 5000));

impl Sample {
    fn new(seed: u64, points: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (las, path) = (folder.path().join("a.las"), folder.path().join("a.k3pc"));
        Survey::airborne(seed, points).write(&las).unwrap();
        k3pc::build(&[&las], &path, &InputOptions::default(), &BuildOptions::default()).unwrap();
        let mut source = Vec::new();
        let keep = |batch| {
            source.push(batch);
            Ok(())
        };
        Inputs::open(&[&las], &InputOptions::default()).unwrap().read(keep).unwrap();
        Self { bytes: std::fs::read(path).unwrap(), source }
    }

    pub fn archive(&self) -> Archive {
        Archive::from_bytes(self.bytes.clone()).unwrap()
    }

    pub fn archives(&self) -> Archives {
        let mut archives = Archives::new();
        archives.insert("survey", self.archive()).unwrap();
        archives
    }

    pub fn save(&self, folder: &Path) -> PathBuf {
        let path = folder.join("survey.k3pc");
        std::fs::write(&path, &self.bytes).unwrap();
        path
    }

    /// A position in the middle, halfway between grid values.
    pub fn middle(&self) -> [f64; 2] {
        let archive = self.archive();
        let (bounds, step) = (archive.info().bounds.unwrap(), archive.schema().fields()[0].scale);
        [0, 1].map(|axis| bounds.min[axis].midpoint(bounds.max[axis]).round() + step / 2.0)
    }

    /// The parameter for a square in the middle.
    pub fn square(&self, side: f64) -> String {
        let [x, y] = self.middle();
        format!("box={x},{y},{},{}", x + side, y + side)
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn ok(self) -> Vec<u8> {
        assert_eq!(self.status, 200, "{}", String::from_utf8_lossy(&self.body));
        self.body
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_slice(&self.ok()).unwrap()
    }

    #[track_caller]
    pub fn assert_problem(&self, status: u16, cause: &str) {
        let text = String::from_utf8_lossy(&self.body);
        assert_eq!(
            (self.status, self.header("content-type")),
            (status, Some("application/json")),
            "{text:.300}"
        );
        let problem: Value = serde_json::from_str(&text).unwrap();
        assert!(problem["error"].as_str().unwrap().contains(cause), "{text} lacks {cause:?}");
    }
}

pub struct Client {
    pub runtime: Runtime,
    router: Router,
}

impl Client {
    pub fn of(router: Router) -> Self {
        Self { runtime: Runtime::new().unwrap(), router }
    }

    pub fn new(archives: Archives) -> Self {
        Self::of(router(archives, &Options::default()).unwrap())
    }

    pub fn with(sample: &Sample, change: impl FnOnce(&mut Options)) -> Self {
        let mut options = Options::default();
        change(&mut options);
        Self::of(router(sample.archives(), &options).unwrap())
    }

    /// Sends a request, and leaves the body of its answer unread.
    pub fn begin(&self, request: Request<Body>) -> axum::response::Response {
        self.runtime.block_on(TowerToHyperService::new(self.router.clone()).call(request)).unwrap()
    }

    pub fn send(&self, method: &str, url: &str, headers: &[(&str, &str)], body: impl Into<Body>) -> Reply {
        let request = Request::builder().method(method).uri(url);
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let (head, body) = self.begin(request.body(body.into()).unwrap()).into_parts();
        let body = self.runtime.block_on(body.collect()).unwrap().to_bytes().into();
        Reply { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub fn get_with(&self, url: &str, headers: &[(&str, &str)]) -> Reply {
        self.send("GET", url, headers, ())
    }

    pub fn get(&self, url: &str) -> Reply {
        self.get_with(url, &[])
    }
}

/// An answer on a socket, of which the head has been read.
pub struct Incoming {
    pub status: u16,
    length: Option<u64>,
    reader: BufReader<TcpStream>,
}

impl Incoming {
    pub fn get(address: SocketAddr, url: &str) -> Self {
        Self::send(address, &format!("GET {url} HTTP/1.1\r\nHost: {address}\r\n\r\n"))
    }

    pub fn send(address: SocketAddr, request: &str) -> Self {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(request.as_bytes()).unwrap();
        let mut reader = BufReader::new(stream);
        let head: Vec<String> =
            (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        Self { status: head[0].split(' ').nth(1).unwrap().parse().unwrap(), length, reader }
    }

    pub fn is_stream(&self) -> bool {
        self.length.is_none()
    }

    /// The body, or an error if it does not end as HTTP says it must.
    pub fn body(mut self) -> io::Result<Vec<u8>> {
        let mut body = vec![0; self.length.unwrap_or(0) as usize];
        self.reader.read_exact(&mut body)?;
        while self.is_stream() {
            let mut line = String::new();
            self.reader.read_line(&mut line)?;
            let mut chunk = vec![0; usize::from_str_radix(line.trim(), 16).map_err(io::Error::other)? + 2];
            self.reader.read_exact(&mut chunk)?;
            if chunk.len() == 2 {
                break;
            }
            body.extend(&chunk[..chunk.len() - 2]);
        }
        Ok(body)
    }
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let start = std::time::Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}
