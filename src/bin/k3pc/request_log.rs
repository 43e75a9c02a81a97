//! The server's log, on standard error.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crate::terminal;

const LOG_INTERVAL: Duration = Duration::from_millis(50);
const MAX_UNWRITTEN_LOG_BYTES: usize = 4 << 20;

/// Lines on their way to standard error. Requests neither wait for it nor pay a system call each.
#[derive(Default)]
pub struct Log(Mutex<Unwritten>);

#[derive(Default)]
struct Unwritten {
    text: String,
    dropped: u64,
}

impl Log {
    pub fn add(&self, line: &str) {
        let mut unwritten = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match unwritten.text.len() < MAX_UNWRITTEN_LOG_BYTES {
            true => unwritten.text.extend([line, "\n"]),
            false => unwritten.dropped += 1,
        }
    }

    fn flush(&self) {
        let unwritten = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        // A closed log is no reason to stop serving.
        let _ = io::stderr().write_all(unwritten.text.as_bytes());
        if unwritten.dropped > 0 {
            terminal::note(format!("warning: {} lines came faster than the log was read", unwritten.dropped));
        }
    }

    /// Keeps writing while `work` runs, and then writes the rest unless standard error is stuck.
    pub fn write_during<T>(self: Arc<Self>, work: impl FnOnce() -> T) -> T {
        let ((working, has_ended), (writing, is_written)) = (mpsc::channel::<()>(), mpsc::channel::<()>());
        std::thread::spawn(move || {
            while has_ended.recv_timeout(LOG_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                self.flush();
            }
            self.flush();
            drop(writing);
        });
        let outcome = work();
        drop(working);
        let _ = is_written.recv_timeout(Duration::from_secs(1));
        outcome
    }
}
