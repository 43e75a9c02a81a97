//! An HTTP client for one server on loopback, which keeps its connections open.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use serde_json::Value;

use crate::process::Result;

pub struct Client {
    address: String,
    prefix: String,
    connections: usize,
    /// The bytes of all bodies so far.
    pub received: AtomicU64,
}

impl Client {
    /// `prefix` comes before every path.
    pub fn new(url: &str, prefix: String, connections: usize) -> Self {
        let address = url.trim_start_matches("http://").trim_end_matches('/').to_owned();
        Self { address, prefix, connections, received: AtomicU64::new(0) }
    }

    fn connect(&self) -> Result<BufReader<TcpStream>> {
        Ok(BufReader::new(TcpStream::connect(&self.address)?))
    }

    /// The body of an answer, which must have this status.
    fn ask(&self, connection: &mut BufReader<TcpStream>, path: &str, status: &str) -> Result<Vec<u8>> {
        let request = format!("GET {}/{path} HTTP/1.1\r\nHost: {}\r\n\r\n", self.prefix, self.address);
        connection.get_mut().write_all(request.as_bytes())?;
        let lines = connection.lines().map_while(|line| line.ok().filter(|line| !line.is_empty()));
        let head: Vec<String> = lines.collect();
        let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")).ok_or("no length")?;
        let mut body = vec![0; length.parse()?];
        connection.read_exact(&mut body)?;
        if head[0].split(' ').nth(1) != Some(status) {
            return Err(format!("{path}: {}: {:.200}", head[0], String::from_utf8_lossy(&body)).into());
        }
        self.received.fetch_add(body.len() as u64, Ordering::Relaxed);
        Ok(body)
    }

    pub fn get(&self, path: &str) -> Result<Vec<u8>> {
        self.ask(&mut self.connect()?, path, "200")
    }

    pub fn json(&self, path: &str) -> Result<Value> {
        Ok(serde_json::from_slice(&self.get(path)?)?)
    }

    pub fn expect_not_found(&self, path: &str) -> Result<()> {
        self.ask(&mut self.connect()?, path, "404").map(drop)
    }

    /// Gets every path over all connections, and returns what `read` makes of each, in any order.
    pub fn get_all<T: Send>(
        &self,
        paths: &[String],
        read: impl Fn(&[u8]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let next = AtomicUsize::new(0);
        let work = || -> Result<Vec<T>> {
            let (mut connection, mut results) = (self.connect()?, Vec::new());
            while let Some(path) = paths.get(next.fetch_add(1, Ordering::Relaxed)) {
                results.push(read(&self.ask(&mut connection, path, "200")?)?);
            }
            Ok(results)
        };
        std::thread::scope(|scope| {
            let workers: Vec<_> = (0..self.connections).map(|_| scope.spawn(work)).collect();
            let mut results = Vec::new();
            for worker in workers {
                results.extend(worker.join().map_err(|_| "a connection's thread has panicked")??);
            }
            Ok(results)
        })
    }
}
