//! Every measurement, for other tools to analyse.

use serde_json::{Value, json};

use crate::measure::Plan;
use crate::options::Options;
use crate::results::{Entry, Series, SurveyResult, median, percentile};

pub fn document(options: &Options, plan: &Plan, machine: &str, results: &[SurveyResult]) -> Value {
    let survey = |survey: &SurveyResult| {
        json!({
            "name": survey.name,
            "points": survey.points,
            "point_format": survey.format,
            "contenders": Value::from_iter(survey.entries.iter().map(|own| entry(survey, own))),
        })
    };
    json!({
        "suite": format!("{:?}", options.suite).to_lowercase(),
        "quick": options.quick,
        "machine": machine,
        "seed": plan.seed,
        "budget_seconds": plan.budget.as_secs_f64(),
        "surveys": Value::from_iter(results.iter().map(survey)),
    })
}

fn entry(survey: &SurveyResult, entry: &Entry) -> Value {
    let series = |series: &Series| {
        json!({
            "workload": series.workload.name(),
            "cache": series.cache.name(),
            "median_seconds": median(&series.times),
            "p99_seconds": percentile(&series.times, 0.99),
            "seconds": series.times,
            "points": series.points,
        })
    };
    let build = entry.build.as_ref();
    json!({
        "name": entry.contender.to_string(),
        "bytes": build.map(|build| build.bytes),
        "bits_per_point": survey.bits_per_point(entry.contender),
        "build_seconds": build.map(|build| build.seconds),
        "build_peak_bytes": build.and_then(|build| build.peak_memory),
        "warm_open_seconds": median(&entry.warm_opens),
        "cold_open_seconds": median(&entry.cold_opens),
        "workloads": Value::from_iter(entry.series.iter().map(series)),
    })
}
