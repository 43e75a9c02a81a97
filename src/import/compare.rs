//! Checks that an archive holds the points of the files that it was built from.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use super::Inputs;
use crate::archive::Archive;
use crate::build::Requantise;
use crate::error::{Error, ErrorKind, Result, check_cancelled};
use crate::formats::reading::InputOptions;
use crate::model::{Batch, Metadata};
use crate::support::pipeline::Pipeline;

/// A sum over points that does not depend on their order unless it is told to. Each point is
/// hashed twice under keys drawn for this run, so no fault can be made to slip through.
struct Digest {
    keys: [RandomState; 2],
    ordered: bool,
    points: u64,
    sums: [u64; 2],
    hashing: Pipeline<[u64; 2]>,
}

impl Digest {
    fn new(keys: &[RandomState; 2], ordered: bool, options: &InputOptions) -> Self {
        let hashing = Pipeline::new(options.threads, options.memory / 2);
        Self { keys: keys.clone(), ordered, points: 0, sums: [0; 2], hashing }
    }

    /// Adds points, after moving them to another grid if that is asked for.
    fn add(&mut self, mut batch: Batch, requantise: Option<Requantise>) -> Result<()> {
        let (keys, first) = (self.keys.clone(), self.ordered.then_some(self.points));
        self.points += batch.len() as u64;
        let cost = 2 * batch.capacity() * batch.schema().point_size();
        let job = move || {
            requantise.iter().for_each(|requantise| requantise.apply(&mut batch));
            Ok(sums_of(&batch, &keys, first))
        };
        self.hashing.submit(cost, job, &mut |sums| add_sums(&mut self.sums, sums))
    }

    /// The number of points, and the sums.
    fn finish(mut self) -> Result<(u64, [u64; 2])> {
        self.hashing.drain(&mut |sums| add_sums(&mut self.sums, sums))?;
        Ok((self.points, self.sums))
    }
}

fn add_sums(total: &mut [u64; 2], sums: [u64; 2]) -> Result<()> {
    *total = [0, 1].map(|half| total[half].wrapping_add(sums[half]));
    Ok(())
}

/// `first` is the place of the first point, if the order counts.
fn sums_of(batch: &Batch, keys: &[RandomState; 2], first: Option<u64>) -> [u64; 2] {
    let size = batch.schema().point_size();
    let (mut records, mut start) = (vec![0; batch.len() * size], 0);
    for column in batch.columns() {
        let width = column.ty().size();
        for (record, value) in records.chunks_exact_mut(size).zip(column.as_bytes().chunks_exact(width)) {
            record[start..start + width].copy_from_slice(value);
        }
        start += width;
    }
    keys.each_ref().map(|key| {
        let hash = |(record, row): (&[u8], u64)| key.hash_one((first.map_or(0, |first| first + row), record));
        records.chunks_exact(size).zip(0..).map(hash).fold(0, u64::wrapping_add)
    })
}

/// What [`Archive::compare_with`] found, for an archive that holds the points of the files.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The number of points.
    pub points: u64,
    /// How far a coordinate may lie from the files' on each axis. `None` means that they are identical.
    pub max_error: Option<[f64; 3]>,
}

impl Archive {
    /// Checks that the archive holds exactly the points of these files, in their order if it keeps
    /// order, and their headers and other records. Returns the number of points.
    ///
    /// The files are read as [`build`](crate::build) reads them, with the same options. For a
    /// lossy archive their coordinates are first moved to its grid. Memory stays bounded, because
    /// the points are compared through a 128-bit keyed digest.
    pub fn verify_against(&self, inputs: &[impl AsRef<Path>], options: &InputOptions) -> Result<u64> {
        Ok(self.compare_with(inputs, options)?.points)
    }

    /// Checks as [`Archive::verify_against`] does, and also says whether coordinates were rounded.
    pub fn compare_with(&self, inputs: &[impl AsRef<Path>], options: &InputOptions) -> Result<Comparison> {
        let (info, stored) = (self.info(), self.metadata()?);
        let differs = |what: String| {
            Error::new(ErrorKind::InvalidInput, format!("differs from the inputs: {what}"))
                .in_file(&info.files[0])
        };
        let inputs = Inputs::open(inputs, options)?;
        let inputs = match in_stored_order(&inputs, &stored) {
            Some(order) if !order.is_sorted() => {
                let mut delivery = inputs.delivery;
                delivery.files = order.iter().map(|&at| delivery.files[at].clone()).collect();
                Inputs::of(delivery, options)?
            }
            _ => inputs,
        };
        let (theirs, ours) = (&inputs.metadata().schema, &stored.schema);
        let lossy = info.max_error.and(ours.grid());
        let first = if lossy.is_some() { 3 } else { 0 };
        if inputs.paths().len() != stored.sources.len() {
            return Err(differs(format!(
                "the number of its sources is {}, not {}",
                stored.sources.len(),
                inputs.paths().len()
            )));
        }
        if theirs.fields()[first..] != ours.fields()[first..] {
            let cause = "the columns, their no-data values or the grid are not the same";
            return Err(differs(cause.into()));
        }

        if options.crs.is_some() && inputs.metadata().crs != stored.crs {
            return Err(differs("the CRS is not the same".into()));
        }

        let grid_bits = self.parts()[0].file()?.description.grid_bits;
        let requantise = lossy.map(|to| Requantise::between(theirs, to, grid_bits));
        let keys = [RandomState::new(), RandomState::new()];
        let [mut expected, mut found] = [(); 2].map(|()| Digest::new(&keys, info.keep_order, options));
        let read = inputs.read(|batch| expected.add(batch, requantise))?;
        let (expected_points, expected_sums) = expected.finish()?;
        for batch in self.query().threads(options.threads).batches()? {
            check_cancelled(options.cancel.as_deref())?;
            found.add(batch?, None)?;
        }
        let (points, sums) = found.finish()?;
        if points != expected_points {
            return Err(differs(format!("it has {points} points, and they have {expected_points}")));
        }
        if sums != expected_sums {
            return Err(differs(format!(
                "the points{} are not the same",
                if info.keep_order { " or their order" } else { "" }
            )));
        }
        let mut pairs = read.metadata.sources.iter().zip(&stored.sources);
        match pairs.find(|(theirs, ours)| (&theirs.head, &theirs.tail) != (&ours.head, &ours.tail)) {
            Some((source, _)) => {
                Err(differs(format!("the header or records of {:?} are not the same", source.name)))
            }
            None => Ok(Comparison { points, max_error: info.max_error.or(read.metadata.rounding) }),
        }
    }
}

/// The places of the inputs in the order that they were built in, if each can be told by its header or name.
fn in_stored_order(inputs: &Inputs, stored: &Metadata) -> Option<Vec<usize>> {
    let mut left: Vec<_> = inputs.metadata().sources.iter().zip(0..).collect();
    let places = stored.sources.iter().map(|source| {
        let same_head = |at: &usize| left[*at].0.head == source.head;
        let named = (0..left.len()).filter(same_head).find(|&at| left[at].0.name == source.name);
        Some(left.remove(named.or_else(|| (0..left.len()).find(same_head))?).1)
    });
    places.collect::<Option<_>>().filter(|_| left.is_empty())
}
