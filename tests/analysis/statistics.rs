//! Statistics of whole queries and of features.

use std::sync::{Arc, Mutex};

use k3pc::Statistic::{Count, Max, Mean, Median, Min, Percentile, Std};
use k3pc::{Archive, Bounds, Features, Format, Query, Statistic, Statistics};
use rand::prelude::*;

use crate::support::{Point, SAMPLES, assert_close, is_near, metres, with_memory};

type Keep<'a> = &'a dyn Fn(&Point) -> bool;

const COLUMNS: [&str; 4] = ["z", "classification", "height", "weight"];
const ALL: [Statistic; 10] = [
    Count,
    Min,
    Max,
    Mean,
    Std,
    Median,
    Percentile(0.0),
    Percentile(12.5),
    Percentile(99.9),
    Percentile(100.0),
];

fn plainly(points: &[Point], column: &str, statistic: Statistic) -> f64 {
    let mut values: Vec<f64> =
        points.iter().map(|point| point.value(column)).filter(|value| !value.is_nan()).collect();
    values.sort_by(f64::total_cmp);
    let (count, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
    let percentile = |percent: f64| {
        let place = (count - 1.0) * percent / 100.0;
        values[place as usize] * (1.0 - place.fract()) + values[place.ceil() as usize] * place.fract()
    };
    match statistic {
        Count => count,
        _ if values.is_empty() => f64::NAN,
        Min => percentile(0.0),
        Max => percentile(100.0),
        Mean => mean,
        Std => (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt(),
        Median => percentile(50.0),
        Percentile(percent) => percentile(percent),
        _ => unreachable!(),
    }
}

fn check_row(table: &Statistics, row: usize, points: &[Point], statistics: &[Statistic]) {
    for (column, &statistic) in
        COLUMNS.iter().flat_map(|column| statistics.iter().map(move |statistic| (column, statistic)))
    {
        let name = format!("{column}_{statistic}");
        assert_close(table.values(&name).unwrap()[row], plainly(points, column, statistic), &name);
    }
}

fn csv(table: &Statistics) -> String {
    let mut bytes = Vec::new();
    table.export_to(&mut bytes, Format::Csv).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn a_whole_query_agrees_with_a_scan_in_any_memory_and_from_the_index() {
    for sample in SAMPLES.iter() {
        let [x, y] = sample.middle;
        let most = Bounds::xy([metres(x - 2800), metres(y - 4000)], [metres(x + 2750), metres(y + 2900)]);
        let in_most =
            |point: &Point| (x - 2800..=x + 2750).contains(&point.place[0]) && point.place[1] <= y + 2900;
        let cases: [(Query, Keep); 4] = [
            (sample.archive.query(), &|_| true),
            (sample.archive.query().within(most), &in_most),
            (sample.archive.query().filter_values("classification", [2]), &|point| point.class == 2),
            (sample.archive.query().filter_values("classification", [3]), &|_| false),
        ];
        for (query, keep) in cases {
            let points: Vec<Point> = sample.points.iter().copied().filter(keep).collect();
            let table = |threads: usize, memory: usize, statistics: &[Statistic]| {
                query
                    .clone()
                    .threads(threads)
                    .statistics(None, &COLUMNS, statistics, &with_memory(memory))
                    .unwrap()
            };
            let whole = table(1, 1 << 30, &ALL);
            check_row(&whole, 0, &points, &ALL);
            // Neither holds all values, and the second holds none.
            assert_eq!(csv(&table(3, 20_000, &ALL)), csv(&whole));
            assert_eq!(csv(&table(2, 1, &ALL)), csv(&whole));
            check_row(&table(1, 1 << 30, &[Max, Count, Min]), 0, &points, &[Count, Min, Max]);
            for column in COLUMNS {
                let ends = query.statistics(None, &[column], &[Min, Max], &Default::default()).unwrap();
                assert_close(ends.values("min").unwrap()[0], plainly(&points, column, Min), column);
                assert_close(ends.values("max").unwrap()[0], plainly(&points, column, Max), column);
            }
        }
    }
}

#[test]
fn counts_and_ends_read_no_tile_that_matches_as_a_whole() {
    let (folder, sample) = (tempfile::tempdir().unwrap(), &SAMPLES[0]);
    let path = folder.path().join("a.k3pc");
    crate::support::build(&path, &sample.archive.query().collect().unwrap(), k3pc::Codec::Lepcc);
    let mut bytes = std::fs::read(&path).unwrap();
    for tile in Archive::open(&path).unwrap().query().tiles().unwrap() {
        bytes[tile.bytes.start as usize..tile.bytes.end as usize].fill(0xff);
    }
    let query = Archive::from_bytes(bytes).unwrap().query();
    let table = query.statistics(None, &["z"], &[Count, Min, Max], &Default::default()).unwrap();
    assert_eq!(csv(&table), "count,min,max\n20000,-20,29.99\n");
    assert!(query.statistics(None, &["z"], &[Mean], &Default::default()).is_err());
}

#[test]
fn each_feature_has_its_row_on_any_number_of_threads() {
    let (sample, mut random) = (&SAMPLES[1], StdRng::seed_from_u64(4));
    let mut centres: Vec<_> = (0..30).map(|_| sample.place(&mut random)).collect();
    centres.extend([[0, 0], centres[0]]);
    let rows: String = centres.iter().map(|&[x, y]| format!("{},{}\n", metres(x), metres(y))).collect();
    let plots = Features::parse(&format!("x,y\n{rows}")).unwrap().buffer(5.0);
    let query = sample.archive.query().exclude_values("classification", [7, 18]);
    let (mut options, shares) = (with_memory(1 << 30), Arc::new(Mutex::new(Vec::new())));
    let told = shares.clone();
    options.progress = Some(Arc::new(move |share| told.lock().unwrap().push(share)));
    let table = query.clone().threads(3).statistics(Some(&plots), &COLUMNS, &ALL, &options).unwrap();
    for (row, &centre) in centres.iter().enumerate() {
        let keep = |point: &&Point| ![7, 18].contains(&point.class) && is_near(point.place, [centre; 2], 500);
        check_row(&table, row, &sample.points.iter().filter(keep).copied().collect::<Vec<_>>(), &ALL);
    }
    let shares = shares.lock().unwrap().clone();
    assert!(shares.len() > 10 && shares.is_sorted() && shares.last() == Some(&1.0), "{shares:?}");
    assert_eq!(
        csv(&query.threads(1).statistics(Some(&plots), &COLUMNS, &ALL, &with_memory(1)).unwrap()),
        csv(&table)
    );
}

#[test]
fn properties_come_first_and_stay_text_in_a_spreadsheet() {
    let text = "=name,count,x,y\n=1+1,-2,-500,0\n\"a,\"\"b\"\"\nc\",@x,,\n\u{1b}[0m,+5,-500,0";
    let plots = Features::parse(text).unwrap().buffer(1.0);
    let table = SAMPLES[0].archive.query().statistics(
        Some(&plots),
        &["z"],
        &[Count, Percentile(2.5)],
        &Default::default(),
    );
    let table = table.unwrap();
    assert!(
        table.notes()[0] == "feature 1 has no geometry" && table.notes()[1].contains("all features miss")
    );
    assert_eq!(
        csv(&table),
        "'=name,count_1,x,y,count,p2.5\n'=1+1,-2,-500,0,0,\n\"a,\"\"b\"\"\nc\",'@x,,,0,\n\\u{1b}[0m,'+5,-500,0,0,\n"
    );
}

#[test]
fn impossible_requests_are_refused() {
    let query = SAMPLES[0].archive.query();
    let cause = |query: &Query, columns: &[&str], statistics: &[Statistic]| {
        query.statistics(None, columns, statistics, &Default::default()).unwrap_err().to_string()
    };
    assert!(cause(&query, &["colour"], &[Count]).contains("no column is named"));
    assert!(cause(&query, &[], &[Count]).contains("no column"));
    assert!(cause(&query, &["z"], &[]).contains("at least one"));
    assert!(cause(&query, &["z"], &[Max, Max]).contains("twice"));
    assert!(cause(&query, &["z"], &[Percentile(f64::NAN)]).contains("0 to 100"));
    assert!(cause(&query.clone().max_points(5), &["z"], &[Max]).contains("level of detail"));
    assert!(["p101", "p-1", "pnan", "sum", ""].iter().all(|name| name.parse::<Statistic>().is_err()));
}
