//! Work on several threads.

use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::support::{Error, Result, limits};

/// The number of threads to use: every core by default.
pub(crate) fn thread_count(threads: Option<usize>) -> Result<usize> {
    match threads {
        Some(count) => {
            limits::check_count("threads", count as u64, 1, limits::THREADS).map(|()| count)
        }
        None => Ok(thread::available_parallelism().map_or(1, usize::from)),
    }
}

/// Work through the tasks on threads that end with the call: a pool would hang after a fork.
pub(crate) fn for_each<T>(
    tasks: impl ExactSizeIterator<Item = T> + Send,
    threads: usize,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    let threads = threads.min(tasks.len());
    let tasks = Mutex::new(tasks);
    let next = || tasks.lock().unwrap_or_else(PoisonError::into_inner).next();
    let drain = || std::iter::from_fn(next).try_for_each(&work);
    thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, drain).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let join = |helper: thread::ScopedJoinHandle<_>| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        let outcomes = [drain()].into_iter().chain(helpers.into_iter().map(join));
        // One thread's failure may interrupt the others, and is the better explanation.
        let failures = outcomes.filter_map(Result::err);
        failures.min_by_key(|error| *error == Error::Interrupted).map_or(Ok(()), Err)
    })
}
