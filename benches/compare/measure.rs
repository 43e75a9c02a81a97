//! Building, checking and timing the contenders on one survey.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use k3pc_datasets::{Cloud, Query, Workload};

use crate::answer::{Answer, Digest};
use crate::contenders::{Contender, Kind, Reader};
use crate::error::Result;
use crate::reference::{Exam, Reference};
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
    fn goes_on(&self, exam: &Exam, done: usize, spent: Duration) -> bool {
        // Queries across the whole survey differ little, and are slow in a file that has to be scanned.
        let is_local = exam.queries[0].region.min[0] != i32::MIN;
        let least = if is_local { self.min_queries.max(1) } else { 1 };
        done < FEW_SAMPLES.next_multiple_of(exam.queries.len()) && (done < least || spent < self.budget)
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
    let exams = plan.workloads.iter().map(|&workload| Exam::new(workload, cloud, plan.seed));
    let mut exams: Vec<_> = exams.filter(|exam| !exam.queries.is_empty()).collect();
    let mut entries = Vec::new();
    for &contender in plan.contenders.iter().filter(|contender| contender.can_hold(&cloud.layout)) {
        let start = Instant::now();
        let files = tempfile::tempdir_in(folder.path())?;
        let trial = Trial { contender, files: files.path(), plan, reference: &reference };
        entries
            .push(trial.run(&input, &mut exams).map_err(|error| format!("{contender} on {name}: {error}"))?);
        eprintln!("{name}: {contender} done in {:.1} s", start.elapsed().as_secs_f64());
    }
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
    files: &'a Path,
    plan: &'a Plan,
    reference: &'a Reference<'a>,
}

impl Trial<'_> {
    fn run(&self, input: &Path, exams: &mut [Exam]) -> Result<Entry> {
        let mut entry = Entry {
            contender: self.contender,
            build: None,
            warm_opens: vec![],
            cold_opens: vec![],
            series: vec![],
        };
        if self.contender.kind == Kind::Copy {
            entry.series = exams.iter_mut().map(|exam| self.copy(exam)).collect();
            return Ok(entry);
        }
        entry.build = Some(self.build(input)?);
        let open = |times: &mut Vec<f64>| {
            let start = Instant::now();
            let store = self.contender.open(self.files, &self.reference.cloud.layout);
            times.push(start.elapsed().as_secs_f64());
            store
        };
        for _ in 1..FEW_SAMPLES {
            open(&mut entry.warm_opens)?;
        }
        {
            let store = open(&mut entry.warm_opens)?;
            let mut reader = store.reader()?;
            for exam in exams.iter_mut() {
                entry.series.push(self.warm(&mut reader, exam)?);
            }
        }
        for exam in exams.iter_mut().filter(|exam| self.plan.cold_workloads.contains(&exam.workload)) {
            entry.series.push(self.series(exam, Cache::Cold, |query, expected| {
                system::evict(self.files)?;
                check(&mut open(&mut entry.cold_opens)?.reader()?, query, expected)
            })?);
        }
        Ok(entry)
    }

    /// Builds in a process of its own, so that the peak memory is the contender's alone.
    fn build(&self, input: &Path) -> Result<Build> {
        let mut command = Command::new(env::current_exe()?);
        command.arg("--build-one").arg(self.contender.to_string()).arg(input).arg(self.files);
        let output = command.stderr(Stdio::inherit()).output()?;
        if !output.status.success() {
            return Err(format!("the build ended with {}", output.status).into());
        }
        let (seconds, peak_memory) = serde_json::from_slice(&output.stdout)?;
        Ok(Build { bytes: system::folder_size(self.files)?, seconds, peak_memory })
    }

    /// Checks the queries, which also warms the caches, and then times them without the checksum.
    fn warm(&self, reader: &mut Reader<'_>, exam: &mut Exam) -> Result<Series> {
        let mut series = self.series(exam, Cache::Warm, |query, expected| check(reader, query, expected))?;
        for ((time, &points), query) in
            series.times.iter_mut().zip(&series.points).zip(exam.queries.iter().cycle())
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
        exam: &mut Exam,
        cache: Cache,
        mut time: impl FnMut(&Query, Digest) -> Result<f64>,
    ) -> Result<Series> {
        let mut series = Series { workload: exam.workload, cache, times: Vec::new(), points: Vec::new() };
        let mut spent = Duration::ZERO;
        while self.plan.goes_on(exam, series.times.len(), spent) {
            let index = series.times.len() % exam.queries.len();
            let (expected, start) = (exam.answer(index, self.reference), Instant::now());
            series.times.push(time(&exam.queries[index], expected)?);
            series.points.push(expected.points);
            spent += start.elapsed();
        }
        Ok(series)
    }

    /// Times a copy of as many bytes as each result has, from memory to a buffer that is reused.
    fn copy(&self, exam: &mut Exam) -> Series {
        let (source, mut buffer) = (&self.reference.cloud.bytes, vec![0u8; 1 << 16]);
        // The copy is so quick that the scan for the results' sizes has to count against its budget.
        let (mut sizes, mut points, start) = (Vec::new(), Vec::new(), Instant::now());
        while self.plan.goes_on(exam, sizes.len(), start.elapsed()) {
            let index = sizes.len() % exam.queries.len();
            let found = exam.answer(index, self.reference).points;
            sizes.push(found as usize * self.reference.point_size(&exam.queries[index]));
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
            workload: exam.workload,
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
