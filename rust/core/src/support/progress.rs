//! Progress and interruption.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::support::{Error, Result};

thread_local! {
    /// The stop of the innermost [`Progress::attend`] on this thread.
    static ATTENDING: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

/// Lets another thread watch a long call, and stop it.
#[derive(Debug, Default)]
pub struct Progress {
    done: AtomicU64,
    resampled: AtomicU64,
    stopped: Arc<AtomicBool>,
}

impl Progress {
    /// The number of people processed so far.
    pub fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }

    /// The number of bootstrap replicates drawn so far.
    pub fn resampled(&self) -> u64 {
        self.resampled.load(Relaxed)
    }

    /// Make the call return [`Error::Interrupted`] soon.
    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Run `work`, in which a stop also reaches the calls that take no `Progress`: results and
    /// traces as they go, and percentile intervals and checkpoints before they start.
    pub fn attend<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Arc<AtomicBool>>);
        impl Drop for Restore {
            fn drop(&mut self) {
                ATTENDING.set(self.0.take());
            }
        }
        let _outer = Restore(ATTENDING.replace(Some(self.stopped.clone())));
        work()
    }

    /// For a call that takes no `Progress`: one that stops with whichever attends this thread.
    pub(crate) fn attending() -> Self {
        Self { stopped: ATTENDING.with_borrow(Clone::clone).unwrap_or_default(), ..Self::default() }
    }

    pub(crate) fn advance(&self, people: u64) -> Result<()> {
        self.done.fetch_add(people, Relaxed);
        self.check()
    }

    pub(crate) fn count_replicates(&self, count: usize) {
        self.resampled.fetch_add(count as u64, Relaxed);
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }
}
