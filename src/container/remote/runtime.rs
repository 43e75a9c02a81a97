//! Runs requests on a runtime of their own, so that callers may be inside another or outside any.

use std::io;
use std::sync::{Mutex, PoisonError, mpsc};

use tokio::runtime::{Builder, Handle};

use crate::error::{Error, ErrorKind, Result};

/// They only move bytes. Decoding is done by the callers.
const THREADS: usize = 2;

#[derive(Clone)]
pub(super) struct Runtime {
    handle: Handle,
    /// A forked child has this runtime's memory, but none of its threads.
    process: u32,
}

impl Runtime {
    /// The runtime of this process, which is started on first use and never ends.
    pub fn shared() -> Result<Self> {
        static SHARED: Mutex<Option<Runtime>> = Mutex::new(None);
        let (mut shared, process) =
            (SHARED.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
        if let Some(runtime) = shared.as_ref().filter(|runtime| runtime.process == process) {
            return Ok(runtime.clone());
        }
        let runtime = Builder::new_multi_thread()
            .worker_threads(THREADS)
            .thread_name("k3pc-remote")
            .enable_all()
            .build()?;
        Ok(shared.insert(Self { handle: Box::leak(Box::new(runtime)).handle().clone(), process }).clone())
    }

    /// Blocks the calling thread until the work is done.
    pub fn wait<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        if self.process != std::process::id() {
            return Err(Error::unsupported(
                "a remote archive does not survive a fork; open it again in this process",
            ));
        }
        let (sender, receiver) = mpsc::sync_channel(1);
        self.handle.spawn(async move { sender.send(work.await).is_ok() });
        receiver
            .recv()
            .map_err(|_| Error::new(ErrorKind::Io(io::ErrorKind::Other), "the reply could not be read"))?
    }
}
