//! Long work, with an eye on Ctrl-C and on the progress callback.
//!
//! No thread of ours ever attaches to the interpreter: PyO3 forbids that once it is shutting down,
//! which a daemon thread cannot rule out. Only the caller's thread runs Python.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use ldpsgd::{Error, Progress};
use pyo3::prelude::*;

use crate::convert::{OrRaise, lock};

const POLL: Duration = Duration::from_millis(50);
/// The kernels keep their lanes on the stack.
const STACK_BYTES: usize = 16 << 20;

/// Run `work` on a thread of its own. The callback is given the number of people so far.
pub fn watch<T: Send>(
    py: Python<'_>,
    callback: Option<Py<PyAny>>,
    work: impl FnOnce(&Progress) -> ldpsgd::Result<T> + Send,
) -> PyResult<T> {
    watch_counting(py, callback, Progress::done, work)
}

pub fn watch_counting<T: Send>(
    py: Python<'_>,
    callback: Option<Py<PyAny>>,
    count: fn(&Progress) -> u64,
    work: impl FnOnce(&Progress) -> ldpsgd::Result<T> + Send,
) -> PyResult<T> {
    let progress = &Progress::default();
    thread::scope(|scope| {
        let (alive, mut ended) = mpsc::channel::<()>();
        let worker =
            thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                let _alive = alive;
                progress.attend(|| work(progress))
            })?;
        loop {
            let ended = &mut ended;
            if py.detach(move || ended.recv_timeout(POLL)) != Err(RecvTimeoutError::Timeout) {
                return worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                    .or_raise();
            }
            if let Err(error) = poll(py, &callback, count(progress)) {
                progress.stop();
                py.detach(|| drop(worker.join()));
                return Err(error);
            }
        }
    })
}

fn poll(py: Python<'_>, callback: &Option<Py<PyAny>>, done: u64) -> PyResult<()> {
    py.check_signals()?;
    callback.iter().try_for_each(|callback| callback.call1(py, (done,)).map(drop))
}

/// Lets work on the caller's own thread call Python.
pub struct Caller {
    pub progress: Progress,
    callback: Option<Py<PyAny>>,
    last_poll: Mutex<Instant>,
    failure: Mutex<Option<PyErr>>,
}

impl Caller {
    /// Run `work` here, with the GIL held. It must call Python often, and from this thread alone.
    /// An exception in such a call is raised as it is.
    pub fn run<T>(
        _py: Python<'_>,
        callback: Option<Py<PyAny>>,
        work: impl FnOnce(&Self) -> ldpsgd::Result<T>,
    ) -> PyResult<T> {
        let (last_poll, failure) = (Instant::now().into(), Mutex::default());
        let caller = Self { progress: Progress::default(), callback, last_poll, failure };
        let outcome = work(&caller);
        lock(&caller.failure).take().map_or_else(|| outcome.or_raise(), Err)
    }

    pub fn call<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> ldpsgd::Result<T> {
        // This thread is attached already, so this only hands out its token.
        let outcome = Python::attach(|py| {
            if lock(&self.last_poll).elapsed() >= POLL {
                *lock(&self.last_poll) = Instant::now();
                poll(py, &self.callback, self.progress.done())?;
            }
            call(py)
        });
        outcome.map_err(|error| {
            *lock(&self.failure) = Some(error);
            Error::Interrupted
        })
    }
}
