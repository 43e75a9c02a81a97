//! Runs the library without the GIL, in a way that Ctrl-C can end.
//!
//! Only Python's main thread can handle a signal, so long work moves to another thread while the
//! caller keeps watch.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::errors::exception;

const WATCH_INTERVAL: Duration = Duration::from_millis(30);
/// How long interrupted work is given to remove its unfinished files.
const GRACE: Duration = Duration::from_secs(2);

static PROCESS: OnceLock<u32> = OnceLock::new();

pub fn remember_process() {
    PROCESS.get_or_init(std::process::id);
}

/// A forked child inherits the library's thread pools without their threads, so it cannot use them.
pub fn usable(threads: usize) -> usize {
    if PROCESS.get() == Some(&std::process::id()) { threads } else { 1 }
}

/// A thread that sends results. Dropping this asks it to stop.
pub struct Worker<T> {
    results: Mutex<Receiver<k3pc::Result<T>>>,
    cancel: Arc<AtomicBool>,
}

impl<T: Send + 'static> Worker<T> {
    pub fn start(
        work: impl FnOnce(Arc<AtomicBool>, SyncSender<k3pc::Result<T>>) + Send + 'static,
    ) -> PyResult<Self> {
        let ((sender, results), cancel) = (sync_channel(2), Arc::<AtomicBool>::default());
        let flag = cancel.clone();
        std::thread::Builder::new().name("k3pc".into()).spawn(move || work(flag, sender))?;
        Ok(Self { results: Mutex::new(results), cancel })
    }

    fn receive(&self, py: Python<'_>, patience: Duration) -> Result<k3pc::Result<T>, RecvTimeoutError> {
        py.detach(|| self.results.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(patience))
    }

    /// The next result, or `None` once the thread has ended.
    pub fn next(&self, py: Python<'_>) -> PyResult<Option<T>> {
        loop {
            py.check_signals()?;
            match self.receive(py, WATCH_INTERVAL) {
                Ok(result) => return result.map(Some).map_err(exception),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }
}

impl<T> Drop for Worker<T> {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

pub fn internal_error() -> PyErr {
    PyRuntimeError::new_err("k3pc stopped on an internal error")
}

/// Runs work that may take long. It is given a flag that is set on Ctrl-C.
pub fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> k3pc::Result<T> + Send + 'static,
) -> PyResult<T> {
    let worker = Worker::start(|cancel, sender| drop(sender.send(work(cancel))))?;
    let result = worker.next(py).and_then(|result| result.ok_or_else(internal_error));
    if result.is_err() {
        worker.cancel.store(true, Ordering::Relaxed);
        drop(worker.receive(py, GRACE));
    }
    result
}
