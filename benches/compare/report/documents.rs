//! Writes the tables and plots of the README and the manual from the committed figures.

use std::fs;
use std::path::Path;

use k3pc_datasets::Workload;

use super::markdown::{Table, number};
use super::{figures, plot, tables};
use crate::contenders::{Contender, Kind};
use crate::error::Result;
use crate::measure::Plan;
use crate::results::{Cache, SurveyResult};

const FIGURES: &str = "docs/figures/compare.tsv";
/// A generated part of a page lies between a line that names it and this line.
const END: &str = "<!-- end -->";

/// `plan` is the default one, for which the figures must have been taken.
pub fn update(plan: &Plan) -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let read = |name: &str| fs::read_to_string(root.join(name)).map_err(|error| format!("{name}: {error}"));
    let (machine, results) =
        figures::parse(&read(FIGURES)?).map_err(|error| format!("{FIGURES}: {error}"))?;
    let first = results.first().ok_or("the figures have no survey")?;
    let measured = format!("\nMeasured on {machine}.\n");
    let costs = tables::costs(first).render(&format!("Costs on {}. Builds start from LAS.", first.name));
    let parts = [
        ("README.md", "headline", headline(plan, &results) + &measured),
        ("docs/benchmarks.md", "summary", measured + &tables::summary(plan, &results) + &costs),
    ];
    for (name, part, content) in parts {
        let (page, start) = (read(name)?, format!("<!-- compare: {part} -->\n"));
        let missing = || format!("{name} has no part between {start:?} and {END:?}");
        let (before, rest) = page.split_once(&start).ok_or_else(missing)?;
        let (_, after) = rest.split_once(END).ok_or_else(missing)?;
        fs::write(root.join(name), format!("{before}{start}{content}\n{END}{after}"))?;
    }
    for workload in [Workload::Box10m, Workload::Regions] {
        let svg = plot::size_against_time(plan, workload, &results).ok_or("the figures lack a workload")?;
        fs::write(root.join(format!("docs/images/{}.svg", workload.name())), svg)?;
    }
    Ok(())
}

/// The two main codecs beside the best of each kind of peer.
fn headline(plan: &Plan, results: &[SurveyResult]) -> String {
    let codecs = [Kind::Lepcc, Kind::Auto].map(Contender::from);
    let peers = |is_peer: fn(Kind) -> bool| {
        plan.contenders.iter().filter(|peer| is_peer(peer.kind)).collect::<Vec<_>>()
    };
    let groups =
        [peers(Kind::is_laz), peers(|kind| kind == Kind::Parquet), peers(|kind| kind == Kind::K3Lidar)];
    let mut table = Table::new(["", "best LAZ or COPC", "Parquet", "k³-lidar"]);
    let rows = [
        ("a 10 m box", Workload::Box10m, Cache::Warm),
        ("the same, cold and with opening", Workload::Box10m, Cache::Unopened),
        ("everything", Workload::Full, Cache::Warm),
    ];
    for (name, codec) in ["lepcc", "auto"].into_iter().zip(codecs) {
        for (label, workload, cache) in rows {
            let ratio =
                |group: &Vec<&Contender>| number(tables::best_ratio(results, group, codec, workload, cache));
            table.row(format!("`{name}`: {label}"), groups.iter().map(ratio));
        }
    }
    let [lepcc, auto, parquet, lidar] = [Kind::Lepcc, Kind::Auto, Kind::Parquet, Kind::K3Lidar]
        .map(|kind| number(tables::size_over_laz(results, kind.into())));
    table.render(&format!(
        "Over {} real surveys, `lepcc` is {lepcc} times the size of LAZ and `auto` {auto}; Parquet is {parquet} and k³-lidar {lidar}.\n\
         The table says how many times faster k3pc is than each peer. Below 1, the peer is faster.",
        results.len()
    ))
}
