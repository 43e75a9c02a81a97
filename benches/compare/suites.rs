//! The four experiments: which clouds, contenders and workloads each takes.

use std::time::Duration;

use k3pc_datasets::Workload::{self, *};
use k3pc_datasets::{Cloud, Mosaic, RealSurvey, Survey};

use crate::contenders::{Contender, Kind};
use crate::error::Result;
use crate::measure::{self, Plan};
use crate::options::{Options, Suite};
use crate::report::{self, PAPER};
use crate::system;

/// Sorted LAZ with a tenth of the usual chunk, which is its best for small boxes.
const SMALL_CHUNKS: Contender = Contender { kind: Kind::LazSorted, size: Some(5000) };
const MIN_QUERIES: usize = 30;
const MIN_QUERIES_QUICK: usize = 3;

enum Source {
    Real(RealSurvey),
    Simulated(&'static str, Survey),
}

impl Source {
    fn name(&self) -> &str {
        match self {
            Self::Real(survey) => &survey.name,
            Self::Simulated(name, _) => name,
        }
    }

    fn cloud(&self) -> Result<Cloud> {
        match self {
            Self::Real(survey) => Ok(survey.read()?),
            Self::Simulated(_, survey) => Ok(survey.cloud()),
        }
    }
}

pub fn run(options: &Options) -> Result<()> {
    let plan = plan(options);
    if options.update_docs {
        return report::update_documents(&plan);
    }
    let sources = sources(options)?;
    report::prepare(options)?;
    let mut results = Vec::new();
    if options.suite == Suite::Table2 {
        for (row, source) in PAPER.iter().zip(sources.iter().cycle()) {
            let points = if options.quick { row.points / 200 } else { row.points };
            let mosaic = Mosaic::new(&source.cloud()?.to_format(0), points).cloud()?;
            results.push(measure::survey(&format!("mosaic of {}", source.name()), &mosaic, &plan)?);
        }
    } else {
        for source in &sources {
            let cloud = source.cloud()?;
            results.push(measure::survey(source.name(), &cloud, &plan)?);
            if options.suite == Suite::Scaling {
                let mosaic = Mosaic::new(&cloud, 10 * cloud.len() as u64).cloud()?;
                results.push(measure::survey(&format!("mosaic of {}", source.name()), &mosaic, &plan)?);
            }
        }
    }
    report::publish(options, &plan, &results)
}

fn sources(options: &Options) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    for path in &options.paths {
        sources.extend(RealSurvey::find(path)?.into_iter().map(Source::Real));
    }
    if sources.is_empty() {
        // Even a quick run needs more than one LAZ chunk.
        let (seed, points) = (options.seed, if options.quick { 60_000 } else { 1_000_000 });
        sources.extend([
            Source::Simulated("simulated-airborne", Survey::airborne(seed, points)),
            Source::Simulated("simulated-colour", Survey::airborne(seed.wrapping_add(1), points).format(8)),
            Source::Simulated("simulated-terrestrial", Survey::terrestrial(seed, points)),
            Source::Simulated("simulated-surface", Survey::surface(seed, points)),
            Source::Simulated("simulated-single-photon", Survey::single_photon(seed, points)),
        ]);
    }
    if options.surveys.is_empty() {
        return Ok(sources);
    }
    let names = sources.iter().map(Source::name).collect::<Vec<_>>().join(", ");
    let take = |name: &String| match sources.iter().position(|source| source.name() == name) {
        Some(index) => Ok(sources.remove(index)),
        None => Err(format!("{name} is named twice, or is not one of {names}").into()),
    };
    options.surveys.iter().map(take).collect()
}

fn plan(options: &Options) -> Plan {
    use Kind::*;
    let plain = |kinds: &[Kind]| kinds.iter().map(|&kind| Contender::from(kind)).collect::<Vec<_>>();
    let (mut contenders, mut workloads, budget) = match options.suite {
        Suite::Compare => (
            [
                plain(&[Lepcc, Auto, Cached, K3Lidar, Parquet, Las, Laz, LazSorted]),
                vec![SMALL_CHUNKS],
                plain(&[Copc, Copy]),
            ]
            .concat(),
            Workload::ALL.to_vec(),
            0.08,
        ),
        Suite::Table2 => (plain(&[Lepcc, Auto, K3Lidar, Las, Laz]), vec![Regions, RegionsByIntensity], 1.0),
        Suite::Sweep => {
            let sizes = |kind| (9..=16).map(move |power| Contender { kind, size: Some(1 << power) });
            (
                [Lepcc, Auto].into_iter().flat_map(sizes).collect(),
                vec![Box1m, Box10m, Box100m, Regions, Full],
                0.08,
            )
        }
        Suite::Scaling => (plain(&[Lepcc, Auto]), vec![Box10m], 3.0),
    };
    if !options.contenders.is_empty() {
        contenders.clone_from(&options.contenders);
    }
    if options.octree && !contenders.contains(&Octree.into()) {
        contenders.push(Octree.into());
    }
    if !options.workloads.is_empty() {
        workloads.clone_from(&options.workloads);
    }
    let is_cold =
        |workload: &Workload| options.all_cold || (options.suite, *workload) == (Suite::Compare, Box10m);
    Plan {
        contenders,
        cold_workloads: workloads.iter().copied().filter(is_cold).filter(|_| system::CAN_EVICT).collect(),
        workloads,
        budget: options.budget.unwrap_or(Duration::from_secs_f64(if options.quick { 0.005 } else { budget })),
        min_queries: options.min_queries.unwrap_or(if options.quick {
            MIN_QUERIES_QUICK
        } else {
            MIN_QUERIES
        }),
        seed: options.seed,
        temp_dir: options.temp_dir.clone(),
    }
}
