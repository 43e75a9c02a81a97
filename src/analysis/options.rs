//! The settings that all analyses share.

use std::fmt;
use std::sync::Arc;

use crate::formats::writing::ExportOptions;

/// How an analysis works and writes. Its threads, and the flag that cancels it, are those of its query.
#[derive(Clone)]
#[non_exhaustive]
pub struct AnalysisOptions {
    /// The bytes that it may work in, beside its features and a result that it returns. The default
    /// is 1 GiB. Less makes it slower, and changes no result.
    pub memory: usize,
    /// Whether files are replaced, and how points are written.
    pub export: ExportOptions,
    /// Called with the fraction of the work that is done, from 0 to 1. Any thread may call it.
    pub progress: Option<Arc<dyn Fn(f64) + Send + Sync>>,
}

impl Default for AnalysisOptions {
    fn default() -> Self {
        Self { memory: 1 << 30, export: ExportOptions::default(), progress: None }
    }
}

impl fmt::Debug for AnalysisOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AnalysisOptions")
            .field("memory", &self.memory)
            .field("export", &self.export)
            .finish_non_exhaustive()
    }
}
