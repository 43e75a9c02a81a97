//! Shares threads and memory among the tasks of an analysis, and reports their progress.
//!
//! Many tasks run side by side, each on one thread. A few run one after another, each on all.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::options::AnalysisOptions;
use crate::error::{Result, check_cancelled};
use crate::model::Batch;
use crate::query::Query;
use crate::support::parallel::{self, thread_count};

/// With fewer tasks than this for each thread, some threads would often wait for the last task.
const TASKS_PER_THREAD: usize = 4;
/// Progress is reported in this many steps at the most.
const PROGRESS_STEPS: f64 = 1000.0;

pub(super) struct Scheduler<'a> {
    /// The tasks that run at once.
    pub tasks_at_once: usize,
    /// The threads and the bytes that each task may use.
    pub threads: usize,
    pub memory: usize,
    options: &'a AnalysisOptions,
    cancel: Option<Arc<AtomicBool>>,
    tasks: usize,
    done: AtomicUsize,
    reported: Mutex<f64>,
}

impl<'a> Scheduler<'a> {
    /// For so many tasks, each of which needs at least `task_bytes`.
    pub fn new(query: &Query, options: &'a AnalysisOptions, tasks: usize, task_bytes: usize) -> Self {
        let (asked, cancel) = query.settings();
        let all = thread_count(asked);
        let tasks_at_once =
            if tasks < TASKS_PER_THREAD * all { 1 } else { all.min(options.memory / task_bytes).max(1) };
        Self {
            tasks_at_once,
            threads: if tasks_at_once == 1 { asked } else { 1 },
            memory: options.memory / tasks_at_once,
            options,
            cancel,
            tasks,
            done: AtomicUsize::new(0),
            reported: Mutex::new(0.0),
        }
    }

    /// Does some of the tasks, and keeps their order. After a failure no more are begun.
    pub fn map<T: Send, R: Send>(
        &self,
        tasks: Vec<T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let has_failed = AtomicBool::new(false);
        let results = parallel::map(self.tasks_at_once, tasks, |task| {
            if has_failed.load(Ordering::Relaxed) {
                return Ok(None);
            }
            let result = check_cancelled(self.cancel.as_deref()).and_then(|()| work(task));
            has_failed.fetch_or(result.is_err(), Ordering::Relaxed);
            self.report((self.done.fetch_add(1, Ordering::Relaxed) + 1) as f64);
            result.map(Some)
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    /// Passes on the points of a task's query, in an order that is the same for any region and any threads.
    pub fn scan(&self, query: &Query, mut take: impl FnMut(&Batch) -> Result<()>) -> Result<()> {
        let is_watched = self.options.progress.is_some() && (self.tasks as f64) < PROGRESS_STEPS / 10.0;
        let tiles = (is_watched && self.tasks_at_once == 1).then(|| query.tile_count()).transpose()?;
        let mut batches = query.clone().threads(self.threads).any_order().batches()?;
        while let Some(batch) = batches.next_batch()? {
            take(batch)?;
            if let Some(tiles) = tiles {
                let share = batches.stats().tiles_visited as f64 / (tiles + 1) as f64;
                self.report(self.done.load(Ordering::Relaxed) as f64 + share);
            }
        }
        Ok(())
    }

    /// Reports that `done` tasks are finished, unless the progress has not grown by a whole step.
    fn report(&self, done: f64) {
        let Some(progress) = &self.options.progress else { return };
        let share = (done / self.tasks as f64 * PROGRESS_STEPS).floor() / PROGRESS_STEPS;
        let mut reported = self.reported.lock().unwrap_or_else(PoisonError::into_inner);
        if share > *reported {
            *reported = share;
            progress(share);
        }
    }
}
