//! Simulation studies.

use ldpsgd::{Law, Machine, Seed, Simd, StudySpec};
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Plain, array, with_columns};
use crate::watch::watch;

#[pyfunction]
pub fn check_law(law: Plain<Law>) -> PyResult<()> {
    law.0.check().or_raise()
}

#[pyfunction]
pub fn truth<'py>(
    py: Python<'py>,
    study: Plain<StudySpec>,
    columns: Arrays,
) -> PyResult<Object<'py>> {
    let truth =
        with_columns(&columns, |rows| watch(py, None, |progress| study.0.truth(rows, progress)))?;
    let dim = truth.len();
    array(py, truth, dim)
}

#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn simulate<'py>(
    py: Python<'py>,
    study: Plain<StudySpec>,
    columns: Arrays,
    seed: [u8; 32],
    first: u64,
    count: u64,
    threads: Option<usize>,
    simd: Option<&str>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Object<'py>, Object<'py>, Object<'py>)> {
    let (study, which) = (study.0, first..first.saturating_add(count));
    let machine = Machine { threads, simd: simd.map(str::parse).transpose().or_raise()? };
    let runs = with_columns(&columns, |rows| {
        watch(py, progress, |progress| study.simulate(rows, Seed(seed), which, machine, progress))
    })?;
    let (count, dim) = (runs.len(), runs.first().map_or(0, |run| run.params.len()));
    let params = runs.iter().flat_map(|run| run.params.iter().copied()).collect();
    let intervals =
        runs.iter().flat_map(|run| run.intervals.as_flattened().iter().copied()).collect();
    Ok((
        array(py, params, [count, dim])?,
        array(py, intervals, [count, study.intervals.len(), dim, 2])?,
        numpy::PyArray1::from_iter(py, runs.iter().map(|run| run.warned)).into_any(),
    ))
}

#[pyfunction]
pub fn simd_levels() -> Vec<&'static str> {
    Simd::available().map(Simd::name).collect()
}

#[pyfunction]
pub fn random_bits(count: u64) -> u64 {
    ldpsgd::random_bits(count)
}
