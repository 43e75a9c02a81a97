//! Leaves out the COPC copies that QGIS writes beside the files that it opens.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::found::FoundFile;
use crate::formats::las::header::{Head, head_len};
use crate::formats::las::read::MAX_HEAD_BYTES;
use crate::formats::reading::feed::about;

const COPC_ENDING: &str = ".copc.laz";
/// Enough for the header of every version of LAS.
const HEADER_BYTES: u64 = 512;

/// `tile.copc.laz` is a copy if `tile.las` or `tile.laz` lies beside it with as many points.
pub(super) fn leave_out_copies(files: &mut Vec<FoundFile>, warnings: &mut Vec<String>) {
    let by_stem: HashMap<PathBuf, FoundFile> =
        match files.iter().any(|file| stem_before(COPC_ENDING, &file.name).is_some()) {
            true => files.iter().filter_map(|file| Some((las_stem(&file.name)?, file.clone()))).collect(),
            false => return,
        };
    files.retain(|file| {
        let Some(source) = stem_before(COPC_ENDING, &file.name).and_then(|stem| by_stem.get(&stem)) else {
            return true;
        };
        let (points, other) = (stated_points(&file.path), source.name.display());
        let is_copy = points.is_some() && points == stated_points(&source.path);
        let note = match is_copy {
            true => format!("it repeats {other}, as the copies do that QGIS leaves, and is not read"),
            false => format!(
                "it is named like a copy of {other}, but has another number of points, so both are read"
            ),
        };
        warnings.push(about(&file.name, &note));
        !is_copy
    });
}

fn las_stem(path: &Path) -> Option<PathBuf> {
    stem_before(".las", path).or_else(|| stem_before(".laz", path))
}

/// The path without an ending, if it has that in any case.
fn stem_before(ending: &str, path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    let (stem, own) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    own.eq_ignore_ascii_case(ending).then(|| path.with_file_name(stem))
}

fn stated_points(path: &Path) -> Option<u64> {
    let (mut file, mut head) = (File::open(path).ok()?, Vec::new());
    file.by_ref().take(HEADER_BYTES).read_to_end(&mut head).ok()?;
    let records_bytes = (head_len(&head).ok()? as u64).saturating_sub(HEADER_BYTES);
    file.take(records_bytes.min(MAX_HEAD_BYTES as u64)).read_to_end(&mut head).ok()?;
    Some(Head::parse(&head).ok()?.stated_points())
}
