//! Lets work that has a temporary file remove it before the process ends on a signal.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use k3pc::Result;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// A flag that Ctrl-C and termination set. A second such signal ends the process at once.
pub fn flag() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        flag::register_conditional_default(signal, stop.clone())?;
        flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
        flag::register(signal, stop.clone())?;
    }
    // With a handler, passing the limit on file size is an error like a full disk, not a crash.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(stop)
}

/// Ends the process by the signal that it caught, if any, so that a calling script stops too.
pub fn pass_on() {
    if let signal @ 1.. = SIGNAL.load(Ordering::SeqCst) {
        // If that fails, the exit status still tells of the failure.
        let _ = signal_hook::low_level::emulate_default_handler(signal as i32);
    }
}
