//! The raw figures of a run as one text file, from which the documents' tables can be made again.
//!
//! Each line is fields with tabs between them. The first says what the line is:
//!
//! - `machine`, and its description.
//! - `survey`, and its name, points and point format.
//! - `contender`, and its name. If it has files: their bytes, the build's seconds and its peak bytes.
//! - `open`, `warm` or `cold`, and the median time to open the contender above.
//! - `times`, a workload, a state of the cache, and the times of the first queries, with spaces between.
//!
//! Times are in microseconds.

use std::fmt::Write;

use k3pc_datasets::Workload;

use super::markdown::number;
use crate::error::Result;
use crate::results::{Build, Cache, Entry, Series, SurveyResult, median};

/// The file keeps this many queries of each workload.
const KEPT_QUERIES: usize = 50;
const MICROSECOND: f64 = 1e-6;

pub fn to_text(machine: &str, results: &[SurveyResult]) -> Result<String> {
    let microseconds = |seconds: &f64| number(Some(seconds / MICROSECOND));
    let mut text = format!("machine\t{machine}\n");
    for SurveyResult { name, points, format, entries } in results {
        writeln!(text, "survey\t{name}\t{points}\t{format}")?;
        for entry in entries {
            write!(text, "contender\t{}", entry.contender)?;
            if let Some(Build { bytes, seconds, peak_memory }) = &entry.build {
                write!(text, "\t{bytes}\t{seconds:.4}\t{}", peak_memory.unwrap_or(0))?;
            }
            writeln!(text)?;
            for (cache, opens) in [(Cache::Warm, &entry.warm_opens), (Cache::Cold, &entry.cold_opens)] {
                median(opens)
                    .map(|open| writeln!(text, "open\t{}\t{}", cache.name(), microseconds(&open)))
                    .transpose()?;
            }
            for Series { workload, cache, times, .. } in &entry.series {
                let times: Vec<String> = times.iter().take(KEPT_QUERIES).map(microseconds).collect();
                writeln!(text, "times\t{}\t{}\t{}", workload.name(), cache.name(), times.join(" "))?;
            }
        }
    }
    Ok(text)
}

/// The description of the machine, and the results without the numbers of points found.
pub fn parse(text: &str) -> Result<(String, Vec<SurveyResult>)> {
    let (mut machine, mut results) = (String::new(), Vec::new());
    for (number, line) in (1..).zip(text.lines()) {
        match line.split('\t').collect::<Vec<_>>()[..] {
            ["machine", description] => description.clone_into(&mut machine),
            ref fields => {
                add_line(fields, &mut results).map_err(|error| format!("line {number}: {error}"))?
            }
        }
    }
    Ok((machine, results))
}

fn add_line(fields: &[&str], results: &mut Vec<SurveyResult>) -> Result<()> {
    if let ["survey", name, points, format] = *fields {
        results.push(SurveyResult {
            name: name.into(),
            points: points.parse()?,
            format: format.parse()?,
            entries: Vec::new(),
        });
        return Ok(());
    }
    let entries = &mut results.last_mut().ok_or("no survey has been named")?.entries;
    if let ["contender", name, ref files @ ..] = *fields {
        let mut entry = Entry::new(name.parse()?);
        if let [bytes, seconds, peak] = files {
            let peak_memory = Some(peak.parse()?).filter(|&peak| peak > 0);
            entry.build = Some(Build { bytes: bytes.parse()?, seconds: seconds.parse()?, peak_memory });
        }
        entries.push(entry);
        return Ok(());
    }
    let entry = entries.last_mut().ok_or("no contender has been named")?;
    let seconds = |text: &str| text.parse().map(|microseconds: f64| microseconds * MICROSECOND);
    match *fields {
        ["open", "warm", time] => entry.warm_opens.push(seconds(time)?),
        ["open", "cold", time] => entry.cold_opens.push(seconds(time)?),
        ["times", workload, cache, times] => entry.series.push(Series {
            workload: *Workload::ALL
                .iter()
                .find(|known| known.name() == workload)
                .ok_or("an unknown workload")?,
            cache: Cache::ALL
                .into_iter()
                .find(|known| known.name() == cache)
                .ok_or("an unknown state of the cache")?,
            times: times.split(' ').map(seconds).collect::<std::result::Result<_, _>>()?,
            points: Vec::new(),
        }),
        _ => return Err("an unknown kind of line".into()),
    }
    Ok(())
}
