//! `k3pc verify`

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use k3pc::{Archive, Error, ErrorKind, Result};

use crate::reading::Reading;
use crate::terminal;

/// Check every byte and tile of an archive, and optionally compare it with its sources
#[derive(Args)]
#[command(after_help = "Example:\n  k3pc verify survey.k3pc --against survey/*.laz")]
pub struct Arguments {
    /// An archive, a folder of archives, or a URL
    archive: PathBuf,
    /// Prove that the archive holds exactly the points and records of these files or folders
    #[arg(long, value_name = "INPUT", num_args = 1..)]
    against: Vec<PathBuf>,
    #[command(flatten, next_help_heading = "Reading the inputs, as for the build")]
    reading: Reading,
}

pub fn run(arguments: Arguments, threads: usize) -> Result<()> {
    let archive = Archive::open_unmapped(&arguments.archive)?;
    terminal::warn(archive.warnings());
    let found = archive.verify(threads)?;
    if !found.damage.is_empty() {
        found.damage.iter().for_each(|damage| terminal::note(format!("damaged: {damage}")));
        let cause = format!(
            "{} damaged; queries that do not touch the damage still work",
            match found.damage.len() {
                1 => "1 part is".into(),
                parts => format!("{parts} parts are"),
            }
        );
        return Err(Error::new(ErrorKind::Corrupt, cause).in_file(&arguments.archive));
    }
    let info = archive.info();
    let mut verdict = format!("ok: {} points in {} tiles", info.points, info.tiles);
    if !arguments.against.is_empty() {
        let comparison = archive.compare_with(&arguments.against, &arguments.reading.options(threads)?)?;
        verdict += &match comparison.max_error {
            Some([x, y, z]) => {
                format!(
                    ", the same as the inputs within the max error: coordinates were rounded by up to {x}, {y}, {z}"
                )
            }
            None => ", identical to the inputs".into(),
        };
        verdict += if info.keep_order { " and in their order" } else { "" };
    }
    Ok(writeln!(io::stdout(), "{verdict}")?)
}
