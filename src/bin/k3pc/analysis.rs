//! What `clip`, `stats`, `raster` and `nearest` have in common.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use k3pc::{AnalysisOptions, Archive, Query, Result};

use crate::query_options::QueryFlags;
use crate::values::bytes;
use crate::{interrupt, terminal};

const BAR_STEPS: u64 = 1000;

#[derive(Args)]
pub struct Analysis {
    /// An archive, a folder of archives, or a URL
    archive: PathBuf,
    #[command(flatten)]
    pub flags: QueryFlags<false>,
    /// The memory to work in, such as 512M or 4G
    #[arg(long, value_name = "SIZE", value_parser = bytes, default_value = "1G")]
    memory: usize,
    /// Replace outputs that exist
    #[arg(long)]
    pub force: bool,
}

impl Analysis {
    /// Does some work with the query, and shows a progress bar. Ctrl-C cancels the work, so that it can
    /// remove its unfinished files.
    pub fn run<T>(
        &self,
        threads: usize,
        work: impl FnOnce(Query, AnalysisOptions) -> Result<T>,
    ) -> Result<T> {
        let archive = Archive::open_unmapped(&self.archive)?;
        terminal::warn(archive.warnings());
        let query = self.flags.query(&archive)?.threads(threads).cancel_on(interrupt::flag()?);
        let mut options = AnalysisOptions::default();
        (options.memory, options.export.overwrite, options.export.threads) =
            (self.memory, self.force, threads);

        let bar = terminal::progress_bar(BAR_STEPS, "{wide_bar} {percent}%, {elapsed}");
        if !bar.is_hidden() {
            let shown = bar.clone();
            options.progress =
                Some(Arc::new(move |share| shown.set_position((share * BAR_STEPS as f64) as u64)));
        }
        let result = work(query, options);
        bar.finish_and_clear();
        result
    }
}
