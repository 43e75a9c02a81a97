//! Brings the overviews across the archives of a data set up to date.

use std::collections::HashMap;
use std::path::Path;

use super::overview::{COARSEST_POINTS, MAX_OVERVIEWS, MIN_POINTS, RETRY_MARGIN, THINNING};
use super::overview_file::{OverviewFile, OverviewInput, source_name};
use crate::archive::{Archive, OverviewLevel, Renewal};
use crate::error::{InFile, Result};
use crate::model::Batch;
use crate::query::thinned;
use crate::support::atomic_file::TEMPORARY_PREFIX;
use crate::support::parallel;

/// All files of the overviews take at most this share of what the archives do.
const SHARE: f64 = 0.02;
/// The finest level aims at this part of that. The coarser ones add about a third to it.
const FINEST_PART: f64 = 0.68;
/// What the index takes for each file, at most.
const ENTRY_BYTES: u64 = 256;
/// Overviews that are too large are made again, up to this many times in all.
const MAX_ATTEMPTS: usize = 4;
/// The first resolution is found by trials on at least this many patches from all over the data set.
const MIN_PATCHES: u64 = 16;
/// More patches are taken if they would have fewer points than this.
const TRIAL_POINTS: u64 = 2_000_000;
/// The most memory for all patches.
const TRIAL_BYTES: usize = 96 << 20;
/// Trials end when the size is within this part of the aim.
const CLOSE_ENOUGH: f64 = 0.04;
const MAX_TRIALS: usize = 6;

pub(super) fn renew(set: &Archive, folder: &Path, threads: usize) -> Result<()> {
    let Some(overviews) = set.overviews() else { return Ok(()) };
    let (info, mut renewal) = (set.info(), Renewal::begin(overviews, folder, threads)?);
    // A single archive has overviews of its own.
    if info.points < MIN_POINTS || set.parts().iter().filter(|part| part.info.points > 0).count() < 2 {
        return renewal.finish(&[]);
    }
    let room = SHARE * info.bytes as f64 - renewal.prepare(threads)? as f64;
    if room <= 0.0 {
        return renewal.finish(&[]);
    }
    let mut samples_at = renewal.finest_resolution();
    let aim = FINEST_PART * room / info.points as f64;
    let mut resolution = samples_at.map_or_else(|| first_resolution(set, &renewal, aim, threads), Ok)?;
    for _ in 0..MAX_ATTEMPTS {
        let (names, bytes) = write_levels(set, &mut renewal, resolution, samples_at, threads)?;
        if bytes as f64 <= room {
            return renewal.finish(&names);
        }
        samples_at = Some(resolution);
        resolution *= RETRY_MARGIN * (bytes as f64 / room).sqrt();
    }
    renewal.finish(&[])
}

/// Writes the files that are missing. Returns the names of all, and the bytes that they take.
/// `samples_at` is the resolution of the files that samples of archives can be taken from.
fn write_levels(
    set: &Archive,
    renewal: &mut Renewal,
    resolution: f64,
    samples_at: Option<f64>,
    threads: usize,
) -> Result<(Vec<String>, u64)> {
    let (mut level, mut below) = (OverviewLevel::finest(set.parts(), resolution), Vec::<String>::new());
    let (mut all, mut bytes) = (Vec::new(), 0);
    for _ in 0..MAX_OVERVIEWS {
        let names: Vec<String> = level.cells.iter().map(|cell| level.name_of(cell)).collect();
        let missing: Vec<_> =
            level.cells.iter().zip(&names).filter(|(_, name)| renewal.size_of(name).is_none()).collect();
        // The threads share out the files if there are enough, and otherwise the work for each.
        let threads_each = if missing.len() >= parallel::thread_count(threads) { 1 } else { threads };
        let written = parallel::map(threads, missing, |(cell, name)| {
            let members = cell.inputs.iter().filter(|_| below.is_empty());
            let digests: Vec<u64> = members.map(|&number| set.parts()[number].digest()).collect();
            let mut file =
                OverviewFile::create(&renewal.path_of(name), set.schema(), &digests, threads_each)?;
            let mut samples = EarlierSamples { renewal, resolution: samples_at, opened: HashMap::new() };
            for &number in &cell.inputs {
                let input = match below.get(number) {
                    Some(name) => {
                        let file = Archive::open_unmapped(renewal.path_of(name))?;
                        OverviewInput::Overview { file, shift: renewal.shift_of(name), source: None }
                    }
                    None => samples.input_for(set, number)?,
                };
                file.add(input, level.resolution)?;
            }
            file.finish().map(|_| name.clone())
        })?;
        written.into_iter().try_for_each(|name| renewal.add(name))?;

        let sizes = names.iter().filter_map(|name| renewal.size_of(name));
        bytes += sizes.clone().map(|(_, bytes)| bytes + ENTRY_BYTES).sum::<u64>();
        all.extend_from_slice(&names);
        if sizes.map(|(points, _)| points).sum::<u64>() <= COARSEST_POINTS {
            break;
        }
        (level, below) = (level.above(), names);
    }
    Ok((all, bytes))
}

/// The finest overviews that were written before, with the places of their sources by name.
struct EarlierSamples<'a> {
    renewal: &'a Renewal<'a>,
    resolution: Option<f64>,
    opened: HashMap<&'a str, (Archive, HashMap<String, usize>)>,
}

impl EarlierSamples<'_> {
    /// An earlier sample of an archive if there is one, and otherwise the archive itself.
    fn input_for(&mut self, set: &Archive, number: usize) -> Result<OverviewInput> {
        let (part, renewal) = (&set.parts()[number], self.renewal);
        for name in self.resolution.into_iter().flat_map(|finest| renewal.files_that_may_hold(part, finest)) {
            if !self.opened.contains_key(name) {
                let file = Archive::open_unmapped(renewal.path_of(name))?;
                let places =
                    file.metadata()?.sources.into_iter().map(|source| source.name).zip(0..).collect();
                self.opened.insert(name, (file, places));
            }
            let (file, places) = &self.opened[name];
            if let Some(&place) = places.get(&source_name(part.digest())) {
                return Ok(OverviewInput::Overview {
                    file: file.clone(),
                    shift: renewal.shift_of(name),
                    source: Some(place),
                });
            }
        }
        Ok(OverviewInput::Member(set.member(number).expect("a cell lists archives of its data set")))
    }
}

/// The resolution at which the finest level is likely to take `aim` bytes for each point of the data set.
fn first_resolution(set: &Archive, renewal: &Renewal, aim: f64, threads: usize) -> Result<f64> {
    let patches = patches(set, threads)?;
    let points: usize = patches.iter().map(Batch::len).sum();
    let folder = tempfile::Builder::new().prefix(TEMPORARY_PREFIX).tempdir_in(renewal.path_of(""));
    let folder = folder.in_file(renewal.path_of(""))?;
    let bytes_at = |resolution: f64| {
        let digests = vec![0; patches.len()];
        let mut file = OverviewFile::create(&folder.path().join("trial"), set.schema(), &digests, threads)?;
        for sample in
            parallel::map(threads, patches.iter().collect(), |patch| Ok(thinned(set, patch, resolution)))?
        {
            file.add_thinned(sample)?;
        }
        file.finish()
    };

    // Begin as if the patches were flat squares, thinned as much as a single archive's finest overview.
    let side_of = |patch: &Batch| {
        let spans = patch.columns().iter().zip(set.schema().fields()).take(2).map(|(column, field)| {
            let (least, most) = column.key_range();
            (most - least + 1) as f64 * field.scale
        });
        (THINNING as f64 * spans.product::<f64>() / patch.len() as f64).sqrt()
    };
    let mut sides: Vec<f64> = patches.iter().map(side_of).collect();
    sides.sort_by(f64::total_cmp);
    let mut resolution = sides[sides.len() / 2];
    for _ in 0..MAX_TRIALS {
        let excess = bytes_at(resolution)? as f64 / (aim * points as f64);
        resolution *= excess.sqrt();
        if (excess - 1.0).abs() <= CLOSE_ENOUGH {
            break;
        }
    }
    // Three digits are enough, and keep the names of the files short.
    Ok(format!("{resolution:.2e}").parse().unwrap_or(resolution))
}

/// The first points of the archives that hold evenly spaced points of the data set.
fn patches(set: &Archive, threads: usize) -> Result<Vec<Batch>> {
    let ends: Vec<u64> = set
        .parts()
        .iter()
        .scan(0, |sum: &mut u64, part| {
            *sum = sum.saturating_add(part.info.points);
            Some(*sum)
        })
        .collect();
    let points = ends[ends.len() - 1];
    let count = (TRIAL_POINTS * ends.len() as u64 / points).max(MIN_PATCHES);
    let step = points / count;
    let mut numbers: Vec<usize> =
        (0..count).map(|at| ends.partition_point(|&end| end <= at * step + step / 2)).collect();
    numbers.dedup();
    let most = TRIAL_BYTES / numbers.len() / set.schema().point_size();
    parallel::map(threads, numbers.into_iter().filter_map(|number| set.member(number)).collect(), |member| {
        let (mut patch, mut batches) =
            (Batch::empty(set.schema().clone()), member.query().any_order().threads(1).batches()?);
        while patch.len() <= most
            && let Some(batch) = batches.next_batch()?
        {
            patch.extend_range(batch, 0..batch.len());
        }
        Ok(patch)
    })
}
