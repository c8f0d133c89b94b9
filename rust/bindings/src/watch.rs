//! Long work runs on its own thread, while the caller's watches for Ctrl-C and shows progress.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use ldpsgd::Progress;
use pyo3::prelude::*;

use crate::convert::OrRaise;

const POLL: Duration = Duration::from_millis(50);
/// A custom gradient runs Python on the worker, which expects a main thread's stack.
const STACK_BYTES: usize = 16 << 20;

/// The callback is given the number of people so far.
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
    let poll = |py: Python<'_>| {
        py.check_signals()?;
        callback.iter().try_for_each(|callback| callback.call1(py, (count(progress),)).map(drop))
    };
    py.detach(|| {
        thread::scope(|scope| {
            let (alive, ended) = mpsc::channel::<()>();
            let worker =
                thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, move || {
                    let _alive = alive;
                    progress.attend(|| work(progress))
                })?;
            while ended.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                Python::attach(poll).inspect_err(|_| progress.stop())?;
            }
            worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).or_raise()
        })
    })
}
