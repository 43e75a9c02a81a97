//! Statistics of a whole query, or of each feature.

use super::options::AnalysisOptions;
use super::scheduler::Scheduler;
use super::statistic::Statistic;
use super::summary::summarise;
use super::table::Statistics;
use crate::error::{Error, Result};
use crate::features::Features;
use crate::query::Query;

/// A feature's percentiles seldom need a second pass with this much memory.
const TASK_BYTES: usize = 8 << 20;
const MAX_STATISTICS: usize = 1024;

impl Query {
    /// Statistics of some columns: one row for all matches, or one for the matches in each feature.
    ///
    /// Counts, minimums and maximums come from the index wherever a tile matches as a whole.
    ///
    /// ```
    /// # fn heights(archive: &k3pc::Archive) -> k3pc::Result<()> {
    /// use k3pc::{AnalysisOptions, Features, Statistic};
    ///
    /// let plots = Features::read("plots.csv")?.buffer(11.28);
    /// let wanted = [Statistic::Mean, Statistic::Percentile(95.0)];
    /// let table = archive.query().statistics(Some(&plots), &["z"], &wanted, &AnalysisOptions::default())?;
    /// println!("{:?}", table.values("p95"));
    /// # Ok(())
    /// # }
    /// ```
    pub fn statistics(
        &self,
        features: Option<&Features>,
        columns: &[&str],
        statistics: &[Statistic],
        options: &AnalysisOptions,
    ) -> Result<Statistics> {
        check(statistics)?;
        self.check_takes_all_matches("statistics")?;
        let mut notes = Vec::new();
        let query = self.clone().columns(columns.iter().copied()).settled(&mut notes)?;
        let regions = match features {
            Some(features) => self.regions_of(features, &mut notes)?.into_iter().map(Some).collect(),
            None => vec![None],
        };
        let scheduler = Scheduler::new(self, options, regions.len(), TASK_BYTES);
        let rows = scheduler.map(regions, |region| {
            summarise(&region.into_iter().fold(query.clone(), Query::within), columns, statistics, &scheduler)
        })?;
        Statistics::new(self.archive(), features, columns, statistics, &rows, notes)
    }
}

fn check(statistics: &[Statistic]) -> Result<()> {
    if !(1..=MAX_STATISTICS).contains(&statistics.len()) {
        return Err(Error::argument(format!("ask for at least one statistic, and at most {MAX_STATISTICS}")));
    }
    for (at, statistic) in statistics.iter().enumerate() {
        if statistics[..at].contains(statistic) {
            return Err(Error::argument(format!("{statistic} is asked for twice")));
        }
        if statistic.percent().is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            return Err(Error::argument("a percentile must be from 0 to 100"));
        }
    }
    Ok(())
}
