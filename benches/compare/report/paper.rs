//! Table 2 of the k³-lidar paper, with our figures beside it.

use k3pc_datasets::Workload;

use super::markdown::{Table, megabytes, number, time};
use crate::contenders::Kind;
use crate::measure::Plan;
use crate::results::{Cache, SurveyResult, mean};

/// A row of the paper's table. Each pair is for LAZ and for k³-lidar.
pub struct PaperRow {
    name: &'static str,
    pub points: u64,
    las_megabytes: f64,
    megabytes: [f64; 2],
    region_ms: [f64; 2],
    filter_ms: [f64; 2],
}

/// The airborne rows, from Ladra et al., "Space- and Time-Efficient Storage of LiDAR Point Clouds".
pub const PAPER: [PaperRow; 3] = [
    PaperRow {
        name: "PNOA-small",
        points: 13_265_144,
        las_megabytes: 254.0,
        megabytes: [43.0, 119.0],
        region_ms: [1524.0, 249.0],
        filter_ms: [1517.0, 145.0],
    },
    PaperRow {
        name: "PNOA-medium",
        points: 25_108_130,
        las_megabytes: 479.0,
        megabytes: [80.0, 225.0],
        region_ms: [2521.0, 424.0],
        filter_ms: [2655.0, 374.0],
    },
    PaperRow {
        name: "PNOA-large",
        points: 52_627_503,
        las_megabytes: 1004.0,
        megabytes: [173.0, 471.0],
        region_ms: [6859.0, 1189.0],
        filter_ms: [6283.0, 1264.0],
    },
];

pub fn table(plan: &Plan, results: &[SurveyResult]) -> String {
    let mut table = Table::new([
        "Data",
        "Points",
        "Contender",
        "MB",
        "Size over LAZ",
        "getRegion",
        "LAZ over it",
        "filterAttributeRegion",
        "LAZ over it",
    ]);
    for (paper, survey) in PAPER.iter().zip(results) {
        let mut published = |name: &str, size: f64, column: Option<usize>| {
            let cells = [
                paper.points.to_string(),
                name.to_owned(),
                number(Some(size)),
                number(Some(size / paper.megabytes[0])),
            ];
            let times = [paper.region_ms, paper.filter_ms].map(|ms| {
                [time(column.map(|column| ms[column] / 1e3)), number(column.map(|column| ms[0] / ms[column]))]
            });
            table.row(format!("paper: {}", paper.name), cells.into_iter().chain(times.into_iter().flatten()));
        };
        published("las", paper.las_megabytes, None);
        published("laz", paper.megabytes[0], Some(0));
        published("k3-lidar", paper.megabytes[1], Some(1));

        let laz = Kind::Laz.into();
        for entry in &survey.entries {
            let to_laz = survey
                .bits_per_point(entry.contender)
                .zip(survey.bits_per_point(laz))
                .map(|(own, laz)| own / laz);
            let size = megabytes(entry.build.as_ref().map(|build| build.bytes));
            let cells = [survey.points.to_string(), entry.contender.to_string(), size, number(to_laz)];
            let times = [Workload::Regions, Workload::RegionsByIntensity].map(|workload| {
                let shared = survey
                    .entries
                    .iter()
                    .filter_map(|entry| entry.times(workload, Cache::Warm))
                    .map(<[f64]>::len)
                    .min();
                let own = entry
                    .times(workload, Cache::Warm)
                    .zip(shared)
                    .and_then(|(times, shared)| mean(&times[..shared]));
                [time(own), number(survey.ratio(laz, entry.contender, workload, Cache::Warm))]
            });
            table.row(&survey.name, cells.into_iter().chain(times.into_iter().flatten()));
        }
    }
    let caption = format!(
        "Point format 0. Times are means: the paper's on its machine and data, and ours over the first regions, \
         which every contender ran ({} or more).",
        plan.min_queries
    );
    "\n## Table 2 of the k³-lidar paper, on mosaics\n".to_owned() + &table.render(&caption)
}
