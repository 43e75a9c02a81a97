//! The statistics that can be asked for, and their names.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result};

/// A number that summarises the values of a column. NaN and no-data values are left out.
///
/// As text it is `count`, `min`, `max`, `mean`, `std`, `median`, or a percentile such as `p95` or `p99.5`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Statistic {
    /// The number of values.
    Count,
    /// The least value.
    Min,
    /// The greatest value.
    Max,
    /// The arithmetic mean.
    Mean,
    /// The standard deviation of a sample, which divides by n - 1.
    Std,
    /// The 50th percentile.
    Median,
    /// A percentile from 0 to 100. It is exact, and interpolates linearly between the two nearest values.
    Percentile(f64),
}

const NAMES: [(&str, Statistic); 6] = [
    ("count", Statistic::Count),
    ("min", Statistic::Min),
    ("max", Statistic::Max),
    ("mean", Statistic::Mean),
    ("std", Statistic::Std),
    ("median", Statistic::Median),
];

impl Statistic {
    /// What the command, the server and Python give unless others are asked for.
    pub const USUAL: [Self; 6] =
        [Self::Count, Self::Min, Self::Max, Self::Mean, Self::Std, Self::Percentile(95.0)];

    pub(super) fn percent(self) -> Option<f64> {
        match self {
            Self::Median => Some(50.0),
            Self::Percentile(percent) => Some(percent),
            _ => None,
        }
    }
}

impl FromStr for Statistic {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let percent = name.strip_prefix('p').and_then(|percent| percent.parse().ok());
        let percentile = percent.filter(|percent| (0.0..=100.0).contains(percent)).map(Self::Percentile);
        NAMES.iter().find(|(own, _)| *own == name).map(|(_, named)| *named).or(percentile).ok_or_else(|| {
            Error::argument(format!(
                "\"{text:.80}\" is not count, min, max, mean, std, median or one of p0 to p100"
            ))
        })
    }
}

impl fmt::Display for Statistic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMES.iter().find(|(_, named)| named == self) {
            Some((name, _)) => f.write_str(name),
            None => write!(f, "p{}", self.percent().unwrap_or_default()),
        }
    }
}
