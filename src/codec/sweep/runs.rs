//! Runs: stretches of points that one model predicts.

use crate::codec::beam::runs::RecentModels;
pub(super) use crate::codec::beam::runs::ScanRun;
use crate::codec::entropy::StreamReader;
use crate::error::{Error, Result};

/// The most points in a run.
pub(super) const MAX_RUN: usize = 128;

pub(super) fn read(
    reader: &mut StreamReader,
    count: usize,
    models: usize,
    lengths: &mut Vec<u32>,
    labels: &mut Vec<u8>,
    runs: &mut Vec<ScanRun>,
) -> Result<()> {
    let total = reader.count(count)?;
    reader.values(total, None, labels)?;
    reader.values(total, None, lengths)?;
    let (mut recent, mut start) = (RecentModels::new(), 0);
    runs.clear();
    for (&label, &length) in labels.iter().zip(&*lengths) {
        let place = usize::from(label / 2);
        if place >= models || length as usize >= MAX_RUN.min(count - start) {
            break;
        }
        let end = start + length as usize + 1;
        runs.push(ScanRun { start, end, model: recent.take(place), jump: label % 2 == 0 });
        start = end;
    }
    if start == count { Ok(()) } else { Err(Error::corrupt("the runs do not cover the tile")) }
}
