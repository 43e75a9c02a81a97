//! Runs a stream of jobs on several threads and hands back their results in order.

use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use crate::error::Result;
use crate::parallel::thread_count;

/// Enough queued work to even out jobs of different lengths.
const JOBS_PER_THREAD: usize = 4;

type Job<T> = Box<dyn FnOnce() -> Result<T> + Send>;

/// A window of jobs, bounded in number and in bytes.
///
/// The calling thread counts as one of the threads: it takes the results, and runs jobs itself
/// when none is ready. Unlike [`crate::parallel::map`], there is no moment at which all must meet.
pub(crate) struct Pipeline<T> {
    shared: Arc<Shared<T>>,
    workers: Vec<JoinHandle<()>>,
    threads: usize,
    memory: usize,
    /// The bytes held by each job whose result has not been delivered, oldest first.
    costs: VecDeque<usize>,
    delivered: usize,
}

struct Shared<T> {
    state: Mutex<State<T>>,
    job_added: Condvar,
    job_done: Condvar,
}

struct State<T> {
    waiting: VecDeque<(usize, Job<T>)>,
    done: BTreeMap<usize, thread::Result<Result<T>>>,
    closed: bool,
}

impl<T: Send + 'static> Pipeline<T> {
    pub(crate) fn new(threads: usize, memory: usize) -> Self {
        let state = Mutex::new(State { waiting: VecDeque::new(), done: BTreeMap::new(), closed: false });
        Self {
            shared: Arc::new(Shared { state, job_added: Condvar::new(), job_done: Condvar::new() }),
            workers: Vec::new(),
            threads: thread_count(threads),
            memory,
            costs: VecDeque::new(),
            delivered: 0,
        }
    }

    /// Queues a job that holds up to `cost` bytes, after delivering results to make room for it.
    pub(crate) fn submit(
        &mut self,
        cost: usize,
        job: impl FnOnce() -> Result<T> + Send + 'static,
        deliver: &mut dyn FnMut(T) -> Result<()>,
    ) -> Result<()> {
        if self.threads == 1 {
            return deliver(job()?);
        }
        while !self.has_room(cost) {
            deliver(self.next()?)?;
        }
        self.shared.lock().waiting.push_back((self.delivered + self.costs.len(), Box::new(job)));
        self.costs.push_back(cost);
        self.shared.job_added.notify_one();
        // A single job starts no thread. If one cannot be started, the caller does its share.
        if self.workers.len() + 1 < self.threads.min(self.costs.len()) {
            let shared = self.shared.clone();
            self.workers.extend(thread::Builder::new().spawn(move || shared.serve()));
        }
        Ok(())
    }

    /// Delivers the results of all queued jobs.
    pub(crate) fn drain(&mut self, deliver: &mut dyn FnMut(T) -> Result<()>) -> Result<()> {
        while !self.costs.is_empty() {
            deliver(self.next()?)?;
        }
        Ok(())
    }

    fn has_room(&self, cost: usize) -> bool {
        let held: usize = self.costs.iter().sum();
        self.costs.is_empty()
            || (self.costs.len() < JOBS_PER_THREAD * self.threads && held + cost <= self.memory)
    }

    fn next(&mut self) -> Result<T> {
        let mut state = self.shared.lock();
        loop {
            if let Some(outcome) = state.done.remove(&self.delivered) {
                self.delivered += 1;
                self.costs.pop_front();
                return outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
            state = self.shared.work_or_wait(state, &self.shared.job_done);
        }
    }
}

impl<T> Shared<T> {
    fn lock(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self) {
        let mut state = self.lock();
        while !state.closed {
            state = self.work_or_wait(state, &self.job_added);
        }
    }

    fn work_or_wait<'a>(
        &'a self,
        mut state: MutexGuard<'a, State<T>>,
        signal: &Condvar,
    ) -> MutexGuard<'a, State<T>> {
        let Some((number, job)) = state.waiting.pop_front() else {
            return signal.wait(state).unwrap_or_else(PoisonError::into_inner);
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
        self.shared.lock().closed = true;
        self.shared.job_added.notify_all();
        for worker in self.workers.drain(..) {
            // Panics of jobs are caught and passed on with their results.
            let _ = worker.join();
        }
    }
}
