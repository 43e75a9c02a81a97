//! The tables of the comparison, the sweep and the scaling run.

use k3pc_datasets::Workload;

use super::markdown::{Table, megabytes, number, time};
use crate::contenders::{Contender, Kind};
use crate::measure::Plan;
use crate::results::{Cache, SurveyResult, geometric_mean, mean, median, percentile};

/// Each workload with each state of the cache in which some survey has run it.
fn conditions(plan: &Plan, results: &[SurveyResult]) -> Vec<(String, Workload, Cache)> {
    let warm = plan.workloads.iter().map(|&workload| (workload.name().to_owned(), workload, Cache::Warm));
    let cold = plan.cold_workloads.iter().flat_map(|&workload| {
        [Cache::Cold, Cache::Unopened]
            .map(|cache| (format!("{}, {}", workload.name(), cache.name()), workload, cache))
    });
    let entries = || results.iter().flat_map(|survey| &survey.entries);
    warm.chain(cold)
        .filter(|&(_, workload, cache)| entries().any(|entry| entry.times(workload, cache).is_some()))
        .collect()
}

fn header<'a>(first: &str, contenders: impl IntoIterator<Item = &'a Contender>) -> Vec<String> {
    std::iter::once(first.to_owned()).chain(contenders.into_iter().map(Contender::to_string)).collect()
}

/// A contender's usual time for a workload, as the first contender's median times the ratio of the two.
/// Medians themselves are not comparable, since a slow contender runs fewer queries.
pub fn typical_time(
    plan: &Plan,
    survey: &SurveyResult,
    contender: Contender,
    workload: Workload,
) -> Option<f64> {
    let base = plan.contenders[0];
    Some(
        median(survey.times(base, workload, Cache::Warm)?)?
            * survey.ratio(contender, base, workload, Cache::Warm)?,
    )
}

/// A contender's size over that of LAZ in the order of delivery, as a geometric mean.
pub fn size_over_laz(results: &[SurveyResult], contender: Contender) -> Option<f64> {
    let ratio = |survey: &SurveyResult| {
        Some(survey.bits_per_point(contender)? / survey.bits_per_point(Kind::Laz.into())?)
    };
    geometric_mean(results.iter().filter_map(ratio))
}

/// The time of the fastest of some contenders over that of `base`, as a geometric mean.
pub fn best_ratio(
    results: &[SurveyResult],
    group: &[&Contender],
    base: Contender,
    workload: Workload,
    cache: Cache,
) -> Option<f64> {
    let best = |survey: &SurveyResult| {
        group.iter().filter_map(|&&other| survey.ratio(other, base, workload, cache)).reduce(f64::min)
    };
    geometric_mean(results.iter().filter_map(best))
}

pub fn summary(plan: &Plan, results: &[SurveyResult]) -> String {
    let has_own_files = |contender: &&Contender| !matches!(contender.kind, Kind::Copy | Kind::Cached);
    let stored: Vec<_> = plan.contenders.iter().filter(has_own_files).collect();
    let mut sizes = Table::new(header("Survey", stored.iter().copied()));
    for survey in results {
        sizes.row(&survey.name, stored.iter().map(|&&contender| number(survey.bits_per_point(contender))));
    }
    if plan.contenders.contains(&Kind::Laz.into()) {
        sizes.row(
            "Over laz, geometric mean",
            stored.iter().map(|&&contender| number(size_over_laz(results, contender))),
        );
    }
    let mut text = sizes.render("Bits per point, indexes included:");
    let is_base = |&(index, base): &(usize, &Contender)| {
        index == 0 || (base.kind.is_k3pc() && base.kind != Kind::Cached)
    };
    let bases = plan.contenders.iter().enumerate().filter(is_base);
    text.extend(bases.map(|(_, &base)| overall_ratios(plan, results, base)));
    text
}

fn overall_ratios(plan: &Plan, results: &[SurveyResult], base: Contender) -> String {
    let others: Vec<_> = plan.contenders.iter().filter(|&&contender| contender != base).collect();
    let laz_family: Vec<_> = others.iter().copied().filter(|contender| contender.kind.is_laz()).collect();
    let mut groups: Vec<_> = others.chunks(1).collect();
    let mut header = header("Workload", others.iter().copied());
    if laz_family.len() > 1 {
        groups.push(&laz_family);
        header.push("best LAZ or COPC".to_owned());
    }
    let mut table = Table::new(header);
    for (label, workload, cache) in conditions(plan, results) {
        table
            .row(label, groups.iter().map(|group| number(best_ratio(results, group, base, workload, cache))));
    }
    table.render(&format!(
        "Time as a multiple of {base}'s, geometric mean over the surveys (below 1, {base} loses):"
    ))
}

pub fn sweep(plan: &Plan, results: &[SurveyResult]) -> String {
    let names = plan.workloads.iter().map(|workload| workload.name());
    let mut table = Table::new(["Contender", "Bits per point"].into_iter().chain(names));
    for &contender in &plan.contenders {
        let size =
            number(geometric_mean(results.iter().filter_map(|survey| survey.bits_per_point(contender))));
        let times = plan.workloads.iter().map(|&workload| {
            time(geometric_mean(
                results.iter().filter_map(|survey| typical_time(plan, survey, contender, workload)),
            ))
        });
        table.row(contender, std::iter::once(size).chain(times));
    }
    "\n## Tile size\n".to_owned()
        + &table.render("Size and typical warm time, geometric means over the surveys:")
}

/// The results come in pairs: a survey, and its mosaic.
pub fn scaling(plan: &Plan, results: &[SurveyResult]) -> String {
    let mut table =
        Table::new(["Survey", "Contender", "Workload", "Median", "Ten times", "Ratio", "Open", "Ten times"]);
    for [survey, mosaic] in results.as_chunks().0 {
        for (small, large) in survey.entries.iter().zip(&mosaic.entries) {
            for (label, workload, cache) in conditions(plan, results) {
                let [before, after] = [small, large].map(|entry| median(entry.times(workload, cache)?));
                let ratio = number(after.zip(before).map(|(after, before)| after / before));
                let opens = [small, large].map(|entry| time(median(&entry.warm_opens)));
                table.row(
                    &survey.name,
                    [small.contender.to_string(), label, time(before), time(after), ratio]
                        .into_iter()
                        .chain(opens),
                );
            }
        }
    }
    "\n## Ten times the points\n".to_owned()
        + &table.render("Each survey against a mosaic of ten copies of it:")
}

/// What it takes to build and to open each contender.
pub fn costs(survey: &SurveyResult) -> Table {
    let mut costs =
        Table::new(["Contender", "Bits per point", "Build", "Peak MB in build", "Open", "Open, cold"]);
    for entry in &survey.entries {
        if let Some(build) = &entry.build {
            let size = number(survey.bits_per_point(entry.contender));
            let [warm, cold] = [&entry.warm_opens, &entry.cold_opens].map(|opens| time(median(opens)));
            costs.row(
                entry.contender,
                [size, time(Some(build.seconds)), megabytes(build.peak_memory), warm, cold],
            );
        }
    }
    costs
}

pub fn details(plan: &Plan, survey: &SurveyResult) -> String {
    let base = plan.contenders[0];
    let mut latencies = Table::new(header("Workload", &plan.contenders));
    let mut ratios =
        Table::new(header("Workload", &plan.contenders[1..]).into_iter().chain(["Mean points".to_owned()]));
    for (label, workload, cache) in conditions(plan, std::slice::from_ref(survey)) {
        let latency = |&contender: &Contender| match survey.times(contender, workload, cache) {
            Some(times) => {
                format!("{} / {} ({})", time(median(times)), time(percentile(times, 0.99)), times.len())
            }
            None => time(None),
        };
        latencies.row(&label, plan.contenders.iter().map(latency));
        let all_series = survey
            .entries
            .iter()
            .flat_map(|entry| &entry.series)
            .filter(|series| series.workload == workload);
        let counts = all_series.map(|series| &series.points).max_by_key(|points| points.len());
        let points = mean(&counts.into_iter().flatten().map(|&points| points as f64).collect::<Vec<_>>());
        let cells =
            plan.contenders[1..].iter().map(|&contender| survey.ratio(contender, base, workload, cache));
        ratios.row(label, cells.chain([points]).map(number));
    }
    [
        format!("\n## {}: {} points in format {}\n", survey.name, survey.points, survey.format),
        costs(survey).render("Costs:"),
        latencies.render("Median / 99th percentile (queries run):"),
        ratios.render(&format!("Time as a multiple of {base}'s, over the queries that both ran:")),
    ]
    .concat()
}
