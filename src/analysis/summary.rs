//! The statistics of one query: from the index where it can give them, and else from the points.

use super::moments::{BLOCK, Moments};
use super::percentiles::{self, Ranked};
use super::scheduler::Scheduler;
use super::statistic::Statistic;
use super::values::append_numbers;
use crate::error::Result;
use crate::model::Batch;
use crate::query::Query;

/// The numbers of one column, as they come.
struct Tally<'a> {
    column: &'a str,
    moments: Moments,
    /// The numbers that are not yet in `moments`, after the `kept` that are.
    numbers: Vec<f64>,
    kept: usize,
    /// The most that may be kept for percentiles.
    room: usize,
}

impl Tally<'_> {
    fn add(&mut self, batch: &Batch) -> Result<()> {
        append_numbers(batch, self.column, &mut self.numbers)?;
        for block in self.numbers[self.kept..].chunks_exact(BLOCK) {
            self.moments.add(block);
            self.kept += BLOCK;
        }
        if self.kept > self.room {
            self.numbers = self.numbers.split_off(self.kept);
            (self.kept, self.room) = (0, 0);
        }
        Ok(())
    }

    /// The moments, and the numbers themselves if all were kept.
    fn finish(mut self) -> (Moments, Option<Vec<f64>>) {
        self.numbers[self.kept..].chunks(BLOCK).for_each(|block| self.moments.add(block));
        (self.moments, Some(self.numbers).filter(|numbers| numbers.len() as u64 == self.moments.count))
    }
}

/// The value of each statistic for each column in turn. It is NaN where there are too few numbers.
pub(super) fn summarise(
    query: &Query,
    columns: &[&str],
    statistics: &[Statistic],
    scheduler: &Scheduler,
) -> Result<Vec<f64>> {
    let query = query.clone().threads(scheduler.threads);
    let values = |moments: &Moments, ranked: &Ranked| -> Vec<f64> {
        statistics.iter().map(|&statistic| value(statistic, moments, ranked)).collect()
    };
    if let Some(all) = from_index(&query, columns, statistics, scheduler)? {
        return Ok(all.iter().flat_map(|moments| values(moments, &Ranked::new())).collect());
    }

    let percents: Vec<f64> = statistics.iter().filter_map(|statistic| statistic.percent()).collect();
    // A vector that grows takes up to twice the room of its numbers.
    let room = scheduler.memory / size_of::<f64>() / 2 / columns.len();
    let tallies = tally(&query, columns, if percents.is_empty() { 0 } else { room }, scheduler)?;
    let mut row = Vec::new();
    for (&column, (moments, numbers)) in columns.iter().zip(tallies) {
        let Moments { count, min, max, .. } = moments;
        let percents = percents.iter().filter(|_| count > 0);
        let mut ranks: Vec<u64> =
            percents.flat_map(|&percent| percentiles::ranks_of(percent, count).0).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let mut ranked = Ranked::new();
        match numbers {
            _ if ranks.is_empty() => {}
            Some(mut numbers) => percentiles::select(&mut numbers, 0, &ranks, &mut ranked),
            None => {
                let (one_column, mut numbers) = (query.clone().columns([column]), Vec::new());
                ranked = percentiles::select_in_passes((count, [min, max]), ranks, room, |take| {
                    scheduler.scan(&one_column, |batch| {
                        numbers.clear();
                        append_numbers(batch, column, &mut numbers).map(|()| take(&numbers))
                    })
                })?;
            }
        }
        row.extend(values(&moments, &ranked));
    }
    Ok(row)
}

fn tally(
    query: &Query,
    columns: &[&str],
    room: usize,
    scheduler: &Scheduler,
) -> Result<Vec<(Moments, Option<Vec<f64>>)>> {
    let start = |&column| Tally { column, moments: Moments::NONE, numbers: Vec::new(), kept: 0, room };
    let mut tallies: Vec<Tally> = columns.iter().map(start).collect();
    let query = query.clone().columns(columns.iter().copied());
    scheduler.scan(&query, |batch| tallies.iter_mut().try_for_each(|tally| tally.add(batch)))?;
    Ok(tallies.into_iter().map(Tally::finish).collect())
}

/// The count and the ends of each column, if no more is asked for and the index saves most of the decoding.
fn from_index(
    query: &Query,
    columns: &[&str],
    statistics: &[Statistic],
    scheduler: &Scheduler,
) -> Result<Option<Vec<Moments>>> {
    if !statistics
        .iter()
        .all(|statistic| matches!(statistic, Statistic::Count | Statistic::Min | Statistic::Max))
    {
        return Ok(None);
    }
    let wants_ends = statistics.iter().any(|statistic| *statistic != Statistic::Count);
    let ranges = columns.iter().map(|column| wants_ends.then(|| query.indexed_range(column)).transpose());
    let ranges: Vec<_> = ranges.collect::<Result<_>>()?;
    if ranges.contains(&Some(None)) {
        return Ok(None);
    }
    let of_column = |(&column, range): (&&str, Option<Option<[f64; 2]>>)| {
        let mut moments = Moments::NONE;
        if let Some([low, high]) = range.flatten() {
            // Only the tiles that may hold a value beyond those known are decoded.
            let (beyond, _) = tally(&query.clone().beyond(column, [low, high]), &[column], 0, scheduler)?[0];
            (moments.count, moments.min, moments.max) = (1, low.min(beyond.min), high.max(beyond.max));
        }
        if statistics.contains(&Statistic::Count) {
            moments.count = query.clone().filter::<f64>(column, ..).count()?;
        }
        Ok(moments)
    };
    columns.iter().zip(ranges).map(of_column).collect::<Result<_>>().map(Some)
}

fn value(statistic: Statistic, moments: &Moments, ranked: &Ranked) -> f64 {
    match statistic {
        Statistic::Count => moments.count as f64,
        _ if moments.count == 0 => f64::NAN,
        Statistic::Min => moments.min,
        Statistic::Max => moments.max,
        Statistic::Mean => moments.mean(),
        Statistic::Std => moments.standard_deviation(),
        Statistic::Median => percentiles::percentile(50.0, moments.count, ranked),
        Statistic::Percentile(percent) => percentiles::percentile(percent, moments.count, ranked),
    }
}
