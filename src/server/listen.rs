//! Accepts connections until told to stop.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::log::Peer;
use super::options::Options;
use super::socket::Socket;
use crate::error::Result;
use crate::support::parallel::thread_count;

/// Further connections wait to be accepted.
const MAX_CONNECTIONS: usize = 1000;
const MAX_HEAD_BYTES: usize = 80 << 10;
/// The blocking threads beyond one for each job, for work such as opening an archive again.
const SPARE_BLOCKING_THREADS: usize = 64;
/// How long jobs get to end after their connections have been closed.
const JOB_SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(1);
/// How often the flag to stop is checked.
const TICK: Duration = Duration::from_millis(50);

pub(super) fn run(
    listener: std::net::TcpListener,
    router: Router,
    options: &Options,
    stop: &AtomicBool,
) -> Result<()> {
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(thread_count(options.threads))
        // Jobs that wait for their clients must not keep the others from a thread.
        .max_blocking_threads(options.max_queries + SPARE_BLOCKING_THREADS)
        .enable_all()
        .build()?;
    let outcome = runtime.block_on(accept_until(listener, router, options, stop));
    runtime.shutdown_timeout(JOB_SHUTDOWN_TIMEOUT);
    outcome
}

async fn accept_until(
    listener: std::net::TcpListener,
    router: Router,
    options: &Options,
    stop: &AtomicBool,
) -> Result<()> {
    let listener = TcpListener::from_std(listener)?;
    let mut http = http1::Builder::new();
    // The timeout also ends connections that lie idle between requests.
    http.timer(TokioTimer::new()).header_read_timeout(options.client_timeout).max_buf_size(MAX_HEAD_BYTES);
    let (shutdown, mut connections) = (GracefulShutdown::new(), JoinSet::new());
    while !stop.load(Ordering::Relaxed) {
        while connections.try_join_next().is_some() {}
        let Some((stream, address)) = accept(&listener, connections.len()).await else { continue };
        let router = TowerToHyperService::new(router.clone());
        let service = service_fn(move |mut request: hyper::Request<Incoming>| {
            request.extensions_mut().insert(Peer(address));
            router.call(request)
        });
        let socket = TokioIo::new(Socket::new(stream, options.client_timeout));
        connections.spawn(shutdown.watch(http.serve_connection(socket, service)));
    }
    drop(listener);
    if timeout(options.grace, shutdown.shutdown()).await.is_err() {
        connections.shutdown().await;
    }
    Ok(())
}

/// The next connection, if one comes within a tick and there is room for it.
async fn accept(listener: &TcpListener, open: usize) -> Option<(TcpStream, SocketAddr)> {
    // An error means that no file descriptor is free or that the client has left. Neither lasts.
    if open < MAX_CONNECTIONS
        && let Ok(accepted) = timeout(TICK, listener.accept()).await.ok()?
    {
        return Some(accepted);
    }
    sleep(TICK).await;
    None
}
