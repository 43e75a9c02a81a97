//! Building, checking and timing the contenders on one survey.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use k3pc_datasets::{Cloud, Query, Workload};
use tempfile::TempDir;

use crate::answer::{Answer, Digest};
use crate::contenders::{Contender, Kind, Reader, Store};
use crate::error::Result;
use crate::reference::{QuerySet, Reference};
use crate::results::{Build, Cache, Entry, Series, SurveyResult};
use crate::system;

/// A query that takes longer than this is not run again after its check.
const SLOW_SECONDS: f64 = 0.1;
/// A workload with few queries repeats them to make this many samples, if the budget allows.
const FEW_SAMPLES: usize = 9;

pub struct Plan {
    pub contenders: Vec<Contender>,
    pub workloads: Vec<Workload>,
    pub cold_workloads: Vec<Workload>,
    pub budget: Duration,
    pub min_queries: usize,
    pub seed: u64,
    pub temp_dir: PathBuf,
}

impl Plan {
    /// Whether a contender that has run `done` queries in the time `spent` gets another.
    fn goes_on(&self, query_set: &QuerySet, done: usize, spent: Duration) -> bool {
        let least = self.min_queries.clamp(1, query_set.queries.len());
        done < FEW_SAMPLES.next_multiple_of(query_set.queries.len()) && (done < least || spent < self.budget)
    }
}

pub fn survey(name: &str, cloud: &Cloud, plan: &Plan) -> Result<SurveyResult> {
    if cloud.is_empty() {
        return Err(format!("{name} has no points").into());
    }
    fs::create_dir_all(&plan.temp_dir)?;
    let folder = tempfile::Builder::new().prefix("compare-").tempdir_in(&plan.temp_dir)?;
    let input = folder.path().join("input.las");
    cloud.write(&input)?;
    let reference = Reference::new(cloud);
    let query_sets = plan.workloads.iter().map(|&workload| QuerySet::new(workload, cloud, plan.seed));
    let mut query_sets: Vec<_> = query_sets.filter(|query_set| !query_set.queries.is_empty()).collect();
    let start = Instant::now();
    let contenders = plan.contenders.iter().filter(|contender| contender.can_hold(&cloud.layout));
    let trial = |&contender: &Contender| -> Result<_> {
        Ok(Trial {
            contender,
            survey: name,
            files: tempfile::tempdir_in(folder.path())?,
            plan,
            reference: &reference,
        })
    };
    let trials = contenders.map(trial).collect::<Result<Vec<_>>>()?;
    let mut entries =
        trials.iter().map(|trial| trial.named(trial.prepare(&input))).collect::<Result<Vec<_>>>()?;
    // The machine's speed drifts, so all contenders take one workload before any takes the next.
    for query_set in &mut query_sets {
        for (trial, entry) in trials.iter().zip(&mut entries) {
            trial.named(trial.run(query_set, entry))?;
        }
    }
    eprintln!("{name}: done in {:.1} s", start.elapsed().as_secs_f64());
    Ok(SurveyResult {
        name: name.to_owned(),
        points: cloud.len() as u64,
        format: cloud.layout.format,
        entries,
    })
}

/// The work of the process that [`Trial::build`] starts. It prints its seconds and its peak memory.
pub fn build_here(contender: Contender, paths: &[PathBuf]) -> Result<()> {
    let [input, folder] = paths else { return Err("a build needs an input and a folder".into()) };
    let start = Instant::now();
    contender.build(input, folder)?;
    system::sync(folder)?;
    println!("{}", serde_json::to_string(&(start.elapsed().as_secs_f64(), system::peak_memory()))?);
    Ok(())
}

/// One contender on one survey.
struct Trial<'a> {
    contender: Contender,
    survey: &'a str,
    files: TempDir,
    plan: &'a Plan,
    reference: &'a Reference<'a>,
}

impl Trial<'_> {
    /// Says whose an error is.
    fn named<T>(&self, result: Result<T>) -> Result<T> {
        Ok(result.map_err(|error| format!("{} on {}: {error}", self.contender, self.survey))?)
    }

    fn open(&self, times: &mut Vec<f64>) -> Result<Box<dyn Store>> {
        let start = Instant::now();
        let store = self.contender.open(self.files.path(), &self.reference.cloud.layout);
        times.push(start.elapsed().as_secs_f64());
        store
    }

    /// Builds the contender's files, and times their opening.
    fn prepare(&self, input: &Path) -> Result<Entry> {
        let mut entry = Entry::new(self.contender);
        if self.contender.kind != Kind::Copy {
            entry.build = Some(self.build(input)?);
            (0..FEW_SAMPLES).try_for_each(|_| self.open(&mut entry.warm_opens).map(drop))?;
        }
        Ok(entry)
    }

    /// Adds the series of one workload to the entry.
    fn run(&self, query_set: &mut QuerySet, entry: &mut Entry) -> Result<()> {
        if self.contender.kind == Kind::Copy {
            entry.series.push(self.copy(query_set));
            return Ok(());
        }
        let warm = self.warm(&mut self.open(&mut Vec::new())?.reader()?, query_set)?;
        entry.series.push(warm);
        if self.plan.cold_workloads.contains(&query_set.workload) {
            let mut opens = Vec::new();
            let cold = self.series(query_set, Cache::Cold, |query, expected| {
                system::evict(self.files.path())?;
                check(&mut self.open(&mut opens)?.reader()?, query, expected)
            })?;
            let times = cold.times.iter().zip(&opens).map(|(query, open)| query + open).collect();
            let unopened = Series { cache: Cache::Unopened, times, points: cold.points.clone(), ..cold };
            entry.series.extend([cold, unopened]);
            entry.cold_opens.extend(opens);
            // The later workloads are warm.
            system::read_all(self.files.path())?;
        }
        Ok(())
    }

    /// Builds in a process of its own, so that the peak memory is the contender's alone.
    fn build(&self, input: &Path) -> Result<Build> {
        let mut command = Command::new(env::current_exe()?);
        command.arg("--build-one").arg(self.contender.to_string()).arg(input).arg(self.files.path());
        let output = command.stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            return Err(format!("the build ended with {}", output.status).into());
        }
        let (seconds, peak_memory) = serde_json::from_slice(&output.stdout)?;
        Ok(Build { bytes: system::folder_size(self.files.path())?, seconds, peak_memory })
    }

    /// Checks the queries, which also warms the caches, and then times them without the checksum.
    fn warm(&self, reader: &mut Reader<'_>, query_set: &mut QuerySet) -> Result<Series> {
        let mut series =
            self.series(query_set, Cache::Warm, |query, expected| check(reader, query, expected))?;
        for ((time, &points), query) in
            series.times.iter_mut().zip(&series.points).zip(query_set.queries.iter().cycle())
        {
            if *time < SLOW_SECONDS {
                let (mut answer, start) = (Answer::default(), Instant::now());
                reader(query, &mut answer)?;
                *time = start.elapsed().as_secs_f64();
                if answer.digest.points != points {
                    return Err(
                        format!("{query:?} gave {points} points, then {}", answer.digest.points).into()
                    );
                }
            }
        }
        Ok(series)
    }

    /// Runs `time` on the first queries and their right answers, for as long as the plan allows.
    fn series(
        &self,
        query_set: &mut QuerySet,
        cache: Cache,
        mut time: impl FnMut(&Query, Digest) -> Result<f64>,
    ) -> Result<Series> {
        let mut series =
            Series { workload: query_set.workload, cache, times: Vec::new(), points: Vec::new() };
        let mut spent = Duration::ZERO;
        while self.plan.goes_on(query_set, series.times.len(), spent) {
            let index = series.times.len() % query_set.queries.len();
            let (expected, start) = (query_set.answer(index, self.reference), Instant::now());
            series.times.push(time(&query_set.queries[index], expected)?);
            series.points.push(expected.points);
            spent += start.elapsed();
        }
        Ok(series)
    }

    /// Times a copy of as many bytes as each result has, from memory to a buffer that is reused.
    fn copy(&self, query_set: &mut QuerySet) -> Series {
        let (source, mut buffer) = (&self.reference.cloud.bytes, vec![0u8; 1 << 16]);
        // The copy is so quick that the scan for the results' sizes has to count against its budget.
        let (mut sizes, mut points, start) = (Vec::new(), Vec::new(), Instant::now());
        while self.plan.goes_on(query_set, sizes.len(), start.elapsed()) {
            let index = sizes.len() % query_set.queries.len();
            let found = query_set.answer(index, self.reference).points;
            sizes.push(found as usize * self.reference.point_size(&query_set.queries[index]));
            points.push(found);
        }
        let mut time = |&size: &usize| {
            let (mut left, start) = (size, Instant::now());
            let mut pieces = source.chunks(buffer.len()).cycle();
            while let Some(piece) = pieces.next().filter(|_| left > 0) {
                let length = piece.len().min(left);
                black_box(&mut buffer[..length]).copy_from_slice(&piece[..length]);
                left -= length;
            }
            start.elapsed().as_secs_f64().max(1e-9)
        };
        sizes.iter().for_each(|size| _ = time(size));
        Series {
            workload: query_set.workload,
            cache: Cache::Warm,
            times: sizes.iter().map(time).collect(),
            points,
        }
    }
}

/// Fails unless a query gives the `expected` points, and returns the contender's share of the time.
fn check(reader: &mut Reader<'_>, query: &Query, expected: Digest) -> Result<f64> {
    let (mut answer, start) = (Answer::checking(), Instant::now());
    reader(query, &mut answer)?;
    let seconds = (start.elapsed() - answer.checking_time).as_secs_f64();
    if answer.digest != expected {
        return Err(format!("{query:?} gave {:?}, but a scan gives {expected:?}", answer.digest).into());
    }
    Ok(seconds)
}
