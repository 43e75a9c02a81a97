//! Streams, clients that leave or stall, and shutdown, on a real socket.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use k3pc::server::{Archives, Options, serve};
use k3pc::{ExportOptions, Format};

use crate::support::{Incoming, OTHER, PATIENCE, POINTS, SURVEY, eventually};

const EVERYTHING: &str = "/archives/survey/points";
const LARGE_COUNT: &str = "/archives/survey/count";

struct Running {
    address: SocketAddr,
    stop: Arc<AtomicBool>,
    thread: JoinHandle<()>,
    log: Arc<Mutex<String>>,
}

impl Running {
    fn start(archives: Archives, change: impl FnOnce(&mut Options)) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, stop) = (listener.local_addr().unwrap(), Arc::<AtomicBool>::default());
        let (mut options, log) = (Options::default(), Arc::<Mutex<String>>::default());
        let (flag, sink) = (stop.clone(), log.clone());
        options.log = Some(Arc::new(move |line| sink.lock().unwrap().extend([line, "\n"])));
        (options.threads, options.client_timeout, options.grace) = (1, 2 * PATIENCE, 2 * PATIENCE);
        change(&mut options);
        let thread = thread::spawn(move || serve(listener, archives, &options, &flag).unwrap());
        Self { address, stop, thread, log }
    }

    fn get(&self, url: &str) -> Incoming {
        Incoming::get(self.address, url)
    }

    fn has_logged(&self, text: &str) -> bool {
        self.log.lock().unwrap().contains(text)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

fn lines(body: &[u8]) -> u64 {
    body.iter().filter(|&&byte| byte == b'\n').count() as u64
}

#[test]
fn large_results_stream_and_small_ones_have_a_length() {
    let (server, mut expected) = (Running::start(SURVEY.archives(), |_| {}), Vec::new());
    SURVEY.archive().query().export_to(&mut expected, Format::Las, &ExportOptions::default()).unwrap();
    let large = server.get(&format!("{EVERYTHING}?format=las"));
    assert!(large.is_stream() && large.body().unwrap() == expected);
    for format in ["las", "laz"] {
        let small = server.get(&format!("{EVERYTHING}?{}&format={format}", SURVEY.square(10.0)));
        assert!(!small.is_stream() && small.body().unwrap().starts_with(b"LASF"));
    }
    assert_eq!(Incoming::send(server.address, &format!("GET {EVERYTHING} HTTP/1.0\r\n\r\n")).status, 505);
}

#[test]
fn a_waiting_client_holds_a_slot_but_no_core_and_leaving_frees_it() {
    let server = Running::start(SURVEY.archives(), |options| options.max_queries = 2);
    let (first, second) = (server.get(EVERYTHING), server.get(EVERYTHING));
    assert_eq!([first.status, second.status, server.get(LARGE_COUNT).status], [200, 200, 503]);
    assert_eq!(server.get(&format!("{EVERYTHING}?{}", SURVEY.square(5.0))).status, 200);
    drop(first);
    eventually(|| server.get(LARGE_COUNT).status == 200 && server.has_logged("the connection closed first"));
    assert_eq!(lines(&second.body().unwrap()), POINTS + 1);
}

#[test]
fn stalled_clients_are_dropped() {
    let server = Running::start(SURVEY.archives(), |options| {
        (options.max_queries, options.client_timeout) = (1, Duration::from_secs(1));
    });
    let (not_reading, mut silent) = (server.get(EVERYTHING), TcpStream::connect(server.address).unwrap());
    silent.write_all(b"GET /health HT").unwrap();
    silent.set_read_timeout(Some(PATIENCE)).unwrap();
    let no_body = format!("POST {LARGE_COUNT} HTTP/1.1\r\nContent-Length: 10\r\n\r\nbox");
    assert_eq!(Incoming::send(server.address, &no_body).status, 408);
    silent.read_to_end(&mut Vec::new()).unwrap();
    eventually(|| server.get(LARGE_COUNT).status == 200 && server.has_logged("the connection closed first"));
    assert!(not_reading.body().is_err());
}

#[test]
fn overwriting_cuts_a_stream_off_and_renaming_does_not() {
    let (folder, mut archives) = (tempfile::tempdir().unwrap(), Archives::new());
    let path = SURVEY.save(folder.path());
    archives.open(&path).unwrap();
    let server = Running::start(archives, |_| {});

    let stream = server.get(EVERYTHING);
    std::fs::write(&path, &OTHER.bytes).unwrap();
    assert!(stream.status == 200 && stream.body().is_err());
    eventually(|| server.has_logged("cut off: the file has changed"));
    assert_eq!(lines(&server.get(EVERYTHING).body().unwrap()), 5001);

    // Windows may refuse to rename a file over one that is open.
    if cfg!(unix) {
        SURVEY.save(folder.path());
        let stream = server.get(EVERYTHING);
        std::fs::write(folder.path().join("new"), &OTHER.bytes).unwrap();
        std::fs::rename(folder.path().join("new"), &path).unwrap();
        assert_eq!(lines(&stream.body().unwrap()), POINTS + 1);
    }
}

#[test]
fn shutdown_lets_a_stream_end_and_waits_for_no_idle_connection() {
    let server = Running::start(SURVEY.archives(), |_| {});
    let (stream, _idle) = (server.get(EVERYTHING), server.get("/health"));
    server.stop.store(true, Ordering::Relaxed);
    assert_eq!(lines(&stream.body().unwrap()), POINTS + 1);
    eventually(|| server.thread.is_finished());
}

#[test]
fn shutdown_cuts_off_what_outlasts_the_grace() {
    let server = Running::start(SURVEY.archives(), |options| options.grace = Duration::from_millis(50));
    let stream = server.get(EVERYTHING);
    server.stop.store(true, Ordering::Relaxed);
    eventually(|| server.thread.is_finished());
    assert!(stream.body().is_err());
}
