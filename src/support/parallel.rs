//! Runs work on a chosen number of threads.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

const MAX_THREADS: usize = 1024;

/// The number of threads that a setting stands for. Zero means one for each core.
pub(crate) fn thread_count(threads: usize) -> usize {
    match threads {
        0 => rayon::current_num_threads(),
        _ => threads.min(MAX_THREADS),
    }
}

/// Applies `work` to every item and keeps the order. With one thread or one item, the calling
/// thread does it all.
pub(crate) fn map<T: Send, R: Send>(
    threads: usize,
    items: Vec<T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    if threads == 1 || items.len() < 2 {
        return items.into_iter().map(work).collect();
    }
    let mut slots = Vec::with_capacity(items.len());
    for item in items {
        slots.push(Mutex::new((Some(item), None)));
    }
    for_each_index(threads, slots.len(), &|index| {
        let (item, result) = &mut *slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        *result = item.take().map(&work);
    })?;
    // Gathering every result first makes the reported error the earliest, whatever the timing.
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        let (_, result) = slot.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.push(result.expect("every index has had its turn")?);
    }
    Ok(results)
}

/// It is not generic, because rayon's code for each of the callers of [`map`] would be an eighth of the crate.
fn for_each_index(threads: usize, count: usize, work: &(dyn Fn(usize) + Sync)) -> Result<()> {
    let run = || (0..count).into_par_iter().with_max_len(1).for_each(work);
    match threads {
        0 => run(),
        _ => pool(thread_count(threads))?.install(run),
    }
    Ok(())
}

/// Runs `work` on the pool, so that the parallel iterators in it use this number of threads.
#[cfg(feature = "formats")]
pub(crate) fn within<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> Result<R> {
    Ok(match threads {
        0 => rayon::scope(|_| work()),
        1 => work(),
        _ => pool(thread_count(threads))?.install(work),
    })
}

/// Runs `background` on the pool while the calling thread runs `foreground`, and returns the
/// result of the first. With one thread, `foreground` comes first.
pub(crate) fn beside<R: Send>(
    threads: usize,
    background: impl FnOnce() -> Result<R> + Send,
    foreground: impl FnOnce() -> Result<()>,
) -> Result<R> {
    if thread_count(threads) == 1 {
        return foreground().and_then(|()| background());
    }
    let mut result = None;
    pool(thread_count(threads))?.in_place_scope(|scope| {
        scope.spawn(|_| result = Some(background()));
        foreground()
    })?;
    result.expect("a scope ends only when its work has")
}

/// Starts `work` in the pool that has this number of threads.
pub(crate) fn spawn(threads: usize, work: impl FnOnce() + Send + 'static) -> Result<()> {
    match threads {
        0 => rayon::spawn(work),
        _ => pool(thread_count(threads))?.spawn(work),
    }
    Ok(())
}

/// Pools are kept, because starting threads costs more than a small query. A forked process has
/// none of its parent's threads, so it starts its own.
fn pool(threads: usize) -> Result<Arc<ThreadPool>> {
    static POOLS: Mutex<BTreeMap<(u32, usize), Arc<ThreadPool>>> = Mutex::new(BTreeMap::new());
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let key = (std::process::id(), threads);
    if let Some(pool) = pools.get(&key) {
        return Ok(pool.clone());
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(|cause| Error::limit(format!("cannot start {threads} threads: {cause}")))?;
    Ok(pools.entry(key).or_insert(Arc::new(pool)).clone())
}
