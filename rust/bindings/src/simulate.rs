//! Simulation studies.

use ldpsgd::{AveragedPath, Law, Machine, Run, Seed, Simd, StudySpec};
use numpy::{PyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::convert::{Arrays, Object, OrRaise, Plain, array, with_columns};
use crate::watch::watch;

/// The estimates, the intervals and whether each run warned.
pub type Outcomes<'py> = (Object<'py>, Object<'py>, Object<'py>);
/// The steps and the means.
pub type Path<'py> = (Object<'py>, Object<'py>);

fn outcomes<'py>(py: Python<'py>, runs: &[Run]) -> PyResult<Outcomes<'py>> {
    let (count, dim) = (runs.len(), runs.first().map_or(0, |run| run.params.len()));
    let methods = runs.first().map_or(0, |run| run.intervals.len() / dim);
    let params = runs.iter().flat_map(|run| run.params.iter().copied()).collect();
    let intervals =
        runs.iter().flat_map(|run| run.intervals.as_flattened().iter().copied()).collect();
    Ok((
        array(py, params, [count, dim])?,
        array(py, intervals, [count, methods, dim, 2])?,
        PyArray1::from_iter(py, runs.iter().map(|run| run.warned)).into_any(),
    ))
}

pub fn path(py: Python<'_>, path: AveragedPath) -> PyResult<Path<'_>> {
    let shape = [path.steps.len(), path.means.len() / path.steps.len().max(1)];
    let steps = PyArray1::from_iter(py, path.steps.iter().map(|&step| step as i64));
    Ok((steps.into_any(), array(py, path.means, shape)?))
}

pub fn with_paths(
    py: Python<'_>,
    (runs, paths): (Vec<Run>, Vec<AveragedPath>),
) -> PyResult<(Outcomes<'_>, Vec<Path<'_>>)> {
    let paths = paths.into_iter().map(|each| path(py, each));
    Ok((outcomes(py, &runs)?, paths.collect::<PyResult<_>>()?))
}

#[pyfunction]
pub fn draw(law: Plain<Law>, seed: [u8; 32], mut values: PyReadwriteArray1<f64>) -> PyResult<()> {
    let (py, values) = (values.py(), values.as_slice_mut()?);
    py.detach(|| ldpsgd::internals::draw(&law.0, Seed(seed), values)).or_raise()
}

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
) -> PyResult<Outcomes<'py>> {
    let (study, which) = (study.0, first..first.saturating_add(count));
    let machine = Machine { threads, simd: simd.map(str::parse).transpose().or_raise()? };
    let runs = with_columns(&columns, |rows| {
        watch(py, progress, |progress| study.simulate(rows, Seed(seed), which, machine, progress))
    })?;
    outcomes(py, &runs)
}

#[pyfunction]
#[allow(clippy::too_many_arguments)]
pub fn simulate_with_paths<'py>(
    py: Python<'py>,
    study: Plain<StudySpec>,
    columns: Arrays,
    seed: [u8; 32],
    first: u64,
    count: u64,
    threads: Option<usize>,
    progress: Option<Py<PyAny>>,
) -> PyResult<(Outcomes<'py>, Vec<Path<'py>>)> {
    let (which, machine) = (first..first.saturating_add(count), Machine { threads, simd: None });
    let runs = with_columns(&columns, |rows| {
        watch(py, progress, |progress| {
            study.0.simulate_with_paths(rows, Seed(seed), which, machine, progress)
        })
    })?;
    with_paths(py, runs)
}

#[pyfunction]
pub fn simd_levels() -> Vec<&'static str> {
    Simd::available().map(Simd::name).collect()
}

#[pyfunction]
pub fn random_bits(count: u64) -> u64 {
    ldpsgd::random_bits(count)
}
