//! `k3pc catalogue`

use std::path::PathBuf;

use clap::Args;
use k3pc::Result;

use crate::terminal::{grouped, note, size, warn};

/// Catalogue a folder of archives, so that a query opens only the archives that it needs, and write
/// the overviews that make a view of the whole folder fast
#[derive(Args)]
#[command(after_help = "Example:\n  k3pc catalogue surveys/ && k3pc query surveys/ --box 0,0,10,10")]
pub struct Arguments {
    /// A local folder of archives. The catalogue is the file k3pc.catalogue in it, and the overviews
    /// are in its subfolder k3pc.overviews
    folder: PathBuf,
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let data_set = k3pc::write_catalogue(&arguments.folder, threads)?;
    warn(data_set.warnings());
    let info = data_set.info();
    let archives = match info.files.len() {
        1 => "1 archive".into(),
        many => format!("{} archives", grouped(many as u64)),
    };
    note(format!(
        "catalogued {archives}: {} points, {}",
        grouped(info.points),
        size(info.bytes, info.points)
    ));
    Ok(())
}
