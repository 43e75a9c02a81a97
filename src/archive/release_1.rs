//! Finds what the values of an archive of release 1 mean.
//!
//! Release 1 recorded no units, no-data values, kinds of time or rounding. But it kept the headers
//! and records of its LAS sources, which say all of that.

use crate::container::{ArchiveFile, Description};
use crate::error::Result;

/// Whether an archive's sources must be read in order to know what its values mean. Reading them
/// needs the feature `formats`.
pub(super) fn needs_interpreting(description: &Description) -> bool {
    cfg!(feature = "formats") && description.meaning.is_none() && description.point_format.is_some()
}

#[cfg(not(feature = "formats"))]
pub(super) fn interpreted(file: ArchiveFile) -> Result<ArchiveFile> {
    Ok(file)
}

/// The archive with its description completed from its sources, if it is one of release 1.
#[cfg(feature = "formats")]
pub(super) fn interpreted(mut file: ArchiveFile) -> Result<ArchiveFile> {
    if !needs_interpreting(&file.description) {
        return Ok(file);
    }
    let doubts = match file.sources() {
        Ok(sources) => super::source_records::complete(&mut file.description, &sources),
        // The points are still of use, as they were in release 1.
        Err(error) if error.kind() == crate::ErrorKind::Corrupt => {
            vec![
                "the records of its sources are damaged, so its units and no-data values are not known"
                    .into(),
            ]
        }
        Err(error) => return Err(error),
    };
    file.warnings.extend(doubts.iter().map(|doubt| format!("{}: {doubt}", file.name)));
    Ok(file)
}
