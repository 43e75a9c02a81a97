//! What a run has measured, and the statistics taken from it. Times are in seconds.

use k3pc_datasets::Workload;

use crate::contenders::Contender;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cache {
    Warm,
    Cold,
    /// The same queries as `Cold`, each with the time that it took to open the files for it.
    Unopened,
}

impl Cache {
    pub const ALL: [Self; 3] = [Self::Warm, Self::Cold, Self::Unopened];

    pub fn name(self) -> &'static str {
        match self {
            Self::Warm => "warm",
            Self::Cold => "cold",
            Self::Unopened => "cold with opening",
        }
    }
}

/// The times of the first queries of a workload, in their order.
pub struct Series {
    pub workload: Workload,
    pub cache: Cache,
    pub times: Vec<f64>,
    /// The number of points that each query returned.
    pub points: Vec<u64>,
}

/// What it took to make a contender's files.
pub struct Build {
    pub bytes: u64,
    pub seconds: f64,
    pub peak_memory: Option<u64>,
}

/// One contender on one survey.
pub struct Entry {
    pub contender: Contender,
    pub build: Option<Build>,
    pub warm_opens: Vec<f64>,
    pub cold_opens: Vec<f64>,
    pub series: Vec<Series>,
}

impl Entry {
    pub fn new(contender: Contender) -> Self {
        Self { contender, build: None, warm_opens: Vec::new(), cold_opens: Vec::new(), series: Vec::new() }
    }

    pub fn times(&self, workload: Workload, cache: Cache) -> Option<&[f64]> {
        let series =
            self.series.iter().find(|series| (series.workload, series.cache) == (workload, cache))?;
        Some(&series.times)
    }
}

pub struct SurveyResult {
    pub name: String,
    pub points: u64,
    pub format: u8,
    pub entries: Vec<Entry>,
}

impl SurveyResult {
    pub fn entry(&self, contender: Contender) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.contender == contender)
    }

    pub fn times(&self, contender: Contender, workload: Workload, cache: Cache) -> Option<&[f64]> {
        self.entry(contender)?.times(workload, cache)
    }

    pub fn bits_per_point(&self, contender: Contender) -> Option<f64> {
        Some(8.0 * self.entry(contender)?.build.as_ref()?.bytes as f64 / self.points as f64)
    }

    /// How many times as long `contender` takes as `base`, over the queries that both have run.
    pub fn ratio(
        &self,
        contender: Contender,
        base: Contender,
        workload: Workload,
        cache: Cache,
    ) -> Option<f64> {
        let (times, base) = (self.times(contender, workload, cache)?, self.times(base, workload, cache)?);
        let shared = times.len().min(base.len());
        Some(times[..shared].iter().sum::<f64>() / base[..shared].iter().sum::<f64>())
    }
}

/// The least time that a `share` of the times do not exceed.
pub fn percentile(times: &[f64], share: f64) -> Option<f64> {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(((share * times.len() as f64).ceil() as usize).saturating_sub(1)).copied()
}

pub fn median(times: &[f64]) -> Option<f64> {
    percentile(times, 0.5)
}

pub fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}

pub fn geometric_mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    mean(&values.map(f64::ln).collect::<Vec<_>>()).map(f64::exp)
}
