//! A small web server on loopback that serves a folder, counts requests and misbehaves on demand.

use std::collections::VecDeque;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::{self, JoinHandle};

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
            for stream in listener.incoming().flatten().take_while(|_| !shared.lock().unwrap().stopping) {
                answer(stream, &folder, &shared);
            }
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

fn answer(mut stream: TcpStream, folder: &Path, state: &Mutex<State>) {
    let lines: Vec<String> =
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some(target) = lines.first().and_then(|line| line.split([' ', '?']).nth(1)) else { return };
    let file = fs::read(folder.join(target[1..].replace("%20", " ")));
    let (request, mut state) = (lines.join("\n").to_lowercase(), state.lock().unwrap());
    let fault = state.next.pop_front().or(state.always);
    let range = request.lines().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
    let range = range.map(|ends| <[&str; 2]>::from(ends).map(|end| end.parse::<usize>().unwrap()));
    state.requests.push(request);

    let (status, mut headers, mut body) = match (fault, &file, range) {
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
    drop(state);
    let head =
        format!("HTTP/1.1 {status} Mock\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n");
    // The client may have gone.
    let _ = stream.write_all(&[head.as_bytes(), body].concat());
}
