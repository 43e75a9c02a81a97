//! A small web server on loopback that serves a folder, counts requests and misbehaves on demand.

use std::collections::VecDeque;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};
use std::time::Duration;

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Status(u16),
    IgnoreRange,
    /// Closes the connection halfway through the body.
    BreakOff,
    /// Sends half of the range, with a `Content-Length` to match.
    SendHalf,
    HangUp,
}

#[derive(Default)]
pub struct State {
    /// The line and headers of each request, in lower case.
    pub requests: Vec<String>,
    pub bytes_sent: usize,
    /// What goes wrong with the next requests, and then with all others.
    pub next: VecDeque<Fault>,
    pub always: Option<Fault>,
    pub no_etag: bool,
    /// Sends bodies in chunks, without a `Content-Length`.
    pub is_chunked: bool,
    /// Packs whole files with gzip.
    pub is_packed: bool,
    /// Further lines for the head of each reply.
    pub headers: String,
    /// The keys that a listing has, with the size of each.
    pub keys: Vec<(String, u64)>,
    /// Requests that are signed for another region get a reply of this status, which names this one.
    pub region: Option<(u16, &'static str)>,
    /// Replies wait until this many requests have come. `waited_in_vain` is set if they never do.
    pub wait_for: usize,
    pub waited_in_vain: bool,
    stopping: bool,
}

pub struct Mock {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    thread: Option<JoinHandle<()>>,
}

impl Mock {
    pub fn serve(folder: &Path) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, state) = (listener.local_addr().unwrap(), Arc::<Mutex<State>>::default());
        let (folder, shared): (PathBuf, _) = (folder.into(), state.clone());
        let thread = thread::spawn(move || {
            let (folder, shared, arrival) = (&folder, &shared, &Condvar::new());
            thread::scope(|scope| {
                for stream in listener.incoming().flatten().take_while(|_| !shared.lock().unwrap().stopping) {
                    scope.spawn(move || answer(stream, folder, shared, arrival));
                }
            });
        });
        Self { address, state, thread: Some(thread) }
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://{}/{path}", self.address)
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.state().requests)
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        if let Ok(mut state) = self.state.lock() {
            state.stopping = true;
        }
        if TcpStream::connect(self.address).is_ok() {
            self.thread.take().map(JoinHandle::join);
        }
    }
}

fn listing(keys: &[(String, u64)]) -> Vec<u8> {
    let objects = keys.iter().map(|(key, size)| {
        format!("<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>2024-01-01T00:00:00Z</LastModified></Contents>")
    });
    format!("<ListBucketResult>{}</ListBucketResult>", objects.collect::<String>()).into()
}

fn packed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn answer(mut stream: TcpStream, folder: &Path, state: &Mutex<State>, arrival: &Condvar) {
    let lines: Vec<String> =
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some(target) = lines.first().and_then(|line| line.split([' ', '?']).nth(1)) else { return };
    let file = fs::read(folder.join(target[1..].replace("%20", " ")));
    let (request, mut state) = (lines.join("\n").to_lowercase(), state.lock().unwrap());
    let fault = state.next.pop_front().or(state.always);
    let range = request.lines().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
    let range = range.map(|ends| <[&str; 2]>::from(ends).map(|end| end.parse::<usize>().unwrap()));
    let file = if request.contains("list-type=2") && !state.keys.is_empty() {
        Ok(listing(&state.keys))
    } else {
        file
    };
    let is_packed = state.is_packed && range.is_none();
    let file = file.map(|bytes| if is_packed { packed(&bytes) } else { bytes });
    let region = state.region.filter(|(_, region)| !request.contains(&format!("/{region}/s3/")));
    let complaint =
        region.map(|(_, region)| format!("<Error><Region>{region}</Region></Error>")).unwrap_or_default();
    state.requests.push(request);
    arrival.notify_all();
    let (mut state, wait) = arrival
        .wait_timeout_while(state, Duration::from_secs(20), |state| state.requests.len() < state.wait_for)
        .unwrap();
    state.waited_in_vain |= wait.timed_out();

    let (status, mut headers, mut body) = match (fault, &file, range) {
        _ if let Some((301, region)) = region => (301, format!("x-amz-bucket-region: {region}\r\n"), &[][..]),
        _ if let Some((status, _)) = region => (status, String::new(), complaint.as_bytes()),
        (Some(Fault::HangUp), ..) => return,
        (Some(Fault::Status(status)), ..) => (status, String::new(), &[][..]),
        (_, Err(_), _) => (404, String::new(), &[][..]),
        (Some(Fault::IgnoreRange), Ok(file), _) | (_, Ok(file), None) => (200, String::new(), &file[..]),
        (_, Ok(file), Some([first, _])) if first >= file.len() => (416, String::new(), &[][..]),
        (_, Ok(file), Some([first, last])) => {
            let last = last.min(file.len() - 1);
            (206, format!("Content-Range: bytes {first}-{last}/{}\r\n", file.len()), &file[first..=last])
        }
    };
    if let (Ok(file), false) = (&file, state.no_etag) {
        headers += &format!(
            "ETag: \"{:x}\"\r\nLast-Modified: Mon, 01 Jan 2024 00:00:00 GMT\r\n",
            crc32fast::hash(&file[file.len().saturating_sub(200)..])
        );
    }
    let length = if fault == Some(Fault::SendHalf) { body.len() / 2 } else { body.len() };
    if matches!(fault, Some(Fault::BreakOff | Fault::SendHalf)) {
        body = &body[..body.len() / 2];
    }
    state.bytes_sent += body.len();
    headers += &state.headers;
    headers += if is_packed { "Content-Encoding: gzip\r\n" } else { "" };
    let (framing, body) = if state.is_chunked {
        let chunk = |piece: &[u8]| [format!("{:x}\r\n", piece.len()).as_bytes(), piece, b"\r\n"].concat();
        ("Transfer-Encoding: chunked".into(), body.chunks(1000).chain([&[][..]]).flat_map(chunk).collect())
    } else {
        (format!("Content-Length: {length}"), body.to_vec())
    };
    drop(state);
    let head = format!("HTTP/1.1 {status} Mock\r\nConnection: close\r\n{framing}\r\n{headers}\r\n");
    // The client may have gone.
    let _ = stream.write_all(&[head.as_bytes(), &body].concat());
}
