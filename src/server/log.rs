//! One line for each request, written when its answer ends.

use std::fmt::Write;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::{Instant, SystemTime};

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::CONTENT_LENGTH;
use axum::response::Response;
use httpdate::HttpDate;
use hyper::body::Frame;

use super::options::Options;
use super::problem::Problem;
use super::token;

/// A polygon would make a line very long.
const LOGGED_URL_CHARS: usize = 300;

/// The client's address, in a request's extensions.
#[derive(Clone, Copy)]
pub(super) struct Peer(pub SocketAddr);

/// A line in the making. Dropping it writes it, so a request that is abandoned is logged too.
pub(super) struct Entry {
    log: Arc<dyn Fn(&str) + Send + Sync>,
    line: String,
    start: Instant,
    status: Option<u16>,
    bytes: u64,
    fault: Option<String>,
    is_over: bool,
}

impl Entry {
    pub fn begin(options: &Options, request: &Request) -> Option<Self> {
        let log = options.log.clone()?;
        let mut line = String::with_capacity(200);
        let _ = write!(line, "[{}] ", HttpDate::from(SystemTime::now()));
        if let Some(Peer(address)) = request.extensions().get() {
            let _ = write!(line, "{} ", address.ip());
        }
        let _ = write!(line, "{} ", request.method());
        let target = request.uri().path_and_query().map_or("", |target| target.as_str());
        let target = token::hidden_in_target(target, options.token.as_deref());
        line.extend(
            target.chars().take(LOGGED_URL_CHARS).map(|c| if c.is_ascii_graphic() { c } else { '?' }),
        );
        Some(Self { log, line, start: Instant::now(), status: None, bytes: 0, fault: None, is_over: false })
    }

    /// Logs a whole answer now, and a stream when it ends.
    pub fn follow(mut self, options: &Options, response: Response) -> Response {
        self.status = Some(response.status().as_u16());
        let problem: Option<&Problem> = response.extensions().get();
        self.fault = problem.map(|problem| token::hidden_in_text(&problem.cause, options.token.as_deref()));
        if let Some(bytes) = response.body().size_hint().exact() {
            (self.bytes, self.is_over) = (bytes, true);
            return response;
        }
        let length = response.headers().get(CONTENT_LENGTH).and_then(|text| text.to_str().ok()?.parse().ok());
        response.map(|body| Body::new(LoggedBody { body, length, entry: self }))
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let _ = match self.status {
            Some(status) => write!(self.line, " {status}"),
            None => write!(self.line, " -"),
        };
        let micros = self.start.elapsed().as_micros();
        let _ = write!(self.line, " {} B {}.{:03} ms", self.bytes, micros / 1000, micros % 1000);
        if let Some(fault) =
            self.fault.as_deref().or((!self.is_over).then_some("the connection closed first"))
        {
            self.line.push_str(": ");
            self.line.extend(fault.chars().map(|c| if c.is_control() { '?' } else { c }));
        }
        (self.log)(&self.line);
    }
}

struct LoggedBody {
    body: Body,
    /// If the length is stated, the body is not polled after its last byte.
    length: Option<u64>,
    entry: Entry,
}

impl HttpBody for LoggedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let next = ready!(Pin::new(&mut self.body).poll_frame(context));
        match &next {
            Some(Ok(frame)) => self.entry.bytes += frame.data_ref().map_or(0, Bytes::len) as u64,
            Some(Err(error)) => self.entry.fault = Some(format!("cut off: {error}")),
            None => {}
        }
        self.entry.is_over = next.is_none() || self.length == Some(self.entry.bytes);
        Poll::Ready(next)
    }
}
