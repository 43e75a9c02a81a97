//! Runs a stream of jobs on several threads and hands back their results in order.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use super::parallel::{self, thread_count};
use crate::error::Result;

/// Enough queued work to even out jobs of different lengths.
const JOBS_PER_THREAD: usize = 4;

/// With this many threads, the calling one has enough to do with feeding the others.
const MANY_THREADS: usize = 8;

type Task<T> = Box<dyn FnOnce() -> Result<T> + Send>;

/// A window of jobs, bounded in number and in bytes.
///
/// The calling thread counts as one of the threads: it takes the results, and runs jobs itself
/// when none is ready. Among many threads it does that only while the pool is busy elsewhere.
/// Unlike [`crate::support::parallel::map`], there is no moment at which all must meet.
pub(crate) struct Pipeline<T> {
    shared: Arc<Shared<T>>,
    /// As it was asked for, so zero means one for each core.
    threads: usize,
    memory: usize,
    /// The bytes held by each job whose result has not been delivered, oldest first.
    costs: VecDeque<usize>,
    delivered: usize,
}

struct Shared<T> {
    state: Mutex<State<T>>,
    job_done: Condvar,
}

struct State<T> {
    waiting: VecDeque<(usize, Task<T>)>,
    done: BTreeMap<usize, thread::Result<Result<T>>>,
    /// The threads of the pool that have been asked to take jobs, and those of them that have come.
    /// They leave when no job is waiting.
    workers: usize,
    arrived: usize,
}

impl<T: Send + 'static> Pipeline<T> {
    pub(crate) fn new(threads: usize, memory: usize) -> Self {
        let state =
            Mutex::new(State { waiting: VecDeque::new(), done: BTreeMap::new(), workers: 0, arrived: 0 });
        Self {
            shared: Arc::new(Shared { state, job_done: Condvar::new() }),
            threads,
            memory,
            costs: VecDeque::new(),
            delivered: 0,
        }
    }

    /// Queues a job that holds up to `cost` bytes, after delivering results to make room for it.
    #[cfg(feature = "formats")]
    pub(crate) fn submit(
        &mut self,
        cost: usize,
        job: impl FnOnce() -> Result<T> + Send + 'static,
        deliver: &mut dyn FnMut(T) -> Result<()>,
    ) -> Result<()> {
        if thread_count(self.threads) == 1 {
            return deliver(job()?);
        }
        while !self.has_room(cost) {
            deliver(self.next()?)?;
        }
        self.push(cost, job)
    }

    /// Queues a job, whether or not there is room.
    pub(crate) fn push(
        &mut self,
        cost: usize,
        job: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<()> {
        let mut state = self.shared.lock();
        state.waiting.push_back((self.delivered + self.costs.len(), Box::new(job)));
        self.costs.push_back(cost);
        // A single job wakes no thread. If the pool is busy elsewhere, the caller does its share.
        if state.workers + 1 < thread_count(self.threads).min(self.costs.len()) {
            state.workers += 1;
            drop(state);
            let shared = self.shared.clone();
            parallel::spawn(self.threads, move || shared.serve())?;
        }
        Ok(())
    }

    /// Whether every job's result has been taken.
    pub(crate) fn is_empty(&self) -> bool {
        self.costs.is_empty()
    }

    /// Delivers the results of all queued jobs.
    #[cfg(feature = "formats")]
    pub(crate) fn drain(&mut self, deliver: &mut dyn FnMut(T) -> Result<()>) -> Result<()> {
        while !self.costs.is_empty() {
            deliver(self.next()?)?;
        }
        Ok(())
    }

    pub(crate) fn has_room(&self, cost: usize) -> bool {
        let held: usize = self.costs.iter().sum();
        self.costs.is_empty()
            || (self.costs.len() < JOBS_PER_THREAD * thread_count(self.threads) && held + cost <= self.memory)
    }

    /// The result of the oldest job. There must be one.
    pub(crate) fn next(&mut self) -> Result<T> {
        let mut state = self.shared.lock();
        loop {
            if let Some(outcome) = state.done.remove(&self.delivered) {
                self.delivered += 1;
                self.costs.pop_front();
                return outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
            let has_help = state.arrived > 0 && thread_count(self.threads) >= MANY_THREADS;
            state = if has_help { self.shared.wait(state) } else { self.shared.work_or_wait(state) };
        }
    }
}

impl<T> Shared<T> {
    fn lock(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self) {
        let mut state = self.lock();
        state.arrived += 1;
        while !state.waiting.is_empty() {
            state = self.work_or_wait(state);
        }
        state.workers -= 1;
        state.arrived -= 1;
    }

    fn wait<'a>(&'a self, state: MutexGuard<'a, State<T>>) -> MutexGuard<'a, State<T>> {
        self.job_done.wait(state).unwrap_or_else(PoisonError::into_inner)
    }

    fn work_or_wait<'a>(&'a self, mut state: MutexGuard<'a, State<T>>) -> MutexGuard<'a, State<T>> {
        let Some((number, job)) = state.waiting.pop_front() else {
            return self.wait(state);
        };
        drop(state);
        let outcome = catch_unwind(AssertUnwindSafe(job));
        let mut state = self.lock();
        state.done.insert(number, outcome);
        self.job_done.notify_one();
        state
    }
}

impl<T> Drop for Pipeline<T> {
    fn drop(&mut self) {
        self.shared.lock().waiting.clear();
    }
}
