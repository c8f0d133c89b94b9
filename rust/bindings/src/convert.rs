//! Errors, descriptions and arrays, to and from Python.

use std::sync::{Mutex, MutexGuard, PoisonError};

use ldpsgd::{Column, Error};
use numpy::ndarray::{ArrayView1, IntoDimension};
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::MutexExt;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub type Object<'py> = Bound<'py, PyAny>;
pub type Arrays<'py> = Vec<PyReadonlyArray1<'py, f64>>;

pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for ldpsgd::Result<T> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match error {
            Error::Invalid(message) => PyValueError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
            Error::Entropy(_) => PyOSError::new_err(error.to_string()),
        })
    }
}

/// An argument that is read from plain dicts, lists and strings.
pub struct Plain<T>(pub T);

impl<'py, T: DeserializeOwned> FromPyObject<'_, 'py> for Plain<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        pythonize::depythonize(&object).map(Self).map_err(|error| {
            let error = PyErr::from(error);
            PyValueError::new_err(error.value(object.py()).to_string())
        })
    }
}

pub fn describe<'py>(py: Python<'py>, value: &impl Serialize) -> PyResult<Object<'py>> {
    Ok(pythonize::pythonize(py, value)?)
}

pub fn array(py: Python<'_>, values: Vec<f64>, shape: impl IntoDimension) -> PyResult<Object<'_>> {
    Ok(values.into_pyarray(py).reshape(shape)?.into_any())
}

/// The core's state is whole between its calls, so a poisoned lock is safe to take.
pub fn lock<T>(state: &Mutex<T>) -> MutexGuard<'_, T> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

/// [`lock`] for a thread that holds the GIL. It lets go of the GIL while it waits, since the
/// holder may be saving a large state.
pub fn wait_for<'a, T>(py: Python<'_>, state: &'a Mutex<T>) -> MutexGuard<'a, T> {
    state.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner)
}

struct Strided<'a>(ArrayView1<'a, f64>);

impl Column for Strided<'_> {
    fn rows(&self) -> usize {
        self.0.len()
    }

    fn get(&self, row: usize) -> &f64 {
        &self.0[row]
    }
}

/// Lend the arrays to the core, without a copy.
pub fn with_columns<R>(arrays: &Arrays, work: impl FnOnce(&[&dyn Column]) -> R) -> R {
    let views = arrays.iter().map(|array| -> Box<dyn Column> {
        match array.as_slice() {
            Ok(slice) => Box::new(slice),
            Err(_) => Box::new(Strided(array.as_array())),
        }
    });
    let views: Vec<_> = views.collect();
    work(&views.iter().map(|view| &**view).collect::<Vec<_>>())
}
