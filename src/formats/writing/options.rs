//! The settings for writing.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// How an [`Exporter`](super::Exporter) writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Replace a file that exists.
    pub overwrite: bool,
    /// The number of threads. Zero, the default, means one for each core.
    pub threads: usize,
    /// The bytes that writing may hold at once. The default is 256 MiB, which only COPC uses up.
    pub memory: usize,
    /// Where COPC export spills points. The default is the output's folder.
    pub temp_dir: Option<PathBuf>,
    /// The batches are all the points of the only source, unchanged and in their first order.
    /// A LAS export is then that source byte for byte, or for a LAZ source the equivalent LAS.
    pub verbatim: bool,
    /// Ends the export with [`ErrorKind::Cancelled`](crate::ErrorKind) soon after it is set.
    pub cancel: Option<Arc<AtomicBool>>,
}

impl Default for ExportOptions {
    fn default() -> Self {
        Self {
            overwrite: false,
            threads: 0,
            memory: 256 << 20,
            temp_dir: None,
            verbatim: false,
            cancel: None,
        }
    }
}
