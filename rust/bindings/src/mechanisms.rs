//! Mechanisms on their own.

use ldpsgd::{ArrayMechanism, Epsilon, Mechanism, MechanismSpec, Seed};
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Plain, array, describe, with_columns};
use crate::watch::watch;

#[pyfunction]
pub fn privatize<'py>(
    py: Python<'py>,
    mechanism: Plain<MechanismSpec>,
    epsilon: Plain<Epsilon>,
    bound: f64,
    columns: Arrays,
    seed: Option<[u8; 32]>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Object<'py>> {
    let mechanism =
        ArrayMechanism::resolve(mechanism.0, epsilon.0, bound, columns.len()).or_raise()?;
    let reports = with_columns(&columns, |columns| {
        watch(py, progress, |progress| {
            mechanism.privatize(columns, seed.map(Seed).as_ref(), progress)
        })
    })?;
    let shape = [reports.len() / columns.len(), columns.len()];
    array(py, reports, shape)
}

#[pyfunction]
pub fn mechanism_variance(
    mechanism: Plain<MechanismSpec>,
    epsilon: Plain<Epsilon>,
    bound: f64,
    dim: usize,
) -> PyResult<f64> {
    Ok(ArrayMechanism::resolve(mechanism.0, epsilon.0, bound, dim).or_raise()?.variance())
}

#[pyfunction]
pub fn mechanism_constants(
    py: Python<'_>,
    mechanism: Plain<MechanismSpec>,
    epsilon: Plain<Epsilon>,
    dim: usize,
) -> PyResult<Object<'_>> {
    describe(py, &Mechanism::resolve(mechanism.0, epsilon.0, dim).or_raise()?.constants())
}
