//! Runs large jobs on threads of their own, and streams what they write.
//!
//! A job holds a slot from its admission to its end, and a core only while it computes. Cores go
//! round in order, so a long download neither starves others nor keeps one while its client reads.

use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;
use hyper::body::Frame;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{self, Receiver, Sender};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::options::Options;
use super::problem::{Answer, Problem};
use crate::query::Query;
use crate::support::parallel::thread_count;

/// A result of up to this size is sent whole, with its length.
const WHOLE_BYTES: usize = 1 << 20;
const CHUNK_BYTES: usize = 256 << 10;
const QUEUED_CHUNKS: usize = 2;

pub(super) struct Workers {
    slots: Arc<Semaphore>,
    cores: Arc<Semaphore>,
    max_queries: usize,
    threads: usize,
    client_timeout: Duration,
}

enum Piece {
    /// Bytes, and the warnings that the job has given since its last piece.
    Chunk(Bytes, Vec<String>),
    /// Only this ends a stream well. A job that vanishes cuts it off.
    Last(Bytes, Vec<String>),
    Failed(Problem),
}

/// The body of an answer, and the job's warnings. A stream has only those given before it began.
pub(super) struct Output {
    pub body: Body,
    pub warnings: Vec<String>,
}

/// A running job, which writes its result to this.
pub(super) struct Job {
    pub warnings: Vec<String>,
    pub threads: usize,
    cancel: Arc<AtomicBool>,
    buffer: Vec<u8>,
    room: usize,
    pieces: Sender<Piece>,
    cores: Arc<Semaphore>,
    core: Option<OwnedSemaphorePermit>,
    runtime: Handle,
    client_timeout: Duration,
}

impl Workers {
    pub fn new(options: &Options) -> Self {
        let &Options { max_queries, client_timeout, .. } = options;
        let threads = thread_count(options.threads);
        let [slots, cores] = [max_queries, threads].map(|permits| Arc::new(Semaphore::new(permits)));
        Self { slots, cores, max_queries, threads, client_timeout }
    }

    /// Starts a job, or refuses at once. It returns when the job has ended or has begun to stream.
    /// Dropping the future or the body stops the job.
    pub async fn run(
        &self,
        can_stream: bool,
        work: impl FnOnce(&mut Job) -> Answer<()> + Send + 'static,
    ) -> Answer<Output> {
        let slot = self.slots.clone().try_acquire_owned().map_err(|_| {
            Problem::unavailable(format!("the server is at its limit of {} large queries", self.max_queries))
        })?;
        let core = self.cores.clone().acquire_owned().await.ok();
        let is_alone = self.slots.available_permits() + 1 == self.max_queries;
        let (sender, pieces) = mpsc::channel(QUEUED_CHUNKS);
        let mut stream = Stream { first: None, pieces, cancel: Arc::default(), has_ended: false };
        let mut job = Job {
            warnings: Vec::new(),
            threads: if is_alone { self.threads } else { 1 },
            cancel: stream.cancel.clone(),
            buffer: Vec::new(),
            room: WHOLE_BYTES,
            pieces: sender,
            cores: self.cores.clone(),
            core,
            runtime: Handle::current(),
            client_timeout: self.client_timeout,
        };
        tokio::task::spawn_blocking(move || {
            let outcome = work(&mut job);
            job.end(outcome, slot);
        });
        match stream.pieces.recv().await {
            Some(Piece::Last(bytes, warnings)) => Ok(Output { body: bytes.into(), warnings }),
            Some(Piece::Chunk(bytes, warnings)) if can_stream => {
                stream.first = Some(bytes);
                Ok(Output { body: Body::new(stream), warnings })
            }
            Some(Piece::Chunk(..)) => Err(Problem::new(
                StatusCode::HTTP_VERSION_NOT_SUPPORTED,
                "a result this large needs HTTP/1.1, which can tell a whole stream from a broken one",
            )),
            Some(Piece::Failed(problem)) => Err(problem),
            None => Err(Problem::crashed()),
        }
    }
}

impl Job {
    /// The query on this job's threads, ending when its client leaves.
    pub fn attach(&self, query: Query) -> Query {
        query.threads(self.threads).cancel_on(self.cancel.clone())
    }

    /// Gives up the core, and waits until the client has room for a piece.
    fn send(&mut self, piece: Piece) -> io::Result<()> {
        self.core = None;
        let sent =
            self.runtime.block_on(async { self.pieces.send_timeout(piece, self.client_timeout).await });
        sent.map_err(|_| {
            self.cancel.store(true, Ordering::Relaxed);
            io::Error::new(io::ErrorKind::BrokenPipe, "the client has stopped reading")
        })
    }

    fn check_wanted(&self) -> io::Result<()> {
        match self.cancel.load(Ordering::Relaxed) {
            true => Err(io::ErrorKind::BrokenPipe.into()),
            false => Ok(()),
        }
    }

    fn end(mut self, outcome: Answer<()>, slot: OwnedSemaphorePermit) {
        // A client that has its answer must find the slot free for its next request.
        let _held = (self.pieces.capacity() == 0).then_some(slot);
        let piece = match outcome {
            Ok(()) => {
                Piece::Last(std::mem::take(&mut self.buffer).into(), std::mem::take(&mut self.warnings))
            }
            Err(problem) => Piece::Failed(problem),
        };
        // If this fails there is nobody left to tell.
        let _ = self.check_wanted().and_then(|()| self.send(piece));
    }
}

impl Write for Job {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.check_wanted()?;
        if self.buffer.len() == self.room && !bytes.is_empty() {
            let chunk = std::mem::replace(&mut self.buffer, Vec::with_capacity(CHUNK_BYTES));
            self.room = CHUNK_BYTES;
            let warnings = std::mem::take(&mut self.warnings);
            self.send(Piece::Chunk(chunk.into(), warnings))?;
            self.core = self.runtime.block_on(self.cores.clone().acquire_owned()).ok();
        }
        let taken = bytes.len().min(self.room - self.buffer.len());
        self.buffer.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The receiving end of a job. An error makes the HTTP layer close the connection without the
/// final chunk, which every client reports.
struct Stream {
    first: Option<Bytes>,
    pieces: Receiver<Piece>,
    cancel: Arc<AtomicBool>,
    has_ended: bool,
}

impl HttpBody for Stream {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        if self.has_ended {
            return Poll::Ready(None);
        }
        let piece = match self.first.take() {
            Some(first) => Some(Piece::Chunk(first, Vec::new())),
            None => ready!(self.pieces.poll_recv(context)),
        };
        self.has_ended = matches!(piece, Some(Piece::Last(..)));
        Poll::Ready(Some(match piece {
            Some(Piece::Chunk(bytes, _) | Piece::Last(bytes, _)) => Ok(Frame::data(bytes)),
            Some(Piece::Failed(problem)) => Err(io::Error::other(problem.cause)),
            None => Err(io::Error::other("the query was given up")),
        }))
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}
