//! Fits of arrays, whole or in chunks.

use std::sync::{Arc, Mutex};

use ldpsgd::{Data, ModelSpec, Progress, Records, Seed, Spec};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Plain, array, describe, lock, with_columns};
use crate::fit::Fit;
use crate::watch::{Caller, watch};

#[pyfunction]
pub fn parameter_names(model: Plain<ModelSpec>) -> PyResult<Vec<String>> {
    model.0.parameter_names().or_raise()
}

#[pyfunction]
pub fn check_settings(settings: Plain<Spec>) -> PyResult<()> {
    settings.0.check().or_raise()
}

/// Run `work` on the records. An exception in a custom gradient is raised as it is.
fn with_data<T: Send>(
    py: Python<'_>,
    arrays: &Arrays,
    gradient: Option<Py<PyAny>>,
    callback: Option<Py<PyAny>>,
    work: impl FnOnce(Records, &Progress) -> ldpsgd::Result<T> + Send,
) -> PyResult<T> {
    with_columns(arrays, |columns| match gradient {
        Some(gradient) if gradient.getattr(py, "vectorized")?.is_truthy(py)? => {
            Caller::run(py, callback, |caller| {
                let mut call = |theta: &[f64], rows: &[f64]| {
                    caller.call(|py| {
                        let theta =
                            array(py, theta.to_vec(), [rows.len(), theta.len() / rows.len()])?;
                        let rows = PyArray1::from_iter(py, rows.iter().map(|&row| row as isize));
                        let values = gradient.bind(py).call_method1("of_rows", (theta, rows))?;
                        Ok(values.extract::<PyReadonlyArray2<f64>>()?.as_slice()?.to_vec())
                    })
                };
                work(Records::vectorized(columns, &mut call), &caller.progress)
            })
        }
        Some(gradient) => Caller::run(py, callback, |caller| {
            let mut call = |theta: &[f64], row: f64| {
                caller.call(|py| gradient.call1(py, (theta, row as usize))?.extract(py))
            };
            work(Data { columns, gradient: Some(&mut call) }.into(), &caller.progress)
        }),
        // Starting a thread would take longer than a small chunk does.
        None if columns.iter().map(|column| column.rows()).sum::<usize>() <= 1 << 14 => {
            py.detach(|| work(Data::new(columns).into(), &Progress::default())).or_raise()
        }
        None => watch(py, callback, |progress| work(Data::new(columns).into(), progress)),
    })
}

#[pyfunction]
pub fn fit(
    py: Python<'_>,
    settings: Plain<Spec>,
    columns: Arrays,
    shuffle: bool,
    seed: Option<[u8; 32]>,
    gradient: Option<Py<PyAny>>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Fit> {
    with_data(py, &columns, gradient, progress, |data, progress| {
        ldpsgd::fit_with(settings.0, data, shuffle, seed.map(Seed), progress).map(Fit)
    })
}

#[pyfunction]
pub fn seeded_draws(
    py: Python<'_>,
    settings: Plain<Spec>,
    seed: [u8; 32],
    rows: usize,
) -> PyResult<Object<'_>> {
    let draws = ldpsgd::seeded_draws_with(settings.0, Seed(seed), rows).or_raise()?;
    array(py, draws.concat(), [rows, draws.first().map_or(0, Vec::len)])
}

#[pyclass(frozen, module = "ldpsgd._core")]
pub struct Stream {
    state: Mutex<Arc<ldpsgd::Stream>>,
    updating: Mutex<()>,
}

impl From<ldpsgd::Stream> for Stream {
    fn from(stream: ldpsgd::Stream) -> Self {
        Self { state: Mutex::new(stream.into()), updating: Mutex::new(()) }
    }
}

#[pymethods]
impl Stream {
    #[new]
    fn new(settings: Plain<Spec>, seed: Option<[u8; 32]>, omit_missing: bool) -> PyResult<Self> {
        let mut stream = ldpsgd::Stream::new_with(settings.0, seed.map(Seed)).or_raise()?;
        stream.omits_missing = omit_missing;
        Ok(stream.into())
    }

    #[getter]
    fn settings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let settings = lock(&self.state).spec().clone();
        describe(py, &settings)
    }

    #[getter]
    fn nobs(&self) -> u64 {
        lock(&self.state).people()
    }

    #[getter]
    fn omit_missing(&self) -> bool {
        lock(&self.state).omits_missing
    }

    fn update(
        &self,
        py: Python<'_>,
        columns: Arrays,
        names: Option<Vec<String>>,
        gradient: Option<Py<PyAny>>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<()> {
        let Ok(_turn) = self.updating.try_lock() else {
            return Err(PyRuntimeError::new_err(
                "a Stream takes one chunk at a time, and is busy with another",
            ));
        };
        let (stream, names) = (lock(&self.state).clone(), names.unwrap_or_default());
        let next = with_data(py, &columns, gradient, progress, |data, progress| {
            stream.updated_with(data, &names, progress)
        })?;
        // It is adopted only if no signal came, so an interrupted chunk never counts.
        py.check_signals()?;
        *lock(&self.state) = next.into();
        Ok(())
    }

    fn result(&self, py: Python<'_>) -> PyResult<Fit> {
        let stream = lock(&self.state).clone();
        watch(py, None, |_| stream.result()).map(Fit)
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        let stream = lock(&self.state).clone();
        watch(py, None, |_| stream.to_bytes())
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, data: &[u8]) -> PyResult<Self> {
        watch(py, None, |_| ldpsgd::Stream::from_bytes(data)).map(Self::from)
    }
}
