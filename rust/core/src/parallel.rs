//! Work on several threads.

use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::{Error, Result, limits};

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
    let leave = leaving();
    let help = || {
        leave();
        drain()
    };
    thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, help).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        if !helpers.is_empty() {
            // A helper on this core must run before it can leave.
            thread::yield_now();
        }
        let join = |helper: thread::ScopedJoinHandle<_>| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        };
        let outcomes = [drain()].into_iter().chain(helpers.into_iter().map(join));
        // One thread's failure may interrupt the others, and is the better explanation.
        let failures = outcomes.filter_map(Result::err);
        failures.min_by_key(|error| *error == Error::Interrupted).map_or(Ok(()), Err)
    })
}

/// A call that takes a new thread off this thread's core, and then lets it run anywhere again.
/// Linux may start it there, and keep both together for 20 ms while another core idles.
#[cfg(target_os = "linux")]
fn leaving() -> impl Fn() + Sync {
    use rustix::thread::{sched_getaffinity, sched_getcpu, sched_setaffinity};
    let taken = sched_getcpu();
    move || {
        if sched_getcpu() == taken
            && let Ok(allowed) = sched_getaffinity(None)
        {
            let mut others = allowed;
            others.unset(taken);
            // With no other core, the thread just stays.
            let _ =
                sched_setaffinity(None, &others).and_then(|()| sched_setaffinity(None, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn leaving() -> impl Fn() + Sync {
    || ()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    #[test]
    fn leaving_keeps_the_allowed_cores() {
        let mut one = CpuSet::new();
        one.set(sched_getcpu());
        for allowed in [sched_getaffinity(None).unwrap(), one] {
            sched_setaffinity(None, &allowed).unwrap();
            super::leaving()();
            assert_eq!(sched_getaffinity(None).unwrap(), allowed);
        }
    }
}
