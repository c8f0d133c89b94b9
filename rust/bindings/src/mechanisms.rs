//! Mechanisms on their own.

use ldpsgd::{ArrayMechanism, Epsilon, Mechanism, MechanismKind, Seed};
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Spec, array, describe, with_columns};
use crate::watch::watch;

#[pyfunction]
pub fn privatize<'py>(
    py: Python<'py>,
    mechanism: Spec<MechanismKind>,
    epsilon: Spec<Epsilon>,
    bound: f64,
    columns: Arrays,
    seed: Option<[u8; 32]>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Object<'py>> {
    let mechanism = ArrayMechanism::new(mechanism.0, epsilon.0, bound, columns.len()).or_raise()?;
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
    mechanism: Spec<MechanismKind>,
    epsilon: Spec<Epsilon>,
    bound: f64,
    dim: usize,
) -> PyResult<f64> {
    Ok(ArrayMechanism::new(mechanism.0, epsilon.0, bound, dim).or_raise()?.variance())
}

#[pyfunction]
pub fn mechanism_constants(
    py: Python<'_>,
    mechanism: Spec<MechanismKind>,
    epsilon: Spec<Epsilon>,
    dim: usize,
) -> PyResult<Object<'_>> {
    describe(py, &Mechanism::new(mechanism.0, epsilon.0, dim).or_raise()?.constants())
}
